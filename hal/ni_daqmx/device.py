"""The Device interface on a card that can only play a buffer.

What is on the card cannot be taken back, so every change of plan halts the clock and starts a new
playback from where the outputs stand. A thread tends the playback while the host is busy or hung.
Stop signals are held back inside each call, since one could leave the outputs frozen in mid-stream.
"""

import atexit
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from hal.device import Capabilities, Device, Ghost
from hal.errors import DeviceError, SettingError
from hal.ni_daqmx.backlog import Backlog
from hal.ni_daqmx.card import Card, Position
from hal.ni_daqmx.errors import InputOverflowError
from hal.ni_daqmx.ghosting import measure_ghosting
from hal.ni_daqmx.host_loop import HostLoop
from hal.ni_daqmx.playback import Playback
from hal.settings import SCALAR_SETTINGS, LoopSettings
from hal.signals import SignalsHeld
from hal.words import SETPOINT, Frames, Mode, Setpoints, join

_NOTHING: Setpoints = np.empty(0, SETPOINT)
_READ_SECONDS = 0.1  # the longest wait inside the driver, where Ctrl-C is not heard
_GUARD_SECONDS = 0.05  # between two looks at the card while the host is busy elsewhere
_OVERFLOWS_IN_A_ROW = 3
_NO_Y = "This card has no y output. Keep y at the centre with no noise, or wire up aod_y."


