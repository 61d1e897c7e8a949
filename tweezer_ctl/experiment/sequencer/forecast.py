"""How long a run will take on the rig, and how much it will write."""

from dataclasses import dataclass, replace

from hal.words import FRAME
from tweezer_ctl.calibration.recheck import CHECK_SECONDS
from tweezer_ctl.calibration.survey import survey_seconds
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import Plan, ScalePlan
from tweezer_ctl.config.plan.precision import expected_trials
from tweezer_ctl.experiment.sequencer.progress import Progress
from tweezer_ctl.experiment.sequencer.sharing import Sharing
from tweezer_ctl.physics.protocols.base import Clock
from tweezer_ctl.rig.stream import CHUNK_SECONDS
from tweezer_ctl.storage.columns import RUN_BYTES
from tweezer_ctl.storage.runfile.trials import TRIAL

_STORED_FRAME = 8.5  # bytes: four noisy columns, and five that compress to nearly nothing
_JOURNALLED_FRAME = 12  # bytes, if the trap's place and its power all change in every tick
_JOURNALLED_TRIAL = TRIAL.itemsize + 2 * RUN_BYTES  # its row, and the runs of its ticks and tags
_JOURNAL_INDEX = 1500 / CHUNK_SECONDS  # bytes a second
_DERIVED = 17  # bytes a trial: work, offset and validity
_LONGEST_PRIMING = 120.0  # s


def priming_seconds(scale: ScalePlan, clock: Clock) -> float:
    """How long the detector's offset is measured before the first trial, in seconds.

    The mean position over a time t has the variance 2τσ²/λ²t, without the injected noise.
    """
    needed = 2 * clock.tau / (scale.schedule.offset_tolerance() * scale.lambda_) ** 2
    most = min(_LONGEST_PRIMING, scale.ticks * clock.tick / 5)
    return needed and max(min(needed, most), scale.schedule.least_priming)


def preparation_seconds(config: Config, scale: ScalePlan, clock: Clock) -> float:
    """With one round of trimming. A trap that saturates takes two or three."""
    rounds = len(scale.states_to_tune) + ("y_axis" in scale.schedule.needs)
    unrecorded = scale.layout.warm_up + scale.schedule.pilot_trials(config.protocol.trials)
    warm_up = unrecorded * scale.layout.ticks * clock.tick
    return rounds * (config.calibration.duration + 0.1) + priming_seconds(scale, clock) + warm_up


@dataclass(frozen=True)
class RunCost:
    """Rig time in seconds, and sizes in bytes."""

    calibration_seconds: float
    trial_seconds: float
    file_bytes: float
    disk_bytes: float  # at the peak, when the journal and the file are both there
    calibrates: bool = False  # or else it only checks a calibration

    @property
    def rig_seconds(self) -> float:
        return self.calibration_seconds + self.trial_seconds


def expected_plan(config: Config, plan: Plan, progress: Progress) -> Plan:
    """With the trials after which each λ is likely to stop, in place of the most."""
    scales = [
        replace(scale, trials=max(expected_trials(config, plan, scale), held))
        for scale, held in zip(plan.scales, progress.held(config), strict=True)
    ]
    return replace(plan, scales=scales)


def forecast(
    config: Config, plan: Plan, progress: Progress | None = None, sharing: Sharing | None = None
) -> RunCost:
    """The cost of what is left of a run, which without `progress` is all of it.

    With a precision the time is the likely one, and the disk must have room for the most trials.
    """
    progress, sharing = progress or Progress(), sharing or Sharing()
    survey = survey_seconds(config, sharing.covers)
    calibrates = not (progress.calibration or config.calibration.file or sharing.lender)
    measuring = survey if calibrates else CHECK_SECONDS
    tuning, playing = _scale_seconds(config, expected_plan(config, plan, progress), progress, 0)
    # A run that reuses a calibration takes a copy of its traces.
    copied = 0 if calibrates or progress.calibration else survey
    frames = ticks = (copied + measuring + tuning) / plan.clock.tick
    trials = 0
    for scale in plan.scales[len(progress.scales) :]:
        frames -= scale.schedule.pilot_trials(config.protocol.trials) * scale.layout.ticks
    for scale, done in zip(plan.scales, progress.held(config), strict=True):
        recorded = scale.layout.recorded(config.record)
        frames += (scale.trials - done) * (recorded.stop - recorded.start)
        ticks += (scale.trials - done) * scale.layout.ticks
        trials += scale.trials - done
    file_bytes = frames * _STORED_FRAME + trials * (TRIAL.itemsize + _DERIVED)
    journal_bytes = frames * _JOURNALLED_FRAME + trials * _JOURNALLED_TRIAL
    journal_bytes += ticks * plan.clock.tick * _JOURNAL_INDEX
    journal_bytes += copied / plan.clock.tick * (FRAME.itemsize - _JOURNALLED_FRAME)  # not packed
    return RunCost(measuring + tuning, playing, file_bytes, file_bytes + journal_bytes, calibrates)


def seconds_left(config: Config, plan: Plan, progress: Progress, first: int) -> float:
    """Rig time from the start of the λ of index `first`."""
    return sum(_scale_seconds(config, plan, progress, first))


def _scale_seconds(
    config: Config, plan: Plan, progress: Progress, first: int
) -> tuple[float, float]:
    """Of the preparations and of the trials that are left."""
    tuning, ticks, held = 0.0, 0, progress.held(config)
    for index, scale in list(enumerate(plan.scales))[first:]:
        ticks += (scale.trials - held[index]) * scale.layout.ticks
        if index >= len(progress.scales):
            tuning += preparation_seconds(config, scale, plan.clock)
        elif held[index] < scale.trials:
            tuning += priming_seconds(scale, plan.clock)
    return tuning, ticks * plan.clock.tick
