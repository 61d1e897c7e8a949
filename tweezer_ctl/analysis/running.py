"""ΔF and its whole error while the trials come in, by the same steps as in the finished file."""

import importlib
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import h5py
import numpy as np

from hal.rig import Rig
from hal.words import Frames
from tweezer_ctl.analysis.estimates import WorkResult, add_estimates
from tweezer_ctl.analysis.methods import methods_of
from tweezer_ctl.analysis.tuned import TunedScale
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule, Theory
from tweezer_ctl.rig.alarms import Alarm
from tweezer_ctl.storage.runfile.scales import ScaleSetup
from tweezer_ctl.storage.runfile.trials import SPOILT, TRIAL, Trials, overlapping, read_trials

KEPT = 40_000  # trials, in 5 MB. The latest stand for all, and give their error to 0.5%

_Batch = tuple[Trials, Floats]
"""Valid trials, and the work of each in kT_λ as three powers of the offset's shift in σ."""


@dataclass(frozen=True, eq=False)
class Earlier:
    """How many valid trials a file holds at one λ, and the latest of them with their work."""

    count: int
    trials: Trials
    work: Floats


def read_earlier(group: h5py.Group) -> Earlier | None:
    if "work" not in group:
        return None
    valid = np.flatnonzero(group["valid"][()])
    latest = valid[-KEPT:]
    return Earlier(len(valid), read_trials(group)[latest], group["work"][()][latest])


class RunningEstimate(TunedScale):
    """`count` is the number of valid trials so far, of which only the latest are kept."""

    def __init__(
        self,
        setup: ScaleSetup,
        schedule: Schedule,
        calibration: Calibration,
        rig: Rig,
        offset_window: float,
    ) -> None:
        super().__init__(setup, schedule, calibration, rig, offset_window)
        self._rig, self._methods = rig, methods_of(schedule)
        self._batches: deque[_Batch] = deque()
        self.count = self.kept = self._earlier = 0
        # Whatever is slow is done now, and not while the rig waits for set-points.
        self._theories: dict[tuple[bool, float], Theory] = {}
        for name in ("scipy.optimize", "scipy.special"):
            importlib.import_module(name)
        self._trials = np.zeros(2, TRIAL)  # a blank pair, as the floor depends on no data
        self._trials["direction"] = 1, -1
        self.floor = self._methods.budget(self, schedule).floor(schedule.delta_f())
        """The error that the calibration leaves, as it is known before any trial, in kT_λ."""

    @property
    def trials(self) -> Trials:
        """Those of the latest `result`."""
        return self._trials

    def theory(self, reverse: bool = False, factor: float = 1.0) -> Theory:
        if (reverse, factor) not in self._theories:
            self._theories[reverse, factor] = super().theory(reverse, factor)
        return self._theories[reverse, factor]

    def resume(self, earlier: Earlier) -> None:
        """Each part of a run has its own offsets, so the work of these is final."""
        for start in range(0, len(earlier.work), 1000):
            rows = slice(start, start + 1000)
            self._append(earlier.trials[rows], np.outer(earlier.work[rows], [1, 0, 0]))
        self.count = self._earlier = earlier.count

    def add(self, trials: Trials, frames: Frames, alarms: Iterable[Alarm]) -> None:
        """Those of these trials that no fault has touched. `frames` has a row for each."""
        valid = (trials["flags"] & SPOILT == 0) & _clear_of(alarms, trials)
        if not valid.any():
            return
        qpd = self.calibration.linear_codes(frames[:, self.setup.layout.protocol], self._rig)
        trials, work = trials[valid], np.zeros((valid.sum(), 3))
        x = self.meter.positions(qpd[valid], np.full(len(trials), self.setup.origin))
        work[:, 0] = self.meter.work(x, trials["direction"])
        if self.schedule.offset_tolerance() == np.inf:
            # The offset needs later waits too, and a trap's work is a parabola in it.
            up, down = (self.meter.work(x - shift, trials["direction"]) for shift in (1, -1))
            work[:, 1], work[:, 2] = (up - down) / 2, (up + down) / 2 - work[:, 0]
        self._append(trials, work)

    def withdraw(self, alarms: list[Alarm]) -> None:
        """An alarm may reach back to trials that were counted already."""
        start = min(alarm.start for alarm in alarms)
        touched: list[_Batch] = []
        # The times of earlier parts are by another clock.
        while self.kept and self.count > self._earlier:
            if (trials := self._batches[-1][0])["stop_time"][-1] < start:
                break
            touched.append(self._batches.pop())
            self.count, self.kept = self.count - len(trials), self.kept - len(trials)
        for trials, work in reversed(touched):
            if (clear := _clear_of(alarms, trials)).any():
                self._append(trials[clear], work[clear])

    def result(self) -> WorkResult:
        """Of the trials that are kept."""
        result = WorkResult()
        if not self._batches:
            return result
        self._trials, powers = map(np.concatenate, zip(*self._batches, strict=True))
        shift = (self._methods.offset(self) - self.setup.origin) / self.clock.sigma
        work = powers[:, 0] + shift * (powers[:, 1] + shift * powers[:, 2])
        forward, reverse = (work[self.trials["direction"] == sign] for sign in (1, -1))
        if len(forward) >= 2:
            add_estimates(result, forward, reverse, self._methods.budget(self, self.schedule))
        return result

    def _append(self, trials: Trials, work: Floats) -> None:
        self._batches.append((trials, work))
        self.count, self.kept = self.count + len(trials), self.kept + len(trials)
        while self.kept - len(self._batches[0][0]) >= KEPT:
            self.kept -= len(self._batches.popleft()[0])


def _clear_of(alarms: Iterable[Alarm], trials: Trials) -> np.ndarray:
    clear = np.ones(len(trials), bool)
    for alarm in alarms:
        clear &= ~overlapping(trials, alarm.start, alarm.stop)
    return clear
