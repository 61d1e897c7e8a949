"""The trials of one λ in an open run. Frames are read in batches, so memory stays flat."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import h5py
import numpy as np
from numpy.typing import NDArray

from hal.words import Flag
from tweezer_ctl.analysis.methods import METHODS
from tweezer_ctl.analysis.work import WorkMeter
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule, Theory
from tweezer_ctl.storage.runfile.scales import ScaleSetup, read_scale
from tweezer_ctl.storage.runfile.trials import Trials, fill_statistics, read_trials

if TYPE_CHECKING:
    from tweezer_ctl.analysis.run import Run

_BATCH_FRAMES = 2**18
_SPOILT = Flag.MISSING | Flag.LATE | Flag.SATURATED


class Scale:
    """Arrays have one entry for each trial, in the order they were run."""

    def __init__(self, run: "Run", group: h5py.Group) -> None:
        if not (run.calibration and run.own_calibration):
            raise KeyError("calibration/record")  # it is journalled before any λ
        self.group, self.calibration, self.run = group, run.calibration, run
        setup, schedule = read_scale(group)
        self.setup, self.schedule = _converted(
            setup, schedule, run.own_calibration, run.calibration
        )
        self.methods = METHODS[self.schedule.kind]
        self.meter = WorkMeter(self.setup, self.schedule, self.calibration, run.rig)
        self.clock = self.calibration.clock
        self.relaxation = self.clock.relaxation(self.setup.lambda_.value)  # λΔt/τ
        self._record = str(run.file.attrs["record"])
        self._recorded = setup.layout.recorded(self._record)
        count, frames = len(group["direction"]), group["frames"]
        needed = group["trials/first_row"][-1] + self._width if count else 0
        short = [name for name, column in frames.items() if len(column) < needed]
        short += [name for name, column in group["trials"].items() if len(column) != count]
        if short:
            raise KeyError(f"rows of {short[0]} in {group.name}")

    @property
    def lambda_(self) -> Measured:
        """As measured, with the baseline's error too."""
        return self.calibration.full_lambda(self.setup.tunings[0])

    @property
    def time(self) -> Floats:
        """When each step of a trial is taken, in seconds. A row is centred on its own tick."""
        return (np.arange(self.schedule.steps) + 0.5) * self.clock.tick

    @cached_property
    def trials(self) -> Trials:
        """The stored row of each trial. Its statistics are recomputed if the waits were kept."""
        trials = read_trials(self.group)
        if self._record == "all" and not self.run.just_recorded:
            for rows in self._batches(trials["first_row"]):
                first = trials["first_row"][rows]
                qpd, aod, flags = (self._read(name, first) for name in ("qpd_x", "aod_x", "flags"))
                fill_statistics(trials[rows], self.setup.quiet, qpd, aod, flags)
        return trials

    @property
    def direction(self) -> NDArray[np.int8]:
        """+1 forward, −1 reverse."""
        return self.trials["direction"]

    @cached_property
    def valid(self) -> NDArray[np.bool_]:
        """False where a fault touched the trial or its wait. The work plays no part in this."""
        trials = self.trials
        valid = trials["flags"] & _SPOILT == 0
        for logged in self.run.alarms:
            during = (trials["stop_time"] >= logged.alarm.start) & (
                trials["start_time"] <= logged.alarm.stop
            )
            valid &= ~(during & (trials["part"] == logged.part))
        return valid

    @cached_property
    def offset(self) -> Floats:
        """Where the detector shows x = 0, in metres."""
        return self.methods.offset(self)

    @cached_property
    def work(self) -> Floats:
        """In kT_λ. It is NaN for a flagged trial."""
        if self._has_stored_work:
            return self.group["work"][()]
        work = np.empty(len(self.trials))
        for rows, x in self.batches():
            work[rows] = self.meter.work(x, self.direction[rows])
        return np.where(self.valid, work, np.nan)

    def trajectories(self, trials: slice = slice(None)) -> Floats:
        """x in metres at each of `time`, one row for each trial, corrected for delay and offset."""
        parts = [x for _, x in self.batches(trials)] or [np.empty((0, self.schedule.steps))]
        return np.concatenate(parts) * self.clock.sigma

    def batches(self, trials: slice = slice(None)) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """Indices of trials, and their trajectories in σ, a few megabytes at a time."""
        chosen, start = np.arange(len(self.trials))[trials], self._recorded.start
        protocol = self.setup.layout.protocol
        for rows in self._batches(self.trials["first_row"][chosen]):
            indices = chosen[rows]
            qpd = self._read("qpd_x", self.trials["first_row"][indices])
            during = qpd[:, protocol.start - start : protocol.stop - start]
            yield indices, self.meter.positions(during, self.offset[indices])

    def wait_positions(self, chosen: NDArray[np.bool_]) -> NDArray[np.float32]:
        """Samples of x from the later half of these trials' waits, in σ."""
        offset, sigma = self.offset[chosen], self.clock.sigma
        x = self.trials["wait_probes"][chosen] * np.float32(self.meter.metres_per_code / sigma)
        x -= (offset / sigma)[:, None]
        return x

    def theory(self, reverse: bool = False, factor: float = 1.0) -> Theory:
        """An ideal rig at the measured λ times `factor`, with this schedule and this wait."""
        schedule = self.schedule.reversed() if reverse else self.schedule
        relaxation = self.clock.relaxation(self.setup.lambda_.value * factor)
        return schedule.theory(relaxation, self.setup.layout.waits)

    def forget(self) -> None:
        """Free the arrays of this λ, apart from work that would have to be computed again."""
        for name in ("trials", "valid", "offset", *["work"] * self._has_stored_work):
            vars(self).pop(name, None)

    @property
    def _has_stored_work(self) -> bool:
        return self.run.just_recorded and "work" in self.group

    @property
    def _width(self) -> int:
        return self._recorded.stop - self._recorded.start

    def _batches(self, first_rows: NDArray[np.int64]) -> Iterator[slice]:
        """Runs of trials whose frames follow each other in the file."""
        breaks = np.flatnonzero(np.diff(first_rows) != self._width) + 1
        size = max(_BATCH_FRAMES // self._width, 1)
        for start, stop in zip([0, *breaks], [*breaks, len(first_rows)], strict=True):
            for first in range(start, stop, size):
                yield slice(first, min(first + size, stop))

    def _read(self, column: str, first_rows: NDArray[np.int64]) -> NDArray:
        rows = slice(first_rows[0], first_rows[-1] + self._width)
        return self.group["frames"][column][rows].reshape(-1, self._width)


def _converted(
    setup: ScaleSetup, schedule: Schedule, own: Calibration, other: Calibration
) -> tuple[ScaleSetup, Schedule]:
    """The same trap positions and rates, in the σ and τ of another calibration."""
    if other is own:
        return setup, schedule
    length, speed = own.clock.sigma / other.clock.sigma, other.clock.tau / own.clock.tau
    gain = own.detector_gain.value / other.detector_gain.value
    tunings = [
        replace(
            tuning,
            lambda_=tuning.lambda_.scaled(speed),
            variance_ratio=tuning.variance_ratio.scaled((length * gain) ** 2),
        )
        for tuning in setup.tunings
    ]
    setup = replace(setup, tunings=tunings, origin=setup.origin * gain, closed_form_work=None)
    return setup, schedule.rescaled(length, gain)