class DaqmxDevice(Device):
    """A stream begins at the first `read` after its set-points were written."""

    def __init__(self, card: Card, seed: int) -> None:
        self.rig = card.rig
        self.capabilities = Capabilities(
            buffer_ticks=card.buffer_ticks,
            real_time=True,
            feedback=False,
            y_axis=card.wiring.aod_y is not None,
            watchdog=False,
            identity=card.identity,
        )
        self._card = card
        self._loop = HostLoop(self.rig.loop_settings(), seed)
        self._backlog = Backlog(card.buffer_ticks)
        self._waiting = _NOTHING  # for the next playback
        self._playback: Playback | None = None
        self._position: Position | None = None  # where the last playback left the trap, if known
        self._underrun = False
        self._unreported: DeviceError | None = None  # raised by the next read
        self._lock = threading.RLock()
        self._closed = threading.Event()
        try:
            with SignalsHeld():
                self._come_to_rest()
        except BaseException:
            self._release()
            raise
        atexit.register(self._close_at_exit)
        threading.Thread(target=self._guard, name="DAQmx guard", daemon=True).start()

    def configure(self, settings: LoopSettings) -> None:
        if not self.capabilities.y_axis and settings.rest_y != self.rig.centre_code:
            raise SettingError(_NO_Y)
        with self._in_use():
            before, self._loop.settings = self._loop.settings, settings
            if any(getattr(before, name) != getattr(settings, name) for name in SCALAR_SETTINGS):
                self._restart()

    def write(self, setpoints: Setpoints) -> None:
        setpoints = np.ascontiguousarray(setpoints, SETPOINT)
        self._require_playable(setpoints)
        with self._in_use():
            playback = self._service()
            if playback.queued + len(self._waiting) + len(setpoints) > self._card.buffer_ticks:
                raise DeviceError(
                    f"The queue holds {self._card.buffer_ticks} set-points. "
                    "Read frames before writing more."
                )
            if playback.takes_setpoints:
                playback.feed(setpoints)
            else:
                self._waiting = join([self._waiting, setpoints])

    def read(self, count: int) -> Frames:
        if not 0 <= count <= self._card.buffer_ticks:
            raise DeviceError(f"Read at most {self._card.buffer_ticks} frames at a time.")
        while True:
            with self._in_use():
                error, self._unreported = self._unreported, None
                if error:
                    raise error
                if (missing := count - len(self._backlog)) <= 0:
                    return self._backlog.pop(count)
                self._collect(missing)

    def discard_frames(self) -> None:
        with self._in_use():
            self._service(keep_unread=0)
            self._backlog.clear()

    def make_safe(self) -> None:
        with self._in_use():
            self._waiting = _NOTHING
            try:
                self._halt()
            except DeviceError as error:  # the card is free all the same, so try the easing
                self._unreported = error
            self._waiting, self._underrun = _NOTHING, False
            self._begin(_NOTHING)

    def measure_ghosting(self) -> dict[str, Ghost | None] | None:
        if not self._card.multiplexed:
            return None
        with self._in_use():
            self.make_safe()
            self._come_to_rest()
            self._halt()
            return measure_ghosting(self._card)

    def close(self) -> None:
        with SignalsHeld(), self._lock:
            if self._closed.is_set():
                return
            try:
                self.make_safe()
                self._come_to_rest()
            finally:
                self._closed.set()
                atexit.unregister(self._close_at_exit)
                self._release()

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with SignalsHeld(), self._lock:
            if self._closed.is_set():
                raise DeviceError("The device is closed. Open it again.")
            yield

    def _require_playable(self, setpoints: Setpoints) -> None:
        mode = setpoints["mode"]
        if np.any(mode & (Mode.FEEDBACK_X | Mode.FEEDBACK_Y | Mode.RATCHET)):
            raise SettingError(
                "A DAQmx card cannot do feedback: its output is computed seconds before the bead "
                "is seen. Use 'backend: nifpga', or a protocol without feedback."
            )
        if not self.capabilities.y_axis:
            shaken = (mode & Mode.NOISE_Y > 0) & (setpoints["noise"] > 0)
            if np.any(shaken | (setpoints["y"] != self.rig.centre_code)):
                raise SettingError(_NO_Y)

    def _collect(self, wanted: int) -> None:
        """Move up to `wanted` frames to the backlog, starting the waiting stream when it is due."""
        for attempt in range(1, _OVERFLOWS_IN_A_ROW + 1):
            before = len(self._backlog)
            playback = self._service()
            if len(self._waiting) and not playback.frames_owed:
                self._halt()
                setpoints, self._waiting = self._waiting, _NOTHING
                playback = self._begin(setpoints)
            if len(self._backlog) > before:
                return
            count = min(wanted, self._card.ticks(_READ_SECONDS))
            if len(self._waiting):
                count = min(count, playback.frames_owed)
            try:
                self._backlog.push(playback.take(count))
                return
            except InputOverflowError:
                self._restart()
                if attempt == _OVERFLOWS_IN_A_ROW:
                    raise

    def _service(self, keep_unread: int | None = None) -> Playback:
        """The running playback, replaced if it has failed, and emptied before it can overflow."""
        playback = self._playback or self._begin(_NOTHING)
        playback.service()
        try:
            unread = playback.tasks.unread()
            if unread > (self._card.buffer_ticks if keep_unread is None else keep_unread):
                self._backlog.push(playback.take(unread))
        except InputOverflowError:
            return self._restart()
        return self._restart() if playback.starved else playback

    def _restart(self) -> Playback:
        self._halt()
        return self._begin(_NOTHING)

    def _halt(self) -> None:
        playback, self._playback = self._playback, None
        if playback:
            self._position = None
            remains = playback.halt()
            self._backlog.push(remains.frames)
            self._backlog.skip(remains.lost)
            self._waiting = join([remains.unplayed, self._waiting])
            self._position, self._underrun = remains.position, remains.underrun

    def _begin(self, setpoints: Setpoints) -> Playback:
        rest = self._loop.settings.rest_x, self._loop.settings.rest_y
        position = self._position or self._card.trap_position() or rest
        playback = Playback(self._card, self._loop, position, self._underrun)
        try:
            playback.start(setpoints)
        except BaseException:
            playback.tasks.close()
            raise
        self._playback = playback
        return playback

    def _come_to_rest(self) -> None:
        while not self._service().at_rest:
            self._backlog.clear()
            self._collect(self._card.ticks(0.005))
        self._backlog.clear()

    def _release(self) -> None:
        playback, self._playback = self._playback, None
        if playback:
            playback.tasks.close()

    def _guard(self) -> None:
        while not self._closed.wait(_GUARD_SECONDS):
            with self._lock:
                try:
                    if not self._closed.is_set():
                        self._service()
                except DeviceError as error:
                    self._unreported = self._unreported or error

    def _close_at_exit(self) -> None:
        with suppress(DeviceError):
            self.close()
