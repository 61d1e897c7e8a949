"""Playing a potential of x and y, while the detector's offset is followed on both axes."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from hal.words import CODE_MAX, CODE_MIN, Flag, Frames, Setpoints, flags_in
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.plane import plane_probe, tune_plane
from tweezer_ctl.calibration.probe import Probe
from tweezer_ctl.experiment.sequencer.stopping import StoppingRule
from tweezer_ctl.experiment.sequencer.tracker import OffsetTracker
from tweezer_ctl.experiment.sequencer.trials import TrialPlayer
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule
from tweezer_ctl.physics.protocols.schedule.plane import PlaneSchedule
from tweezer_ctl.physics.protocols.schedule.plane_drive import PlaneDrive
from tweezer_ctl.physics.rig_model import Codes
from tweezer_ctl.physics.tracking import plane_memory
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.runfile.offsets import append_offset_left
from tweezer_ctl.storage.runfile.trials import Trials

_PRIMING_TRACES = 3
_FEWEST_TICKS = 100
_QUEUED = 32  # chunks, which is more than the host ever has on their way


class PlanePlayer(TrialPlayer):
    """Offsets are in σ. Each is the mean of the reading less the trap, where the bead is."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._plane = cast(PlaneDrive, self._drive)
        memory = plane_memory(self._setup.lambda_.value)
        self._trackers = OffsetTracker(memory), OffsetTracker(memory)
        self._applied: deque[tuple[float, Floats]] = deque(maxlen=_QUEUED)

    @staticmethod
    def tuned(
        probe: Probe, calibration: Calibration, schedule: Schedule, tunings: list[Tuning]
    ) -> list[Tuning]:
        return [tune_plane(probe, calibration, cast(PlaneSchedule, schedule), tunings[0])]

    def prime(self, probe: Probe, seconds: float) -> None:
        plane, schedule = self._setup.tunings[0].plane, cast(PlaneSchedule, self._drive.schedule)
        assert plane
        drive = plane_probe(schedule, self._calibration.clock.sigma, plane.power, plane.noise)
        for _ in range(_PRIMING_TRACES):
            trace = probe.record("offset", drive, seconds / _PRIMING_TRACES)
            self._track(trace.time, trace.codes)
        self._began = self._bench.now

    def play(
        self, write: Callable[[Edit], None], settle: float, rule: StoppingRule | None = None
    ) -> None:
        self._write = write
        super().play(write, settle, rule)

    def _setpoints(self, start: int, count: int) -> Setpoints:
        words, rig = super()._setpoints(start, count), self._bench.rig
        time = self._began + (start + count / 2) * rig.tick
        offsets = np.array([tracker.at(time) for tracker in self._trackers])
        self._applied.append((time, offsets))
        codes = (
            self._plane.centres - offsets * self._calibration.clock.sigma
        ) / rig.metres_per_code
        for axis, code in zip("xy", codes, strict=True):
            # A tenth of a code is a visible force, so the rounding errors are carried forward.
            dithered = np.diff(np.rint(code * np.arange(count + 1)))
            words[axis] = (dithered + rig.centre_code).clip(CODE_MIN, CODE_MAX)
        return words

    def _follow(self, chunk: Frames, trials: Trials, frames: Frames) -> None:
        broken = flags_in(chunk) & (Flag.MISSING | Flag.DRY)
        if len(chunk) >= _FEWEST_TICKS and not broken:
            middle = self._bench.now - len(chunk) * self._bench.rig.tick / 2
            _, applied = min(self._applied, key=lambda entry: abs(entry[0] - middle))
            left = (self._track(middle, chunk) - applied) * self._calibration.clock.sigma
            self._write(append_offset_left(self._recorder.path, len(chunk), left))
        super()._follow(chunk, trials, frames)

    def _track(self, time: float, codes: Codes) -> Floats:
        """The bead's net rise takes the injected noise out, so only the water's kicks are left."""
        loop, rig = self._plane.loop, self._bench.rig
        seen = self._plane.plane.position(codes["qpd_x"], codes["qpd_y"])
        ticks = seen.shape[1] - 1
        trap = rig.code_to_position([codes[f"aod_{axis}"][:-1].mean() for axis in "xy"])
        offsets = seen[:, :-1].mean(axis=1) - trap / self._calibration.clock.sigma
        offsets += (seen[:, -1] - seen[:, 0]) * loop.lags / ticks
        for axis, tracker in enumerate(self._trackers):
            error = math.sqrt(loop.thermal_force[axis, axis] / ticks)
            tracker.add(time, Measured(offsets[axis], error))
        return offsets

    def _offset(self, trials: Trials) -> float:
        return self._setup.origin
