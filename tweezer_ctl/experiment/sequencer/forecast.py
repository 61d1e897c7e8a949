"""How long a run will take on the rig, and how much it will write."""

from dataclasses import dataclass

from hal.words import FRAME
from tweezer_ctl.calibration.recheck import CHECK_SECONDS
from tweezer_ctl.calibration.survey import survey_seconds
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import Plan, ScalePlan
from tweezer_ctl.experiment.sequencer.progress import Progress
from tweezer_ctl.physics.protocols.base import Clock
from tweezer_ctl.storage.runfile.trials import TRIAL

_STORED_FRAME = 8.5  # bytes: four noisy columns, and five that compress to nearly nothing
_DERIVED = 17  # bytes a trial: work, offset and validity
_LONGEST_PRIMING = 120.0  # s


def priming_seconds(scale: ScalePlan, clock: Clock) -> float:
    """How long the detector's offset is measured before the first trial, in seconds.

    The mean position over a time t has the variance 2τσ²/λ²t, without the injected noise.
    """
    needed = 2 * clock.tau / (scale.schedule.offset_tolerance() * scale.lambda_) ** 2
    return needed and max(min(needed, _LONGEST_PRIMING, scale.ticks * clock.tick / 5), 1.0)


def preparation_seconds(config: Config, scale: ScalePlan, clock: Clock) -> float:
    """With one round of trimming. A trap that saturates takes two or three."""
    rounds = len(scale.stiffnesses_to_tune)
    return rounds * (config.calibration.duration + 0.1) + priming_seconds(scale, clock)


@dataclass(frozen=True)
class RunCost:
    """Rig time in seconds, and sizes in bytes."""

    calibration_seconds: float
    trial_seconds: float
    file_bytes: float
    disk_bytes: float  # at the peak, when the journal and the file are both there

    @property
    def rig_seconds(self) -> float:
        return self.calibration_seconds + self.trial_seconds


def forecast(config: Config, plan: Plan) -> RunCost:
    """The cost of a whole new run."""
    measuring = survey_seconds(config)
    tuning = sum(preparation_seconds(config, scale, plan.clock) for scale in plan.scales)
    frames, trials = (measuring + tuning) / plan.clock.tick, 0
    for scale in plan.scales:
        recorded = scale.layout.recorded(config.record)
        frames += scale.trials * (recorded.stop - recorded.start)
        trials += scale.trials
    file_bytes = frames * _STORED_FRAME + trials * (TRIAL.itemsize + _DERIVED)
    disk_bytes = file_bytes + frames * FRAME.itemsize + trials * TRIAL.itemsize
    calibration = tuning + (CHECK_SECONDS if config.calibration.file else measuring)
    return RunCost(calibration, plan.trial_seconds, file_bytes, disk_bytes)


def seconds_left(config: Config, plan: Plan, progress: Progress, first: int | None = None) -> float:
    """Rig time from the start of the λ of index `first` or, with None, of the calibration."""
    begun, seconds = progress.scales, 0.0
    if first is None:
        reused = progress.calibration or config.calibration.file
        seconds = CHECK_SECONDS if reused else survey_seconds(config)
    for index, scale in list(enumerate(plan.scales))[first:]:
        done = begun[index].trials if index < len(begun) else 0
        seconds += (scale.trials - done) * scale.layout.ticks * plan.clock.tick
        if index >= len(begun):
            seconds += preparation_seconds(config, scale, plan.clock)
    return seconds
