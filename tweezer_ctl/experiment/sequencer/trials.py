"""Playing the trials of one λ."""

import math
from collections.abc import Callable

import numpy as np

from hal.words import CODE_MAX, CODE_MIN, SETPOINT, Flag, Frames, Setpoints
from tweezer_ctl.analysis.work import WorkMeter
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.experiment.sequencer.drive import RowDrive
from tweezer_ctl.experiment.sequencer.recorder import Recorder
from tweezer_ctl.experiment.sequencer.tracker import OffsetTracker
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.rig import Bench, Stopped
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.runfile.scales import ScaleSetup
from tweezer_ctl.storage.runfile.trials import Trials

_OPAQUE = np.dtype(f"V{SETPOINT.itemsize}")
_SETTLE = 10  # τ before the first trial, on top of its own wait


class TrialPlayer:
    def __init__(
        self,
        bench: Bench,
        calibration: Calibration,
        setup: ScaleSetup,
        drive: RowDrive,
        tracker: OffsetTracker,
        recorder: Recorder,
    ) -> None:
        self._bench, self._calibration, self._setup, self._drive = bench, calibration, setup, drive
        self._tracker, self._recorder = tracker, recorder
        self._meter = WorkMeter(setup, drive.schedule, calibration, bench.rig)
        rows = setup.layout.rows()
        if setup.alternates:
            both = (rows, setup.layout.steps - rows)
            rows = np.concatenate(both[::-1] if recorder.done % 2 else both)
        self._cycle, self._rows = len(rows), rows.astype(np.int32)
        self._words = drive.words.view(_OPAQUE).take(self._rows)
        self._began = bench.now

    def play(self, write: Callable[[Edit], None], settle: float) -> None:
        """The trials that are left. `settle` is extra time at the first set-point, in τ."""
        bench, recorder, clock = self._bench, self._recorder, self._calibration.clock
        total = (self._setup.trials - recorder.done) * self._setup.layout.ticks
        bench.device.configure(self._drive.settings)
        settle_ticks = math.ceil((settle + _SETTLE) * clock.tau / clock.tick)
        stopping = False
        with bench.play(self._setpoints, total, settle_ticks) as chunks:
            for chunk in chunks:
                self._began = (int(chunk.ticks[0]) - chunk.start) * clock.tick
                alarm = bench.alarms.latest
                edit, trials, frames = recorder.take(chunk)
                write(edit)
                healthy = alarm is None or alarm.stop < chunk.ticks[0] * clock.tick
                if healthy and self._drive.centres is not None:
                    self._track(chunk.frames)
                if healthy and bench.observer.wants_work and len(trials):
                    self._show_work(trials, frames)
                if stopping and len(trials) and recorder.done < self._setup.trials:
                    raise Stopped
                # A trial that ended in this chunk may have ended before the request.
                stopping = bench.stop.requested

    def _setpoints(self, start: int, count: int) -> Setpoints:
        first = start % self._cycle
        if first + count > len(self._rows):  # lay the cycle out until any chunk is one slice of it
            self._rows = np.resize(self._rows[: self._cycle], self._cycle + count)
            self._words = self._drive.words.view(_OPAQUE).take(self._rows)
        rows, words = (laid[first : first + count] for laid in (self._rows, self._words))
        words = words.copy().view(SETPOINT)
        if self._drive.centres is not None:
            rig = self._bench.rig
            drift = self._tracker.at(self._began + (start + count / 2) * rig.tick)
            codes = (self._drive.centres[rows] - (drift - self._setup.origin)) / rig.metres_per_code
            # A tenth of a code is a visible tilt, so the rounding errors are carried forward.
            dithered = np.diff(np.rint(codes.cumsum()), prepend=0)
            words["x"] = (dithered + rig.centre_code).clip(CODE_MIN, CODE_MAX)
        return words

    def _track(self, frames: Frames) -> None:
        if len(frames) < 100 or np.bitwise_or.reduce(frames["flags"]) & Flag.MISSING:
            return
        qpd, aod = frames["qpd_x"], frames["aod_x"]
        rise = int(qpd[-1]) - int(qpd[0])
        qpd_sum, aod_sum = (codes[:-1].sum(dtype=np.int64) for codes in (qpd, aod))
        value, error = self._meter.offset(qpd_sum, aod_sum, rise, len(frames) - 1, stiffness=1.0)
        middle = self._bench.now - len(frames) * self._bench.rig.tick / 2
        self._tracker.add(middle, Measured(float(value), float(error)))

    def _show_work(self, trials: Trials, frames: Frames) -> None:
        now, offset = self._bench.now, self._setup.origin
        if self._drive.centres is None:
            values, errors = self._meter.wait_offsets(trials)
            self._tracker.add(now, Measured(values.mean(), errors.mean() / math.sqrt(len(trials))))
            offset = self._tracker.at(now)
        qpd = frames["qpd_x"][:, self._setup.layout.protocol]
        x = self._meter.positions(qpd, np.full(len(trials), offset))
        self._bench.observer.work(self._meter.work(x, trials["direction"]), trials["direction"])
