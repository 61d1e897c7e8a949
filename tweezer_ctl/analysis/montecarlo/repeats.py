"""The scatter of each estimator over repeats of one λ."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from numbers import Integral

import numpy as np

from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, Experiment
from tweezer_ctl.analysis.montecarlo.workers import Workers, open_workers
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics import estimators
from tweezer_ctl.physics.estimators.checks import FALSE_ALARM
from tweezer_ctl.physics.estimators.point import gaussian_crossing
from tweezer_ctl.physics.protocols.schedule import Floats

# Leaving out more undefined repeats than this would misstate the scatter.
_MOST_UNDEFINED = 0.05
MOST_REPEATS = 100_000

Keep = Callable[[int, Floats, Floats], None]
"""Given a repeat's number, and the forward and reverse work of it and of those that were stepped
with it, a row each. It is called where they run."""

_CROOKS_BIAS = "It holds for Gaussian work only, so prefer BAR."
_BAR_BIAS = (
    "Take more trials or, for a virtual potential, lower λ, as the loop's delay distorts it."
)


@dataclass(frozen=True)
class ScaleSpread:
    """Mean and standard deviation over the repeats, in kT_λ, and the true ΔF.

    The error is what one experiment would scatter by, not the error of the mean. None stands for
    an estimator that the trials do not define, such as BAR without reverse trials, or any of
    them for a protocol that does no work.
    """

    mean_work: Measured | None
    jarzynski: Measured | None
    crooks: Measured | None
    bar: Measured | None
    delta_f: float | None
    warnings: list[str] = field(default_factory=list)
    split_crooks: Measured | None = None
    """Given only without reverse trials. Show it with estimators.SPLIT_LABEL."""

    def widened(self, shift: float) -> "ScaleSpread":
        """With a shift that a repeat adds to each forward work and takes from each reverse."""
        names = ("mean_work", "jarzynski", "crooks", "bar")
        found = {name: value for name in names if (value := getattr(self, name))}
        return replace(self, **{name: value.widened(shift) for name, value in found.items()})


def simulate_scale(
    job: Ensemble, repeats: int, seed: int, scheduler: str | None = None
) -> ScaleSpread:
    """Repeat the job on every core, or on the Dask cluster whose scheduler has this address."""
    check_repeats(repeats)
    with open_workers(scheduler) as workers:
        return spread_over_repeats(job, repeats, seed, workers)


def check_repeats(repeats: int) -> None:
    if not (isinstance(repeats, Integral) and 2 <= repeats <= MOST_REPEATS):
        raise InputError(
            f"The repeats must be a whole number from 2 to {MOST_REPEATS:,}, not {repeats!r}. "
            "With 100, each error is known to 7%."
        )


def spread_over_repeats(
    job: Ensemble,
    repeats: int,
    seed: int,
    workers: Workers,
    keep: Keep | None = None,
    together: int = 1,
) -> ScaleSpread:
    """`together` repeats are stepped in one call, from one seed. It must divide `repeats`."""
    if job.schedule.is_static:
        return ScaleSpread(Measured(0, 0), None, None, None, 0.0)
    forward, reverse = together * job.forward_trials, together * job.reverse_trials
    experiment = Experiment(replace(job, forward_trials=forward, reverse_trials=reverse), seed)
    rows = workers(partial(_repeats, experiment, together, keep), repeats // together)
    table = np.reshape(rows, (repeats, -1))
    mean_work, jarzynski, crooks, bar, split = (spread_of(column) for column in table.T)
    truth = job.schedule.delta_f()
    warnings = [
        f"{name} misses the true ΔF by {found.value - truth:+.2g} kT on average, beside a scatter "
        f"of {found.error:.2g} kT. {cause}"
        for name, found, cause in (("Crooks", crooks, _CROOKS_BIAS), ("BAR", bar, _BAR_BIAS))
        if found and _is_biased(found, truth, repeats)
    ]
    return ScaleSpread(mean_work, jarzynski, crooks, bar, truth, warnings, split)


def _is_biased(found: Measured, truth: float, repeats: int) -> bool:
    """Beyond doubt, and by enough to spoil an interval."""
    from scipy.special import stdtrit

    beyond_doubt = -stdtrit(repeats - 1, FALSE_ALARM / 2) / math.sqrt(repeats)
    return bool(abs(found.value - truth) > max(beyond_doubt, 0.5) * found.error)


def _repeats(experiment: Experiment, count: int, keep: Keep | None, turn: int) -> tuple[float, ...]:
    forward, reverse = (work.reshape(count, len(work) // count) for work in experiment.work(turn))
    if keep:
        keep(turn * count, forward, reverse)
    return tuple(chain.from_iterable(map(estimates_of, forward, reverse)))


def estimates_of(forward: Floats, reverse: Floats) -> tuple[float, ...]:
    """The mean forward work, Jarzynski, Crooks, BAR, and the split Crooks of forward work alone."""
    if min(forward.size, reverse.size) >= 2:
        from tweezer_ctl.analysis.montecarlo.quick_estimates import two_sided

        ahead, behind, jarzynski, bar = two_sided(forward, reverse)
        if not math.isnan(bar):
            return ahead[0], jarzynski, gaussian_crossing(ahead, behind), bar, math.nan
    return (
        float(forward.mean()) if forward.size else math.nan,
        estimators.jarzynski(forward),
        estimators.gaussian_crooks(forward, reverse),
        estimators.bar(forward, reverse),
        math.nan if reverse.size else estimators.gaussian_crooks(forward[0::2], forward[1::2]),
    )


def spread_of(values: Floats) -> Measured | None:
    """Mean and standard deviation, or None if too many are undefined."""
    defined = values[np.isfinite(values)]
    if defined.size < (1 - _MOST_UNDEFINED) * values.size:
        return None
    return Measured(defined.mean(), defined.std(ddof=1) if np.ptp(defined) else 0)
