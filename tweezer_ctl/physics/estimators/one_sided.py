"""What one direction's work can tell: whether it is usable, and Jarzynski's estimate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.estimators import checks, point, uncertainty
from tweezer_ctl.physics.estimators.point import Floats

FEW_TRIALS = 30  # with fewer, an error is itself uncertain by over 13%
FEW_EFFECTIVE_TRIALS = 10  # an average that fewer trials carry has no Gaussian error


@dataclass(frozen=True)
class Sample:
    """One direction's work, known to be usable."""

    name: str
    work: Floats
    inefficiency: float
    not_gaussian: str | None


def examine(name: str, values: ArrayLike, warnings: list[str]) -> Sample | None:
    try:
        work: Floats = np.ma.filled(np.ma.asarray(values, dtype=float), math.nan)
        defect = checks.defect(work)
    except (TypeError, ValueError, OverflowError):
        defect = "is not a list of numbers"
    if defect:
        refused = "ΔF is" if name == "forward" else "Crooks and BAR are"
        warnings.append(f"{refused} refused: the {name} work {defect}.")
        return None
    if work.size < FEW_TRIALS:
        warnings.append(f"With only {work.size} {name} trials, the errors are themselves rough.")
    inefficiency = checks.inefficiency(work)
    if inefficiency > 1:
        warnings.append(
            f"The {name} trials are correlated: {work.size} are worth about "
            f"{work.size / inefficiency:.0f} independent ones, and the errors are widened to "
            "match. Look for drift, too short a wait between trials, or sorted values."
        )
    return Sample(name, work, inefficiency, checks.departure_from_gaussian(work))


def _spread_limit(trials: float) -> float:
    """The widest work spread, in kT, at which this many trials give Jarzynski a sound interval.

    The sum is decided by trials about `spread` standard deviations below the mean, and the lowest
    of N lies about √(2 ln N) below it. The margin is checked by benchmarks/estimator_coverage.py.
    """
    return min(3.0, max(math.sqrt(2 * math.log(max(trials, 1))) - 1.4, 0.3))


def checked_jarzynski(sample: Sample, warnings: list[str]) -> Measured:
    work = sample.work
    independent = max(round(work.size / sample.inefficiency), 2)
    spread = float(work.std(ddof=1))
    tail = checks.low_tail_spread(work) if sample.not_gaussian else spread
    # The scatter of the trials drawn says nothing of those never drawn; the tail's shape does.
    error = max(
        uncertainty.jarzynski_sample_error(work) * math.sqrt(sample.inefficiency),
        math.hypot(*uncertainty.gaussian_jarzynski_bias_and_sd(tail, independent)),
    )
    limit, effective = _spread_limit(independent), uncertainty.effective_trials(work)
    if spread > limit:
        warnings.append(
            f"Jarzynski is unreliable and likely too high: the work spread is {spread:.2f} kT, "
            f"and {work.size} trials allow at most {limit:.2f} kT. Prefer BAR, or dissipate less."
        )
    elif sample.not_gaussian and (tail > limit or checks.has_heavy_low_tail(work)):
        warnings.append(
            "Jarzynski is unreliable: the work has a long tail of low values, and these decide "
            "its sum. Check the lowest values, and prefer BAR."
        )
    elif effective < FEW_EFFECTIVE_TRIALS:
        warnings.append(
            f"Jarzynski is unreliable: its sum rests on {effective:.1f} effective samples of "
            f"{work.size}. Check the lowest work values, and prefer BAR."
        )
    return Measured(point.jarzynski(work), error)
