"""The run's trials repeated on an ideal rig, at a cost that is bounded."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, step_count
from tweezer_ctl.analysis.montecarlo.repeats import ScaleSpread, spread_over_repeats
from tweezer_ctl.analysis.montecarlo.stepping import StepComparison, finer_steps
from tweezer_ctl.analysis.montecarlo.workers import open_workers
from tweezer_ctl.analysis.scale import Scale
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats

REPEATS = 100
FINER = 10
BUDGET = 4e9  # steps in the real trap for all λ together: the paper's experiment needs 3e9

_FEWEST_REPEATS = 20
_KEPT_REPEATS = 12  # whose work gives the shape of the distributions
_KEPT_VALUES = 12_000  # of each repeat and direction
_LANES = 256  # the kernel steps this many trials at once, however few are asked for
_ESTIMATORS = 50  # what they cost for each trial, in steps of the real trap
_AMPLE_TRIALS = 25_000  # of a job that is scaled down: more repeats then help more than more trials
_TRIALS_A_CALL, _FEWEST_CALLS = 250_000, 5
_SEED = 0


@dataclass(frozen=True, eq=False)
class Ideal:
    """What the Monte Carlo gave at one λ."""

    repeats: int
    trial_share: float  # of the run's trials, in each repeat
    spread: ScaleSpread  # for the run's number of trials
    forward: Floats
    reverse: Floats
    shares: Floats | None  # Φ at `share_ranks`, one row for each repeat
    stepping: StepComparison | None


def job_of(scale: Scale) -> Ensemble:
    """The trials that the results use, at the measured λ."""
    clock, direction = scale.clock, scale.direction[scale.valid]
    return Ensemble(
        scale.schedule,
        scale.setup.lambda_.value,
        clock.tick / clock.tau,
        int(np.sum(direction > 0)),
        int(np.sum(direction < 0)),
        scale.setup.layout.wait,
        max(scale.calibration.signal_delay.value, 0.0),
    )


def share_ranks(trials: int) -> np.ndarray:
    """How many of the lowest-work trials Φ is shown for."""
    return np.unique(np.geomspace(1, trials, 17).round().astype(int))


def repeat_ideally(job: Ensemble, budget: float) -> Ideal | None:
    """Fewer repeats if need be, then fewer trials. None if even the fewest cost too much."""
    from tweezer_ctl.analysis.montecarlo.quick_estimates import shares_of_lowest

    allowed = budget / _FEWEST_REPEATS
    if _cost(job) > allowed:
        allowed = min(allowed, _cost(job) * _AMPLE_TRIALS / _trials(job))
    if (smaller := _within(job, allowed)) is None:
        return None
    repeats = int(np.clip(budget // _cost(smaller), _FEWEST_REPEATS, REPEATS))
    share, ranks = _trials(smaller) / _trials(job), share_ranks(smaller.forward_trials)
    kept_forward = np.empty((_KEPT_REPEATS, min(smaller.forward_trials, _KEPT_VALUES)))
    kept_reverse = np.empty((_KEPT_REPEATS, min(smaller.reverse_trials, _KEPT_VALUES)))
    shares = np.empty((repeats, len(ranks)))

    def keep(first: int, forward: Floats, reverse: Floats) -> None:
        for repeat, ascending in enumerate(np.sort(forward), first):
            shares[repeat] = shares_of_lowest(ascending, ranks)
        for kept, work in ((kept_forward[first:], forward), (kept_reverse[first:], reverse)):
            kept[: len(work)] = work[: len(kept), :_KEPT_VALUES]

    # One core draws the figures, and each call of the kernel has to get the GIL back from it.
    most = min(max(_TRIALS_A_CALL // _trials(smaller), 1), repeats // _FEWEST_CALLS)
    together = max(count for count in range(1, most + 1) if repeats % count == 0)
    with open_workers(None, spare_cores=1) as threads:
        spread = spread_over_repeats(smaller, repeats, _SEED, threads, keep, together)
    one_way = _within(replace(job, reverse_trials=0), budget / (10 * FINER))
    return Ideal(
        repeats,
        share,
        spread if share == 1 else _for_more_trials(spread, share),
        kept_forward.ravel(),
        kept_reverse.ravel(),
        shares if share == 1 else None,
        finer_steps(one_way, FINER, _SEED) if one_way else None,
    )


def _trials(job: Ensemble) -> int:
    return job.forward_trials + job.reverse_trials


def _cost(job: Ensemble) -> float:
    forward, reverse = (
        math.ceil(trials / _LANES) * _LANES for trials in (job.forward_trials, job.reverse_trials)
    )
    steps = step_count(replace(job, forward_trials=forward, reverse_trials=reverse))
    return job.schedule.step_cost * steps + _ESTIMATORS * _trials(job)


def _within(job: Ensemble, cost: float) -> Ensemble | None:
    """The job, with as many of its trials as that cost allows."""
    if _cost(job) <= cost:
        return job
    lanes = int(math.ceil(job.forward_trials / _LANES) * cost / _cost(job))
    if lanes < 1:
        return None
    forward = lanes * _LANES
    reverse = round(job.reverse_trials * forward / job.forward_trials)
    return replace(job, forward_trials=forward, reverse_trials=reverse)


def _for_more_trials(spread: ScaleSpread, share: float) -> ScaleSpread:
    """Every scatter falls as 1/√trials but Jarzynski's, which is therefore left unknown."""

    def narrowed(found: Measured | None) -> Measured | None:
        return found and Measured(found.value, found.error * math.sqrt(share))

    return ScaleSpread(
        mean_work=narrowed(spread.mean_work),
        jarzynski=None,
        crooks=narrowed(spread.crooks),
        bar=narrowed(spread.bar),
        delta_f=spread.delta_f,
        split_crooks=narrowed(spread.split_crooks),
    )
