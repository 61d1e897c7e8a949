"""Playing the trials of one λ."""

import math
from collections.abc import Callable

import numpy as np

from hal.words import CODE_MAX, CODE_MIN, SETPOINT, Flag, Frames, Setpoints, flags_in
from tweezer_ctl.analysis.work import WorkMeter
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.probe import Drive as ProbeDrive
from tweezer_ctl.calibration.probe import Probe
from tweezer_ctl.experiment.sequencer.recorder import Recorder
from tweezer_ctl.experiment.sequencer.stopping import StoppingRule
from tweezer_ctl.experiment.sequencer.tracker import OffsetTracker
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule
from tweezer_ctl.physics.protocols.schedule.drive import Drive
from tweezer_ctl.physics.tracking import tracker_memory
from tweezer_ctl.rig import Bench, Stopped
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.runfile.scales import ScaleSetup
from tweezer_ctl.storage.runfile.trials import Trials

_OPAQUE = np.dtype(f"V{SETPOINT.itemsize}")
_SETTLE = 10  # τ before the first trial, on top of its own wait
_PRIMING_TRACE = 4.0  # s


class TrialPlayer:
    """Plays set-points that do not depend on the detector's offset."""

    def __init__(
        self,
        bench: Bench,
        calibration: Calibration,
        setup: ScaleSetup,
        drive: Drive,
        recorder: Recorder,
    ) -> None:
        self._bench, self._calibration, self._setup, self._drive = bench, calibration, setup, drive
        self._tracker, self._recorder = OffsetTracker(tracker_memory(setup.lambda_.value)), recorder
        self._meter = WorkMeter(setup, drive.schedule, calibration, bench.rig)
        rows = setup.layout.rows()
        if setup.alternates:
            both = (rows, setup.layout.steps - rows)
            rows = np.concatenate(both[::-1] if recorder.done % 2 else both)
        self._cycle, self._rows = len(rows), rows.astype(np.int32)
        self._words = drive.words.view(_OPAQUE).take(self._rows)
        self._began = bench.now

    @staticmethod
    def tuned(
        probe: Probe, calibration: Calibration, schedule: Schedule, tunings: list[Tuning]
    ) -> list[Tuning]:
        """The tunings of a λ, with whatever else its set-points need measured."""
        return tunings

    def prime(self, probe: Probe, seconds: float) -> None:
        """Measure the detector's offset before the first trial."""
        tuning = self._setup.tunings[0]
        drive = ProbeDrive(power=tuning.power, noise=tuning.noise)
        traces = max(math.ceil(seconds / _PRIMING_TRACE), 3)
        for _ in range(traces):
            trace = probe.record("offset", drive, seconds / traces)
            self._tracker.add(trace.time, self._meter.loop_offset(trace.codes, self._drive))
        self._began = self._bench.now

    def play(
        self, write: Callable[[Edit], None], settle: float, rule: StoppingRule | None = None
    ) -> None:
        """The trials that are left. `settle` is extra time at the first set-point, in τ."""
        bench, recorder, clock = self._bench, self._recorder, self._calibration.clock
        layout = self._setup.layout
        warm_up = layout.warm_up * layout.ticks
        total = warm_up + (self._setup.trials - recorder.done) * layout.ticks + layout.overlap
        bench.device.configure(self._drive.settings)
        settle_ticks = math.ceil((settle + _SETTLE) * clock.tau / clock.tick)
        stopping = False
        bench.observer.trials_recorded(recorder.done, self._setup.trials)
        with bench.play(self._setpoints, total, settle_ticks) as chunks:
            for chunk in chunks:
                self._began = (int(chunk.ticks[0]) - chunk.start) * clock.tick
                if (skipped := max(warm_up - chunk.start, 0)) >= len(chunk.frames):
                    bench.stop.check()
                    continue
                alarm, kept = bench.alarms.latest, chunk.start + skipped - warm_up
                edit, trials, frames = recorder.take(taken := chunk.after(skipped, kept))
                enough = rule and rule.take(trials, frames, recorder.done)
                write(recorder.end_at(enough, taken, trials) if enough else edit)
                bench.observer.trials_recorded(recorder.done, self._setup.trials)
                if rule:
                    rule.show()
                if enough:
                    bench.alarms.enforce(feedback=False)  # as the stream would, had it gone on
                    return
                healthy = alarm is None or alarm.stop < chunk.ticks[0] * clock.tick
                if healthy:
                    self._follow(chunk.frames, trials, frames)
                if stopping and len(trials) and recorder.done < self._setup.trials:
                    raise Stopped
                # A trial that ended in this chunk may have ended before the request.
                stopping = bench.stop.requested

    def _setpoints(self, start: int, count: int) -> Setpoints:
        first = start % self._cycle
        if first + count > len(self._rows):  # lay the cycle out until any chunk is one slice of it
            self._rows = np.resize(self._rows[: self._cycle], self._cycle + count)
            self._words = self._drive.words.view(_OPAQUE).take(self._rows)
        return self._words[first : first + count].copy().view(SETPOINT)

    def _follow(self, chunk: Frames, trials: Trials, frames: Frames) -> None:
        """Take in a chunk that no alarm touched, and the trials that it completes."""
        if self._bench.observer.wants_work and len(trials):
            work = self._provisional_work(trials, frames[:, self._setup.layout.protocol])
            self._bench.observer.work(work, trials["direction"])

    def _provisional_work(self, trials: Trials, during: Frames) -> Floats:
        qpd = self._calibration.linear_codes(during, self._bench.rig)
        x = self._meter.positions(qpd, np.full(len(trials), self._offset(trials)))
        return self._meter.work(x, trials["direction"])

    def _offset(self, trials: Trials) -> float:
        """For provisional work, in metres."""
        now, (values, errors) = self._bench.now, self._meter.wait_offsets(trials)
        self._tracker.add(now, Measured(values.mean(), errors.mean() / math.sqrt(len(trials))))
        return self._tracker.at(now)


class FeedbackPlayer(TrialPlayer):
    """The loop acts on the detector's reading, so the set-points make up for its drift."""

    def _setpoints(self, start: int, count: int) -> Setpoints:
        words, rig = super()._setpoints(start, count), self._bench.rig
        rows = self._rows[start % self._cycle :][:count]
        drift = self._tracker.at(self._began + (start + count / 2) * rig.tick)
        codes = (self._drive.centres[rows] - (drift - self._setup.origin)) / rig.metres_per_code
        # A tenth of a code is a visible tilt, so the rounding errors are carried forward.
        dithered = np.diff(np.rint(codes.cumsum()), prepend=0)
        words["x"] = (dithered + rig.centre_code).clip(CODE_MIN, CODE_MAX)
        return words

    def _follow(self, chunk: Frames, trials: Trials, frames: Frames) -> None:
        self._track(chunk, trials, frames)
        super()._follow(chunk, trials, frames)

    def _track(self, chunk: Frames, trials: Trials, frames: Frames) -> None:
        if len(chunk) >= 100 and Flag.MISSING not in flags_in(chunk):
            middle = self._bench.now - len(chunk) * self._bench.rig.tick / 2
            self._tracker.add(middle, self._meter.loop_offset(chunk, self._drive))

    def _offset(self, trials: Trials) -> float:
        return self._setup.origin
