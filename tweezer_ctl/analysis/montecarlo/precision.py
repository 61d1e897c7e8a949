"""How many trials a wanted precision needs, from one large pilot experiment."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, Experiment
from tweezer_ctl.analysis.montecarlo.repeats import estimates_of
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.estimators import checks, uncertainty
from tweezer_ctl.physics.estimators.one_sided import FEW_EFFECTIVE_TRIALS, FEW_TRIALS
from tweezer_ctl.physics.protocols.schedule import Floats

FINEST_PRECISION = 1e-4
MOST_TRIALS = 10**9
_PILOT_STEPS = 3 * 10**8
_PILOT_TRIALS = (2_000, 200_000)
_BINS = 200  # of the pilot's work. Each keeps its own mean, so its width hardly matters


@dataclass(frozen=True)
class TrialsNeeded:
    """Trials that bring an estimator's root-mean-square error to the precision.

    That includes Jarzynski's bias, and not what a loop delay does to a virtual potential.
    Crooks and BAR count both directions, half each. Jarzynski counts forward trials, and as many
    again if the job has reverse ones. None means that it is out of reach: over MOST_TRIALS, no
    overlap even in the pilot, or, for Crooks, work that is not Gaussian.
    """

    jarzynski: int | None
    crooks: int | None
    bar: int | None


def check_precision(precision: float) -> None:
    if not FINEST_PRECISION <= precision < math.inf:
        raise InputError(f"The precision must be {FINEST_PRECISION} kT or more, not {precision:g}.")


def trials_needed(
    job: Ensemble, precision: float, seed: int = 0, offset: float = 0.0
) -> TrialsNeeded:
    """`precision` is in kT_λ. The answer does not depend on how many trials the job has.

    `offset` is the error that the detector's offset gives each trial, in kT_λ.
    """
    check_precision(precision)
    if job.schedule.is_static:
        return TrialsNeeded(None, None, None)
    pilot = int(np.clip(_PILOT_STEPS // job.schedule.steps, *_PILOT_TRIALS))
    both_ways = replace(job, forward_trials=pilot, reverse_trials=pilot)
    forward, reverse = Experiment(both_ways, seed).work(0)
    if checks.defect(forward) or checks.defect(reverse):
        return TrialsNeeded(None, None, None)
    _, _, crossing, delta_f, _ = estimates_of(forward, reverse)
    overlap = uncertainty.overlapping_trials(forward, reverse, delta_f)
    if overlap < FEW_EFFECTIVE_TRIALS:
        return TrialsNeeded(None, None, None)

    def from_pilot(error: float) -> int | None:
        # Errors fall as 1/√N, once the directions share safely more than a few trials.
        error = math.hypot(error, offset / math.sqrt(2 * pilot))
        share = max((error / precision) ** 2, 2 * FEW_EFFECTIVE_TRIALS / overlap)
        return _rounded_up(2 * max(share * pilot, FEW_TRIALS))

    crooks = None
    # Work that is known to be Gaussian is not tested, as the test could only give a false alarm.
    departures = map(checks.departure_from_gaussian, (forward, reverse))
    if math.isfinite(crossing) and (job.schedule.has_gaussian_work or not any(departures)):
        crooks = from_pilot(uncertainty.crooks_error(forward, reverse, crossing))
    one_way = _jarzynski_trials(
        *_forward_distribution(forward, reverse, delta_f), precision, offset
    )
    return TrialsNeeded(
        jarzynski=_rounded_up(one_way * (2 if job.reverse_trials else 1)),
        crooks=crooks,
        bar=from_pilot(uncertainty.bar_error(forward, reverse, delta_f)),
    )


def _forward_distribution(
    forward: Floats, reverse: Floats, delta_f: float
) -> tuple[Floats, Floats]:
    """Work values and their weights. By Crooks, reverse trials fill in the rare low tail."""
    from scipy.special import expit

    pooled = np.concatenate([forward, -reverse]) - delta_f
    bins = ((pooled - pooled.min()) * (_BINS / np.ptp(pooled))).astype(np.intp).clip(max=_BINS - 1)
    mass = np.bincount(bins, weight := expit(pooled)).astype(float)
    return np.bincount(bins, weight * pooled)[mass > 0] / mass[mass > 0], mass[mass > 0]


def _jarzynski_trials(work: Floats, weight: Floats, precision: float, offset: float) -> float:
    from scipy.optimize import brentq

    def excess(log_trials: float) -> float:
        trials = round(math.exp(log_trials))
        bias, sd = uncertainty.jarzynski_bias_and_sd(work, weight, trials)
        return math.hypot(bias, sd, offset / math.sqrt(trials)) - precision

    fewest, most = math.log(FEW_TRIALS), math.log(MOST_TRIALS)
    if excess(fewest) <= 0:
        return FEW_TRIALS
    return math.inf if excess(most) > 0 else math.exp(brentq(excess, fewest, most, xtol=0.005))


def _rounded_up(trials: float) -> int | None:
    """To two digits, which is all that the pilot knows."""
    if trials > MOST_TRIALS:
        return None
    unit = 10 ** (int(math.log10(trials)) - 1)
    return math.ceil(trials / unit) * unit
