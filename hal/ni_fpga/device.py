"""The Device interface over an open nifpga session."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import nifpga
import numpy as np

from hal.device import BUFFER_SECONDS, Capabilities, Device
from hal.errors import DeviceError, SettingError
from hal.ni_fpga.control import Control
from hal.ni_fpga.errors import REBUILD, explained
from hal.ni_fpga.frames import FrameReader
from hal.ni_fpga.session import Connection
from hal.registers import CLOCK_HZ, FRAMES, MISSING_MODES, SETPOINTS, TICK_CYCLES, Action, Status
from hal.rig import Rig
from hal.settings import LoopSettings
from hal.signals import SignalsHeld
from hal.words import FRAME_WORDS, SETPOINT, SETPOINT_WORDS, Frames, Mode, Setpoints

_SHORTEST_PAUSE = 1e-3
_LONGEST_PAUSE = 0.5


@dataclass(frozen=True)
class Timing:
    timeout: float
    real_time: bool = True


def tick_cycles(rig: Rig) -> int:
    cycles = rig.tick * CLOCK_HZ
    if abs(cycles - round(cycles)) > 1e-6 or round(cycles) not in TICK_CYCLES:
        step = 1e6 / CLOCK_HZ
        raise SettingError(
            f"The card cannot make a tick of {rig.tick * 1e6:.6g} µs. Choose a multiple of "
            f"{step:g} µs between {TICK_CYCLES[0] * step:g} and {TICK_CYCLES[-1] * step:.0f} µs."
        )
    return round(cycles)


class NiFpgaDevice(Device):
    """Never resets the card, so a bead that the loop holds stays held across sessions."""

    backend = "nifpga"

    def __init__(self, connection: Connection, rig: Rig, seed: int, timing: Timing) -> None:
        self.rig = rig
        self._session, self._resource = connection.session, connection.resource
        self._timeout_ms = math.ceil(timing.timeout * 1000)
        self._control = Control(self._session, timing.timeout)
        self._setpoints = self._session.fifos[SETPOINTS.name]
        self._frames = FrameReader(
            self._session.fifos[FRAMES.name], self._pause, timing.timeout / rig.tick
        )
        self._written = 0  # set-points since the last flush
        self._closed = False
        try:
            with self._driver():
                found = self._control.check_identity()
            self._missing = MISSING_MODES[found]
            identity = {"backend": self.backend, "register_map": f"{found:08x}"}
            self.capabilities = Capabilities(
                buffer_ticks=math.ceil(BUFFER_SECONDS / rig.tick),
                real_time=timing.real_time,
                identity=identity | connection.identity,
                cross_feedback=Mode.CROSS not in self._missing,
                ratchet=Mode.RATCHET not in self._missing,
            )
            self._take_over(seed)
        except BaseException:
            with contextlib.suppress(nifpga.ErrorStatus):
                self._session.close()
            raise

    def configure(self, settings: LoopSettings) -> None:
        with self._driver():
            self._running_status()
            self._control.configure(settings, tick_cycles(self.rig))

    def write(self, setpoints: Setpoints) -> None:
        setpoints = np.ascontiguousarray(setpoints, SETPOINT)
        if unknown := self._missing and self._missing & int(
            np.bitwise_or.reduce(setpoints["mode"])
        ):
            raise SettingError(
                f"The bitfile's gateware is older than the mode {unknown.name}. {REBUILD}"
            )
        words = setpoints.view(np.uint64)
        with self._driver():
            if Status.FLUSHING in self._running_status():  # make_safe failed part of the way
                self.make_safe()
            # Signed, in 32 bits like the card's count.
            waiting = (self._written - self._control.played() + 2**31) % 2**32 - 2**31
            if waiting + len(setpoints) > self.capabilities.buffer_ticks:
                raise DeviceError(
                    f"The queue holds {self.capabilities.buffer_ticks} set-points. "
                    "Read frames before writing more."
                )
            self._setpoints.write(words.tolist(), self._timeout_ms)
            self._written += len(setpoints)

    def read(self, count: int) -> Frames:
        if not 0 <= count <= self.capabilities.buffer_ticks:
            raise DeviceError(f"Read at most {self.capabilities.buffer_ticks} frames at a time.")
        with self._driver():
            if not self._frames.aligned:
                self.discard_frames()
            return self._frames.read(count)

    def discard_frames(self) -> None:
        with self._driver():
            self._frames.restart(lambda: self._control.new_fence(Action.FENCE))

    def make_safe(self) -> None:
        with SignalsHeld(), self._driver():
            # The loop is safe from this command on. The rest empties the queue.
            fence = self._control.new_fence(Action.FLUSH)
            self._written = 0
            self._setpoints.write([fence], self._timeout_ms)
            self._control.await_flush()

    def close(self) -> None:
        if self._closed:
            return
        try:
            self.make_safe()
        finally:
            self._closed = True
            with explained(self._resource), contextlib.suppress(nifpga.InvalidSessionError):
                self._session.close(reset_if_last_session=False)

    def _take_over(self, seed: int) -> None:
        with self._driver():
            # The FIFOs come before any command: they are refused if another run holds the card.
            for channel, words in ((SETPOINTS, SETPOINT_WORDS), (FRAMES, FRAME_WORDS)):
                self._start_fifo(channel.name, self.capabilities.buffer_ticks * words)
            self.make_safe()
            self._control.seed(seed)
            self._control.configure(self.rig.loop_settings(), tick_cycles(self.rig))
            self.discard_frames()

    def _running_status(self) -> Status:
        status = self._control.status()
        if Status.RUNNING not in status:
            raise DeviceError(
                "Another program has reset the card, and the bead may be lost. "
                "Close LabVIEW and NI MAX, and start again."
            )
        return status

    def _start_fifo(self, name: str, depth: int) -> None:
        fifo = self._session.fifos[name]
        fifo.stop()
        if (granted := fifo.configure(depth)) < depth:
            raise DeviceError(
                f"The driver gave the FIFO '{name}' {granted} elements, not the {depth} that "
                f"{BUFFER_SECONDS:g} s need. Close other programs, or restart the PC."
            )
        fifo.start()

    def _pause(self, ticks: int) -> int:
        seconds = min(max(ticks * self.rig.tick, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        time.sleep(seconds)
        return math.ceil(seconds / self.rig.tick)

    @contextlib.contextmanager
    def _driver(self) -> Iterator[None]:
        if self._closed:
            raise DeviceError("The device is closed. Open it again.")
        with explained(self._resource):
            yield
