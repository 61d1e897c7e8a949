"""One unbroken run of the card's clock: set-points, then the easing to rest, then input alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.errors import DeviceError
from hal.ni_daqmx.card import Card, Position
from hal.ni_daqmx.errors import InputOverflowError, OutputUnderflowError
from hal.ni_daqmx.host_loop import HostLoop
from hal.ni_daqmx.tasks import TaskPair
from hal.words import CODE_MAX, CODE_MIN, FRAME, SETPOINT, Flag, Frames, Mode, Setpoints

RESERVE_SECONDS = 0.3
"""With less than this left on the card, the easing is sent while it can still arrive in time."""

_REST_SECONDS = 0.5  # of output after the easing, in which the host stops the task cleanly
_LONGEST_EASING = CODE_MAX - CODE_MIN
_DRY_TICKS = 64  # seen between two streams at least, so that a break always shows in the frames


class Remains(NamedTuple):
    """What a halted playback leaves."""

    frames: Frames
    lost: int  # frames after those, recorded but not to be had
    unplayed: Setpoints
    position: Position
    underrun: bool  # the last set-point played was not the end of its stream


class _Ring:
    """The latest rows of a long sequence, by their number in it."""

    def __init__(self, dtype: np.dtype[np.void], size: int) -> None:
        self._dtype = dtype
        self._words = np.empty((size, dtype.itemsize // 8), np.uint64)
        self.end = 0

    def append(self, rows: NDArray[np.void]) -> None:
        slots = np.arange(self.end, self.end + len(rows)) % len(self._words)
        self._words[slots] = rows.view(np.uint64).reshape(len(rows), self._words.shape[1])
        self.end += len(rows)

    def at(self, numbers: NDArray[np.int64]) -> NDArray[np.void]:
        return self._words.take(numbers % len(self._words), axis=0).view(self._dtype).reshape(-1)


class Playback:
    """Counts are of samples since `start`. Once the easing is sent, no set-point can follow it."""

    def __init__(self, card: Card, loop: HostLoop, position: Position, underrun: bool) -> None:
        self._card, self._loop = card, loop
        self._origin = self._centre = position
        self._underrun = underrun
        output_size = _pages(card.buffer_ticks + _LONGEST_EASING + card.ticks(_REST_SECONDS))
        input_size = 2 * output_size
        self._rows = _Ring(FRAME, input_size + output_size)
        self._setpoints = _Ring(SETPOINT, output_size)
        self._played = self._taken = 0
        self._rests_from: int | None = None
        self._output_runs = True
        self.starved = False  # the outputs froze before they came to rest
        self.tasks = TaskPair(card, input_size, output_size)

    @property
    def takes_setpoints(self) -> bool:
        return self._output_runs and self._rests_from is None

    @property
    def at_rest(self) -> bool:
        return not (self._output_runs or self.starved)

    @property
    def queued(self) -> int:
        return max(self._setpoints.end - self._played, 0)

    @property
    def frames_owed(self) -> int:
        """To be taken before another stream may start."""
        return max(self._setpoints.end + _DRY_TICKS - self._taken, 0)

    def start(self, setpoints: Setpoints) -> None:
        self.feed(setpoints)
        self._seal_if_low()
        self.tasks.start()

    def feed(self, setpoints: Setpoints) -> None:
        if not len(setpoints):
            return
        last = setpoints[-1]
        self._centre = int(last["x"]), int(last["y"])
        self._underrun = not last["mode"] & Mode.LAST
        rows = self._loop.live(setpoints)
        self._setpoints.append(setpoints)
        self._send(rows)
        if not self._underrun:
            self._seal()

    def service(self) -> None:
        """Follow the output's progress: send the easing in time, and stop once at rest."""
        if not self._output_runs:
            return
        self._follow_output()
        if self._output_runs and self._has_eased():
            self._output_runs = False
            self.tasks.stop_output()
        self._seal_if_low()

    def take(self, count: int) -> Frames:
        """Wait for the next frames. Their tick counts are left to the caller."""
        if not count:
            return np.empty(0, FRAME)
        qpd = self.tasks.read(count)
        numbers = np.arange(self._taken, self._taken + count)
        self._taken += count
        self.service()  # after the read, so that no frame claims an output that was never made
        made = max(self._played, 1) if self.starved else self._rows.end
        frames = self._rows.at(np.minimum(numbers, made - 1))
        if self.starved:
            frozen = numbers >= self._played
            frames["tag"][frozen] = 0
            frames["flags"][frozen] = Flag.DRY | Flag.UNDERRUN
        frames["qpd_x"], frames["qpd_y"], frames["qpd_sum"] = qpd
        saturated = ((qpd == CODE_MIN) | (qpd == CODE_MAX)).any(axis=0)
        frames["flags"][saturated] |= np.uint16(Flag.SATURATED)
        return frames

    def halt(self) -> Remains:
        """Stop the clock, with the outputs frozen wherever they are, and free the card."""
        try:
            try:
                frames, acquired = self.take(self.tasks.unread()), 0
            except InputOverflowError:
                frames = np.empty(0, FRAME)
                acquired = max(self.tasks.acquired() or 0, self._taken + 1)
            self.tasks.stop_clock()
            if self._output_runs:
                self._follow_output()
        finally:
            self.tasks.close()
        unplayed = self._setpoints.at(np.arange(self._played, self._setpoints.end))
        # Dry ticks cut off here are part of the pause between streams, which is not counted.
        lost = max(acquired, min(self._played, self._setpoints.end)) - self._taken
        underrun = self._underrun or self.starved or len(unplayed) > 0
        return Remains(frames, max(lost, 0), unplayed, self._position(), underrun)

    def _position(self) -> Position:
        # After an underflow the count of samples played may be out of date.
        if self.starved and (measured := self._card.trap_position()):
            return measured
        if not self._played:
            return self._origin
        (row,) = self._rows.at(np.array([min(self._played, self._rows.end) - 1]))
        return int(row["aod_x"]), int(row["aod_y"])

    def _follow_output(self) -> None:
        played = self.tasks.generated()
        try:
            self.tasks.check_output()
        except OutputUnderflowError:
            self._note_underflow()
            return
        if played is None or self._taken - played > self._card.ticks(RESERVE_SECONDS):
            raise DeviceError(
                f"The outputs of the card {self._card.name} do not follow its input clock. "
                "Reset it in NI MAX, and check that it is an X-series card."
            )
        self._played = max(played, self._taken)  # the driver's count may lag a little

    def _note_underflow(self) -> None:
        self._played = self.tasks.generated() or self._played
        self._output_runs = False
        self.starved = not self._has_eased()

    def _has_eased(self) -> bool:
        return self._rests_from is not None and self._played >= self._rests_from

    def _seal_if_low(self) -> None:
        if self.queued < self._card.ticks(RESERVE_SECONDS):
            self._seal()

    def _seal(self) -> None:
        if not self.takes_setpoints:
            return
        flags = Flag.DRY | Flag.UNDERRUN if self._underrun else Flag.DRY
        easing = self._loop.easing(self._centre, flags)
        self._rests_from = self._rows.end + len(easing)
        steps = np.arange(len(easing) + self._card.ticks(_REST_SECONDS))
        self._send(easing.take(steps, mode="clip"))

    def _send(self, rows: Frames) -> None:
        self._rows.append(rows)
        try:
            self.tasks.write(rows)
        except OutputUnderflowError:
            self._note_underflow()


def _pages(samples: int) -> int:
    """Some cards want a buffer that their transfer size divides."""
    return -(-samples // 8192) * 8192
