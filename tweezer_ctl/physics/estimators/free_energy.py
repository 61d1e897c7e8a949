"""Every estimate of ΔF that a set of work values can support, and none that it cannot."""

import math
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from tweezer_ctl.base.measured import Measured, to_json
from tweezer_ctl.physics.estimators import checks, point, uncertainty
from tweezer_ctl.physics.estimators.one_sided import (
    FEW_EFFECTIVE_TRIALS,
    Sample,
    checked_jarzynski,
    examine,
)
from tweezer_ctl.physics.estimators.point import Floats
from tweezer_ctl.physics.estimators.slope import CrooksSlope, fit_crooks_slope

_BROKEN = "The work breaks the Crooks relation"
SPLIT_LABEL = (
    "half of the forward trials posing as reverse ones, as in the paper: it comes out near 0 "
    "whatever the true ΔF or the bias, so it shows the precision of a symmetric pull and "
    "measures nothing"
)

# Standard errors between the two means, to give a crossing at all and to give it without a warning.
_BARELY_APART, _CLEARLY_APART = 3, 5
_ROUGHEST_SLOPE = 0.25  # with a larger error, its inverse is too skewed to quote


@dataclass
class FreeEnergy:
    """Estimates of ΔF in kT. One that is refused is None, and a warning says why."""

    jarzynski: Measured | None = None
    crooks: Measured | None = None
    bar: Measured | None = None
    temperature_ratio: Measured | None = None
    """T_eff/T by the slope of the Crooks relation, where kT is the unit of the work."""
    split_crooks: Measured | None = None
    """Given only without reverse values. Show it with SPLIT_LABEL."""
    warnings: list[str] = field(default_factory=list)

    @property
    def breaks_crooks_relation(self) -> bool:
        """Whether the slope test failed, which puts every estimate in doubt."""
        return any(warning.startswith(_BROKEN) for warning in self.warnings)

    def to_json(self) -> dict[str, Any]:
        """The `delta_f` of a JSON document, in kT, without the warnings."""
        split = self.split_crooks
        return {
            "jarzynski": to_json(self.jarzynski),
            "crooks": to_json(self.crooks),
            "bar": to_json(self.bar),
            "temperature_ratio": to_json(self.temperature_ratio),
            "split_crooks": None if split is None else {**split.to_json(), "note": SPLIT_LABEL},
        }


def estimate(
    forward: ArrayLike, reverse: ArrayLike | None = None, *, scale_error: float = 0.02
) -> FreeEnergy:
    """ΔF of the forward protocol, from work in kT and in trial order. Bad values never raise.

    `reverse` is the work done on the system in the reverse protocol, not negated. `scale_error`
    is the relative error of the calibration of kT, which the slope test allows for before it warns.
    """
    result = FreeEnergy()
    forward_sample = examine("forward", forward, result.warnings)
    reverse_sample = None if reverse is None else examine("reverse", reverse, result.warnings)
    if forward_sample is None:
        return result
    result.jarzynski = checked_jarzynski(forward_sample, result.warnings)
    if reverse is None:
        work = forward_sample.work
        result.split_crooks = _crossing(work[0::2], work[1::2], forward_sample.inefficiency)
    elif reverse_sample is not None:
        _add_two_sided(result, (forward_sample, reverse_sample), scale_error)
    return result


def _dissipation_score(forward: Floats, reverse: Floats) -> float:
    """⟨W_F⟩ + ⟨W_R⟩, which the second law keeps positive, in standard errors."""
    variance = forward.var(ddof=1) / forward.size + reverse.var(ddof=1) / reverse.size
    return float(forward.mean() + reverse.mean()) / math.sqrt(variance)


def _crossing(forward: Floats, reverse: Floats, inefficiency: float) -> Measured | None:
    crossing = point.gaussian_crooks(forward, reverse)
    separation = _dissipation_score(forward, reverse) / math.sqrt(inefficiency)
    if math.isnan(crossing) or separation < _BARELY_APART:
        return None
    error = uncertainty.crooks_error(forward, reverse, crossing) * math.sqrt(inefficiency)
    return Measured(crossing, error) if 0 < error < math.inf else None


