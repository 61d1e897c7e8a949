"""Playing the ratchet's strokes, and first finding its gain if that is `auto`."""

from dataclasses import replace

import numpy as np

from hal.words import FRAME, Frames, Setpoints, join
from tweezer_ctl.analysis.strokes import StrokeMeter
from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.calibration.probe import Probe
from tweezer_ctl.experiment.sequencer.trials import FeedbackPlayer
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule
from tweezer_ctl.physics.protocols.schedule.drive import Drive, TunedRig
from tweezer_ctl.physics.protocols.schedule.ratchet import RatchetSchedule
from tweezer_ctl.physics.ratchet.strokes import Strokes, find_gain, search_strokes
from tweezer_ctl.rig import AlarmError, Bench
from tweezer_ctl.storage.runfile.trials import SPOILT, Trials

_ATTEMPTS = 4
_WAIT = 10  # τ/λ before each stroke of the search
_TAIL = 16  # ticks, beyond the longest delay


class RatchetPlayer(FeedbackPlayer):
    @staticmethod
    def tuned(
        probe: Probe, calibration: Calibration, schedule: Schedule, tunings: list[Tuning]
    ) -> list[Tuning]:
        assert isinstance(schedule, RatchetSchedule)
        if schedule.gain:
            return tunings
        bench, (tuning,) = probe.bench, tunings
        tuned = TunedRig(bench.rig, calibration, tunings, tuning.offset.value)
        label = f"λ = {tuning.lambda_requested:g}"
        count = search_strokes(bench.config.protocol.trials)

        def play(gain: float) -> Strokes:
            """A round that an alarm touched is played again."""
            drive = replace(schedule, gain=np.array(gain)).setpoints(tuned)
            for _ in range(_ATTEMPTS):
                bench.observer.stage(f"{label}: trying a gain of {gain:.2f}")
                reports = bench.alarms.reports
                strokes = _play_unrecorded(bench, tuned, drive, count)
                if bench.alarms.reports == reports:
                    return strokes
            assert bench.alarms.latest
            raise AlarmError(bench.alarms.latest)

        relaxation = calibration.clock.relaxation(tuning.lambda_.value)
        loop = schedule.loop(relaxation, calibration.rig_model.dynamics)
        if (gain := find_gain(play, loop, float(schedule.load))) is None:
            message = f"at {label} no gain was found to give zero input. Give a number, such as 1."
            raise CalibrationError(bench.config.problem(("protocol", "gain"), message))
        return [replace(tuning, ratchet_gain=gain)]

    def _provisional_work(self, trials: Trials, during: Frames) -> Floats:
        tuned = TunedRig(
            self._bench.rig, self._calibration, self._setup.tunings, self._setup.origin
        )
        return _meter(tuned, self._drive).strokes(during, trials["flags"] & SPOILT == 0).work


def _meter(tuned: TunedRig, drive: Drive) -> StrokeMeter:
    assert isinstance(drive.schedule, RatchetSchedule)
    relaxation = tuned.calibration.clock.relaxation(tuned.tunings[0].lambda_.value)
    return StrokeMeter(drive.schedule, tuned.calibration, tuned.rig, tuned.origin, relaxation)


def _play_unrecorded(bench: Bench, tuned: TunedRig, drive: Drive, count: int) -> Strokes:
    clock, steps, meter = tuned.calibration.clock, drive.schedule.steps, _meter(tuned, drive)
    wait = round(_WAIT / clock.relaxation(tuned.tunings[0].lambda_.value))
    rows = np.arange(1 - wait, steps + 1 + _TAIL).clip(0, steps)

    def source(start: int, count: int) -> Setpoints:
        return drive.words[rows[np.arange(start, start + count) % len(rows)]]

    parts, pending = [], np.empty(0, FRAME)
    bench.device.configure(drive.settings)
    with bench.play(source, count * len(rows), settle=wait) as chunks:
        for chunk in chunks:
            bench.stop.check()
            pending = join([pending, chunk.frames])
            if not (whole := len(pending) // len(rows) * len(rows)):
                continue
            frames, pending = pending[:whole].reshape(-1, len(rows)), pending[whole:]
            valid = np.bitwise_or.reduce(frames["flags"], axis=1) & SPOILT == 0
            parts.append(meter.strokes(frames[:, wait:], valid))
    return Strokes.joined(parts)
