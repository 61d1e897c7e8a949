"""The run's side of the live view. Its hooks only take notes: no lock, no pipe, no waiting."""

from collections import deque
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from hal.rig import Rig
from hal.words import FRAME, Frames
from tweezer_ctl.cli.live.messages import HISTORY_SECONDS, Physical, Snapshot, Status
from tweezer_ctl.cli.live.work import WorkHistogram
from tweezer_ctl.rig.observer import Observer

if TYPE_CHECKING:
    from tweezer_ctl.physics.calibration import Calibration
    from tweezer_ctl.rig import Alarm

_LOG_LINES = 50
_WRAP = 2**32


class Feed(Observer):
    """One thread calls the hooks and another calls `news`. Frames that wait too long are dropped,
    and nothing else is: alarms and work are all there when a frozen window wakes.
    """

    wants_work = True

    def __init__(self) -> None:
        self.real_time = True
        self._rig: Rig | None = None
        self._blocks: deque[tuple[int, bytes]] = deque()  # each with the count of frames before it
        self._given = self._taken = self._ticks = 0
        self._last_tick: int | None = None
        self._stage = "Starting"
        self._physical: Physical | None = None
        self._scale: tuple[float | None, WorkHistogram | None] = None, None
        self._alarms = 0
        self._standing: tuple[str, ...] | None = None
        self._log: deque[str] = deque(maxlen=_LOG_LINES)
        self._snapshots: deque[Snapshot] = deque(maxlen=1)
        self._told: Status | None = None

    def opened(self, rig: Rig, real_time: bool) -> None:
        self._rig, self.real_time = rig, real_time
        self._last_tick = None  # each run of a batch counts its ticks anew
        self._scale = None, None

    def stage(self, name: str) -> None:
        self._stage = name

    def frames(self, frames: Frames) -> None:
        assert self._rig
        if self._last_tick is None:
            self._last_tick = int(frames["tick"][0]) - 1
        last = int(frames["tick"][-1])
        self._ticks += (last - self._last_tick) % _WRAP
        self._last_tick = last
        self._blocks.append((self._given, np.ascontiguousarray(frames).view(np.uint8).tobytes()))
        self._given += len(frames)
        oldest = self._given - HISTORY_SECONDS / self._rig.tick
        while len(self._blocks) > 1 and self._blocks[1][0] <= oldest:
            self._blocks.popleft()

    def calibrated(self, calibration: "Calibration") -> None:
        self._physical = Physical(
            calibration.detector_gain.value,
            calibration.detector_offset.value,
            calibration.stiffness.value / calibration.corner_frequency.value,
        )

    def scale(self, index: int, lambda_: float) -> None:
        self._scale = lambda_, None

    def work(self, work: np.ndarray, direction: np.ndarray) -> None:
        lambda_, histogram = self._scale
        self._scale = lambda_, (histogram or WorkHistogram()).added(work, direction)

    def alarm(self, alarm: "Alarm") -> None:
        self._alarms += 1
        self._log.append(f"Alarm: {alarm}.")

    def message(self, text: str) -> None:
        self._log.append(text)

    def standing(self, causes: Iterable[str]) -> None:
        """The alarms that last now. Without this call, the window counts those so far."""
        self._standing = tuple(causes)

    def snapshot(self, snapshot: Snapshot) -> None:
        """The camera's latest picture. It may come from a thread of its own."""
        self._snapshots.append(snapshot)

    def news(self) -> tuple[Status, bytes] | None:
        """The status, and the frames since the last call. None if nothing has changed."""
        if (rig := self._rig) is None:
            return None
        # A deque is copied in one step, and cannot be walked while another thread appends.
        fresh = [block for block in self._blocks.copy() if block[0] >= self._taken]
        lambda_, work = self._scale
        status = Status(
            tick=rig.tick,
            volts_per_code=rig.volts_per_input_code,
            full_scale=rig.input_range,
            real_time=self.real_time,
            now=self._ticks * rig.tick,
            stage=self._stage,
            physical=self._physical,
            lambda_=lambda_,
            work=work,
            alarms=self._alarms,
            standing=self._standing,
            log=tuple(self._log.copy()),
            snapshot=self._snapshots.pop() if self._snapshots else None,
        )
        if fresh:
            self._taken = fresh[-1][0] + len(fresh[-1][1]) // FRAME.itemsize
        elif status == self._told:
            return None
        self._told = status
        return status, b"".join(words for _, words in fresh)