def _add_two_sided(result: FreeEnergy, samples: tuple[Sample, Sample], scale_error: float) -> None:
    forward, reverse, warn = samples[0].work, samples[1].work, result.warnings.append
    inefficiency = max(sample.inefficiency for sample in samples)
    separation = _dissipation_score(forward, reverse) / math.sqrt(inefficiency)
    if separation < -checks.CRITICAL_SCORE:
        warn(
            f"Crooks and BAR are refused: the mean forward and reverse work add up to "
            f"{forward.mean() + reverse.mean():.3g} kT, against the second law. Both must be the "
            "work done on the system, the reverse not negated."
        )
        return
    if paired := checks.pair_correlation(forward, reverse):
        if abs(paired) > 0.999:
            warn("Crooks and BAR are refused: the reverse values are a copy of the forward ones.")
            return
        inefficiency *= 1 + abs(paired)
        warn(
            f"Each reverse trial is correlated with its forward trial (r = {paired:.2f}), and the "
            "errors are widened to match. Look for drift, or too short a wait between trials."
        )
    bar = point.bar(forward, reverse)
    overlap = uncertainty.overlapping_trials(forward, reverse, bar)
    if overlap < 1:
        warn(
            "Crooks and BAR are refused: the forward and reverse work do not overlap. ΔF lies "
            f"between {-reverse.mean():.4g} and {forward.mean():.4g} kT, if the work is in kT and "
            "the reverse is not negated. Take more trials, or dissipate less."
        )
        return
    if overlap / inefficiency < FEW_EFFECTIVE_TRIALS:
        warn(
            f"Poor overlap: Crooks and BAR rest on about {overlap / inefficiency:.1f} trials that "
            "the two directions share, and may be further off than their errors say. Take more "
            "trials, or dissipate less."
        )
    error = uncertainty.bar_error(forward, reverse, bar) * math.sqrt(inefficiency)
    result.bar = Measured(bar, error)
    crossing = _crossing(forward, reverse, inefficiency)
    result.crooks = _checked_crossing(crossing, result.bar, samples, result.warnings)
    if result.crooks and separation < _CLEARLY_APART:
        warn(
            "Crooks may be further off than its error says: the forward and reverse work are only "
            f"{separation:.1f} standard errors apart. Prefer BAR."
        )
    if fit := fit_crooks_slope(forward, reverse, bar):
        result.temperature_ratio = _test_slope(fit, inefficiency, scale_error, result.warnings)


def _test_slope(
    fit: CrooksSlope, inefficiency: float, scale_error: float, warnings: list[str]
) -> Measured | None:
    slope = Measured(fit.slope.value, fit.slope.error * math.sqrt(inefficiency))
    allowance = inefficiency + (scale_error / fit.slope.error) ** 2
    broken = fit.chi_squared > checks.CRITICAL_SCORE**2 * allowance
    if broken:
        warnings.append(
            f"{_BROKEN}: its slope, T/T_eff, is {slope} and not 1, "
            "so every ΔF is in doubt. Check the unit of the work, the sign of the reverse "
            "work, the temperature, and that trials start in equilibrium."
        )
    # A fit too rough to tell a slope of 1 from 0 looks precise only when it is far off.
    if (broken or slope.error < _ROUGHEST_SLOPE) and slope.value > 2 * slope.error:
        return Measured(1 / slope.value, slope.error / slope.value**2)
    return None


def _checked_crossing(
    crossing: Measured | None, bar: Measured, samples: tuple[Sample, Sample], warnings: list[str]
) -> Measured | None:
    shapes = "; ".join(f"{s.name}: {s.not_gaussian}" for s in samples if s.not_gaussian)
    if not shapes:
        if crossing is None:
            warnings.append(
                "Crooks is refused: the forward and reverse work are too alike for their crossing "
                "to be located. Use BAR."
            )
        return crossing
    if crossing is None or (distance := abs(crossing.value - bar.value)) > 3 * crossing.error:
        warnings.append(f"Crooks is refused: the work is not Gaussian ({shapes}). Use BAR.")
        return None
    warnings.append(
        f"Crooks assumes Gaussian work, and this is not ({shapes}). Its error includes its "
        "distance from BAR, which assumes no shape."
    )
    return crossing.widened(distance)
