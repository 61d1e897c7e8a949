"""The trials of one λ in an open run. Frames are read in batches, so memory stays flat."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.words import CODE_MAX, CODE_MIN
from tweezer_ctl.analysis.budget import stiffness_error, temperature_error
from tweezer_ctl.analysis.methods import methods_of
from tweezer_ctl.analysis.trial_table import scale_to_xarray
from tweezer_ctl.analysis.tuned import TunedScale
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.heating import disturbance_error
from tweezer_ctl.physics.protocols.moments import Conditions
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule
from tweezer_ctl.physics.rig_model import Codes
from tweezer_ctl.physics.trial import windows
from tweezer_ctl.storage.runfile.scales import ScaleSetup, read_scale
from tweezer_ctl.storage.runfile.trials import SPOILT, Trials, overlapping, read_trials

if TYPE_CHECKING:
    from tweezer_ctl.analysis.run import Run

_BATCH_FRAMES = 2**18
_SAMPLES = 12


class Scale(TunedScale):
    """The trials of one λ. Arrays have one entry for each trial, in the order they were run.

    Work is in kT_λ, positions are in metres, and times are in seconds.
    """

    def __init__(self, run: "Run", group: h5py.Group) -> None:
        if not (run.calibration and run.own_calibration):
            raise KeyError("calibration/record")  # it is journalled before any λ
        self._group, self.run = group, run
        setup, schedule = read_scale(group)
        converted = _converted(setup, schedule, run.own_calibration, run.calibration)
        window = float(run.file.attrs["offset_window_s"])
        super().__init__(*converted, run.calibration, run.rig, window)
        self.methods = methods_of(self.schedule)
        self._record = str(run.file.attrs["record"])
        self.recorded = setup.layout.recorded(self._record)
        count, frames = len(group["direction"]), group["frames"]
        needed = group["trials/first_row"][-1] + self._width + setup.layout.overlap if count else 0
        short = [name for name, column in frames.items() if len(column) < needed]
        short += [name for name, column in group["trials"].items() if len(column) != count]
        if short:
            raise KeyError(f"rows of {short[0]} in {group.name}")
        self._count = count

    def __repr__(self) -> str:
        return f"<Scale λ = {self.setup.lambda_requested:g}: {self._count:,} trials>"

    @property
    def group(self) -> h5py.Group:
        """This λ's group in the HDF5 file, while the run is open."""
        self.run.require_open()
        return self._group

    @property
    def lambda_(self) -> Measured:
        """As measured, with the baseline's error too."""
        tuned = self.calibration.full_lambda(self.setup.tunings[0])
        return tuned.scaled(self.drift * self.setup.beyond_temperature)

    @property
    def conditions(self) -> Conditions:
        """What a built-in protocol needs to correct its own results, and to give their errors."""
        rate = self.relaxation * float(self.schedule.trap_stiffness.max())
        return Conditions(
            self._relaxation(self.drift),
            self.setup.stiffening,
            self.meter.added_variance,
            disturbance_error(self.calibration),
            self.calibration.rig_model.dynamics,
            gain_error=self.calibration.detector_gain.relative_error,
            temperature_error=temperature_error(self),
            stiffness_error=stiffness_error(self),
            memory_error=math.sqrt(rate * self.calibration.rig_model.dynamics.memory),
        )

    @cached_property
    def drift(self) -> float:
        """The trap's stiffness in the trials over that when it was tuned. 1 unless it has moved."""
        return self.methods.drift(self)

    def keeps_mean_offset(self, part: int) -> bool:
        """Not if it was recorded without, so that its trials keep the work that they had."""
        return bool(self.run.file[f"parts/{part}"].attrs.get("keeps_mean_offset", False))

    def samples(self, frames: int) -> Iterator[tuple[NDArray[np.intp], NDArray, NDArray]]:
        """About this many frames, in runs of trials from all through the λ.

        Each gives the trials' indices, and for each trial the QPD's linear codes and the AOD's.
        """
        first_rows, size = self.trials["first_row"], max(frames // _SAMPLES // self._width, 1)
        starts = np.unique(np.linspace(0, len(first_rows) - 1, _SAMPLES).astype(np.intp) // size)
        for start in starts * size:
            for rows in self._batches(first_rows[start : start + size]):
                indices = np.arange(start + rows.start, start + rows.stop)
                yield (
                    indices,
                    self._qpd(first_rows[indices]),
                    self._read("aod_x", first_rows[indices]),
                )

    @property
    def time(self) -> Floats:
        """When each step of a trial is taken, in seconds. A row is centred on its own tick."""
        return (np.arange(self.schedule.steps) + 0.5) * self.clock.tick

    @cached_property
    def trials(self) -> Trials:
        """The stored row of each trial. Its statistics are recomputed if the waits were kept."""
        trials = read_trials(self.group)
        if self._record == "all" and not self.run.just_recorded:
            from tweezer_ctl.storage.runfile.statistics import fill_statistics

            for rows in self._batches(trials["first_row"]):
                first = trials["first_row"][rows]
                aod, flags = (self._read(name, first) for name in ("aod_x", "flags"))
                fill_statistics(trials[rows], self.setup.quiet, self._qpd(first), aod, flags)
        elif self.calibration is not (own := self.run.own_calibration) and own:
            _read_anew(trials, self.setup.quiet, own, self.calibration, self.run.rig)
        return trials

    @property
    def direction(self) -> NDArray[np.int8]:
        """+1 forward, −1 reverse."""
        return self.trials["direction"]

    @cached_property
    def valid(self) -> NDArray[np.bool_]:
        """False where a fault touched the trial or its wait. The work plays no part in this."""
        trials = self.trials
        valid = trials["flags"] & SPOILT == 0
        for logged in self.run.alarms:
            during = overlapping(trials, logged.alarm.start, logged.alarm.stop)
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
        if self.methods.work:
            return np.where(self.valid, self.methods.work(self), np.nan)
        work = np.empty(len(self.trials))
        for rows, x in self.batches():
            work[rows] = self.meter.work(x, self.direction[rows])
        return np.where(self.valid, work, np.nan)

    def trajectories(self, trials: slice = slice(None)) -> Floats:
        """x in metres at each of `time`, one row for each trial, corrected for delay and offset."""
        parts = [x for _, x in self.batches(trials)] or [np.empty((0, self.schedule.steps))]
        return np.concatenate(parts) * self.clock.sigma

    def to_xarray(self, trials: slice = slice(None)) -> Any:
        """A Dataset with these trials' work, and their trajectories `x` over `trial` and `time`."""
        return scale_to_xarray(self, trials)

    def batches(self, trials: slice = slice(None)) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """Indices of trials, and their trajectories in σ, a few megabytes at a time."""
        chosen, start = np.arange(len(self.trials))[trials], self.recorded.start
        protocol = self.setup.layout.protocol
        for rows in self._batches(self.trials["first_row"][chosen]):
            indices = chosen[rows]
            qpd = self._qpd(self.trials["first_row"][indices])
            during = qpd[:, protocol.start - start : protocol.stop - start]
            yield indices, self.meter.positions(during, self.offset[indices])

    def frames(
        self, fields: Sequence[str], sample: bool = False
    ) -> Iterator[tuple[NDArray[np.intp], Codes]]:
        """Indices of trials, and these fields of their frames over the steps and the tail.

        A `sample` is a few batches from all through the λ.
        """
        start, protocol = self.recorded.start, self.setup.layout.protocol
        during, first_rows = (
            slice(protocol.start - start, protocol.stop - start),
            self.trials["first_row"],
        )
        batches = list(self._batches(first_rows))
        for rows in batches[:: math.ceil(len(batches) / _SAMPLES) if sample and batches else 1]:
            codes = {name: self._read(name, first_rows[rows])[:, during] for name in fields}
            yield np.arange(rows.start, rows.stop), codes

    @cached_property
    def observations(self) -> Any:
        """What this kind of schedule measures beyond x, or None."""
        return self.methods.observe(self)

    def wait_positions(self, chosen: NDArray[np.bool_]) -> NDArray[np.float32]:
        """Samples of x from the later half of these trials' waits, in σ."""
        offset, sigma = self.offset[chosen], self.clock.sigma
        x = self.trials["wait_probes"][chosen] * np.float32(self.meter.metres_per_code / sigma)
        x -= (offset / sigma)[:, None]
        return x

    def forget(self) -> None:
        """Free the arrays of this λ, apart from work that would have to be computed again."""
        for name in (
            "trials",
            "valid",
            "offset",
            "observations",
            *["work"] * self._has_stored_work,
        ):
            vars(self).pop(name, None)

    @property
    def _has_stored_work(self) -> bool:
        return self.run.just_recorded and "work" in self.group

    @property
    def _width(self) -> int:
        return self.recorded.stop - self.recorded.start

    def _batches(self, first_rows: NDArray[np.int64]) -> Iterator[slice]:
        """Runs of trials whose frames follow each other in the file."""
        breaks = np.flatnonzero(np.diff(first_rows) != self._width) + 1
        size = max(_BATCH_FRAMES // self._width, 1)
        for start, stop in zip([0, *breaks], [*breaks, len(first_rows)], strict=True):
            for first in range(start, stop, size):
                yield slice(first, min(first + size, stop))

    def _qpd(self, first_rows: NDArray[np.int64]) -> NDArray:
        codes = {name: self._read(name, first_rows) for name in self.calibration.rig_model.channels}
        return self.calibration.linear_codes(codes, self.run.rig)

    def _read(self, column: str, first_rows: NDArray[np.int64]) -> NDArray:
        overlap = self.setup.layout.overlap
        rows = slice(first_rows[0], first_rows[-1] + self._width + overlap)
        return windows(self.group["frames"][column][rows], self._width, overlap)


def _read_anew(trials: Trials, quiet: int, own: Calibration, other: Calibration, rig: Rig) -> None:
    """Carry the waits' statistics from one calibration's linear codes to another's."""
    before, after = own.rig_model.detector, other.rig_model.detector

    def again(codes: Floats) -> Floats:
        x = codes * rig.volts_per_input_code / before.gain
        return (
            after.position(*before.signal(x, before.rest[1]))
            * after.gain
            / rig.volts_per_input_code
        )

    trials["wait_qpd_sum"] = np.rint(again(trials["wait_qpd_sum"] / quiet) * quiet)
    trials["wait_probes"] = np.rint(again(trials["wait_probes"])).clip(CODE_MIN, CODE_MAX)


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
    seen = own.rig_model.detector.signal(setup.origin, own.rig_model.detector.rest[1])
    origin = float(other.rig_model.detector.position(*seen))
    setup = replace(setup, tunings=tunings, origin=origin, closed_form_work=None)
    return setup, schedule.rescaled(length, gain)
