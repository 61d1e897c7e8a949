"""What is said beside the numbers: warnings of what is in doubt, and notes of what was assumed."""

import math

from tweezer_ctl.analysis.estimates import ENOUGH_TO_JUDGE, disagree
from tweezer_ctl.analysis.pulls.recording import Recording
from tweezer_ctl.analysis.pulls.results import PullResult
from tweezer_ctl.base.measured import Measured

_TOLERANCE = 0.1  # of the work: about what a real bead's memory and a real trap's shape change
_UNSETTLED = 0.15  # kT of bias in Jarzynski. The paper's wait of 5 τ leaves 0.07
_ROUGH = 0.1  # relative error of the variance
_FEW_SAMPLES = 2  # in a relaxation time


def notes(result: PullResult, recording: Recording) -> list[str]:
    """What was found and assumed, and is no fault."""
    delay, found = result.delay, []
    one = f" ({recording.span(1)})" if recording.rate else ""
    effect = (
        f"One sample{one} more would change the mean work by {result.forward.per_sample:+.2g} kT"
    )
    if delay.source == "measured":
        found.append(
            f"The delay is {delay.samples} samples, measured from the bead's answer to the noise "
            f"on the trap, and is corrected for. {effect}."
        )
    elif delay.source == "stated":
        found.append(f"The delay is {delay.samples} samples, as stated. {effect}.")
    if result.trap_noise:
        found.append(
            f"The trap's column has {result.trap_noise / result.motion.sigma:.2g} σ rms of noise. "
            "The work uses the protocol without it, fitted to all the pulls together."
        )
    if result.motion.excess > 0.01:
        found.append(
            f"White detector noise, {result.motion.excess:.0%} of the bead's variance, was taken "
            "out of it."
        )
    return found


def doubts(result: PullResult, recording: Recording) -> list[str]:
    """Of the measurement, not of an estimator."""
    return [
        *_of_delay(result, recording),
        *_of_gain(result, recording),
        *_of_offset(result, recording),
        *_of_variance(result, recording),
        *_of_work(result),
    ]


def _of_delay(result: PullResult, recording: Recording) -> list[str]:
    if result.delay.source != "assumed":
        return []
    one = f" ({recording.span(1)})" if recording.rate else ""
    return [
        "the delay is assumed to be zero, as the file does not show it: each position is taken as "
        f"sampled just as the trap steps to that row's value. Each sample{one} by which it is "
        f"really later changes the mean work by {result.forward.per_sample:+.2g} kT, and the "
        "errors hold half of one. If you know it, state it with --delay."
    ]


def _of_gain(result: PullResult, recording: Recording) -> list[str]:
    factor, found = result.gain.factor, []
    if result.gain.is_relative:
        found.append(
            "the position does not travel with the trap, so it is taken to be measured from the "
            "trap's centre, or the trap's column to be that of a stage."
        )
    elif factor.value < 0:
        found.append("the position and the trap have opposite signs. The trap's was reversed.")
    if not factor.error:
        return found
    size, source = factor.scaled(math.copysign(1, factor.value)), "how far the bead follows it"
    if result.gain.is_relative:
        source = "the bead's lag, so agreement with theory is no test"
    if not recording.shares_unit:
        found.append(
            f"the columns have different units. One {recording.trap_unit} of the trap was found "
            f"to be {size} {recording.unit}, from {source}."
        )
    elif abs(size.value - 1) > 0.005:
        found.append(
            f"the columns were taken to share a unit, but one of the trap's is {size} of the "
            f"position's, from {source}. The trap was rescaled by that, which is right if a "
            "calibration or a unit differs, and wrong if the bead is tethered."
        )
    return found


def _of_offset(result: PullResult, recording: Recording) -> list[str]:
    offset, unit = result.offset, recording.unit or "units"
    if offset.source == "waits":
        return []
    start = "there are no waits, so the variance is that about the mean lag, and the offset"
    if offset.source == "symmetry":
        return [
            f"{start} would be assumed to be zero. But the lags in the two directions must be "
            f"opposite, which puts it at {offset.mean} {unit}, and that was used."
        ]
    sigma = result.motion.sigma
    text = (
        f"{start} is assumed to be zero. An offset of 0.1 σ ({recording.length(sigma / 10)}) would "
        f"change the mean work by {result.distance / sigma / 10:.2g} kT, which no error holds."
    )
    if disagree(seen := Measured(offset.values[0], offset.errors[0]), offset.mean):
        text += f" The bead's lag and relaxation time suggest an offset of {seen} {unit}."
    return [text]


def _of_variance(result: PullResult, recording: Recording) -> list[str]:
    motion, found = result.motion, []
    if not motion.is_resolved:
        found.append(
            "successive positions are nearly independent: the sampling is slower than the bead, "
            "or the detector's noise hides it. The variance then holds that noise, the work's "
            "spread is too wide, and no ΔF can be trusted. Record faster, or check that the two "
            "columns are not swapped."
        )
    elif motion.relaxation.value < _FEW_SAMPLES:
        found.append(
            f"the bead relaxes in {recording.span(motion.relaxation.value)}, under "
            f"{_FEW_SAMPLES} samples, so the work depends on what the trap did between samples."
        )
    if motion.excess < -0.03:
        found.append(
            "the position is smoother than a bead's, as after a filter or a long exposure. That "
            f"may have taken {-motion.excess:.0%} or more off the variance, which raises the work."
        )
    if motion.variance.relative_error > _ROUGH:
        found.append(
            f"the bead's variance is known only to {motion.variance.relative_error:.0%}, and so "
            "is kT. Record longer waits, or more of them."
        )
    return found


def _of_work(result: PullResult) -> list[str]:
    forward, found = result.forward, []
    mean, theory, bar = result.mean_work, result.theory_work, result.delta_f.bar
    if abs(bias := forward.theory - forward.from_rest) > _UNSETTLED:
        found.append(
            "the pulls do not start in equilibrium, as every estimate of ΔF assumes. That shifts "
            f"the mean work and Jarzynski by about {bias:+.2g} kT. The mean work is still the "
            "work that was done."
        )
    if len(forward.work) < ENOUGH_TO_JUDGE / 2:
        return [*found, f"{len(forward.work)} forward pulls are too few to judge the errors by."]
    if mean and theory and disagree(mean, theory, _TOLERANCE * abs(theory.value)):
        found.append(
            f"the mean work is {mean}, and a bead with this relaxation time would take {theory}. "
            "Check the delay, the offset, and that the trap and the detector are linear so far out."
        )
    if result.delta_f.breaks_crooks_relation:
        found.append("the slope test of the Crooks relation fails, so every ΔF is in doubt.")
    if bar and disagree(bar, Measured(0, 0)):
        found.append(f"BAR gives {bar}, but moving a trap changes no free energy of a free bead.")
    return found
