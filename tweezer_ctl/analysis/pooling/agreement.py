"""Whether the runs of a pool agree with each other, and are independent."""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from tweezer_ctl.analysis.estimates import DISAGREES, ENOUGH_TO_JUDGE
from tweezer_ctl.analysis.pooling.contribution import Contribution
from tweezer_ctl.analysis.results import ScaleResult
from tweezer_ctl.analysis.summary import TOLERANCE
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats

# Where each is in a result, and by what share two runs may differ in it whatever their errors.
_QUANTITIES = {
    "mean work": ("mean_work", 0.0),
    "mean reverse work": ("mean_reverse_work", 0.0),
    "ΔF by BAR": ("delta_f.bar", 0.0),
    "ΔF by Crooks": ("delta_f.crooks", 0.0),
    "ΔF by Jarzynski": ("delta_f.jarzynski", 0.0),
    "hopping rate": ("landscape.hopping_rate", 0.0),
    "λ": ("lambda_", 2 * TOLERANCE),
    "variance": ("variance_ratio", 2 * TOLERANCE),
}
# These have long tails, so they only follow when another quantity disagrees.
_NOT_JUDGED = ("ΔF by Crooks", "ΔF by Jarzynski")
_ECHO = 6.5  # standard errors, which chance exceeds at one lag in 10¹⁰


def judge(parts: Sequence[Contribution], pooled: ScaleResult) -> None:
    """Name the runs that disagree in `pooled.warnings`, and widen its errors to their scatter."""
    judged = [part for part in parts if part.result.trials >= ENOUGH_TO_JUDGE]
    named: set[Contribution] = set()
    for name, (place, allowed) in _QUANTITIES.items():
        if name not in _NOT_JUDGED:
            for odd, text in _odd_ones(_values(judged, place), name, allowed):
                if not odd <= named:
                    pooled.warnings.append(text)
                named |= odd
    if not named:
        return
    for place, _ in _QUANTITIES.values():
        owner, _, name = place.rpartition(".")
        if (value := _at(pooled, place)) and len(values := _values(judged, place)) > 1:
            wider = Measured(value.value, max(value.error, _scatter_error(values)))
            # A landscape is frozen, but this one is the pool's own.
            object.__setattr__(_at(pooled, owner) if owner else pooled, name, wider)
    if pooled.mean_work and pooled.work_errors:
        left = pooled.mean_work.error**2 - sum(error**2 for error in pooled.work_errors.values())
        pooled.work_errors["disagreement"] = math.sqrt(max(left, 0))


def share_noise(first: Floats, second: Floats) -> bool:
    """Whether the work of one run follows that of another, with any shift between their trials."""
    from scipy.signal import correlate

    if min(len(first), len(second)) < ENOUGH_TO_JUDGE:
        return False
    # Ranks, so that one wild trial in each cannot pass for an echo.
    a, b = ((w.argsort().argsort() / (len(w) - 1) - 0.5) * math.sqrt(12) for w in (first, second))
    overlaps = correlate(np.ones(len(a)), np.ones(len(b))).clip(1)
    # Of the steps from trial to trial, so that a drift in both cannot either. By chance, their
    # sum of products has the variance 2² + 1² + 1² for each pair.
    products = correlate(np.diff(a, prepend=a[0]), np.diff(b, prepend=b[0]))
    return bool((products / np.sqrt(6 * overlaps)).max() > _ECHO)


def _at(result: ScaleResult, place: str) -> Any:
    return (
        None
        if place.startswith("landscape") and not result.landscape
        else attrgetter(place)(result)
    )


def _values(parts: Sequence[Contribution], place: str) -> dict[Contribution, Measured]:
    found = {}
    for part in parts:
        if (value := _at(part.result, place)) and value.error:
            # Each run was tuned to λ only within its error, which moves its mean work.
            theory = part.result.theory_work if place.endswith("work") else None
            found[part] = value.widened(theory.error if theory else 0)
    return found


def _odd_ones(
    values: dict[Contribution, Measured], name: str, allowed: float
) -> Iterator[tuple[set[Contribution], str]]:
    """The worst against the rest, again and again. Of the last two, neither can be blamed."""
    left = dict(values)
    while len(left) > 1:
        rests = {part: _best([v for p, v in left.items() if p is not part]) for part in left}
        scores = {part: _score(left[part], rests[part]) for part in left}
        worst = max(scores, key=lambda part: scores[part])
        own, rest = left.pop(worst), rests[worst]
        if scores[worst] <= DISAGREES or abs(own.value - rest.value) <= allowed * abs(rest.value):
            return
        odd = [worst] if len(left) > 1 else [worst, *left]
        who = " and ".join(str(part.path) for part in odd)
        who += " disagrees with the other runs" if len(odd) == 1 else " disagree"
        text = (
            f"{who}: the {name} is {own} against {rest}, which is {scores[worst]:.0f} standard "
            "errors. The pooled errors are widened to the scatter. Find the cause before you "
            "quote them."
        )
        yield set(odd), text


def _best(values: list[Measured]) -> Measured:
    total = sum(value.error**-2 for value in values)
    return Measured(sum(value.value / value.error**2 for value in values) / total, total**-0.5)


def _score(first: Measured, second: Measured) -> float:
    return abs(first.value - second.value) / math.hypot(first.error, second.error)


def _scatter_error(values: dict[Contribution, Measured]) -> float:
    """The standard error of the pooled value, if each run is taken as one measurement."""
    shares = np.array([part.result.trials for part in values], float)
    shares /= shares.sum()
    numbers = np.array([value.value for value in values.values()])
    squares = shares @ shares
    return math.sqrt(shares @ (numbers - shares @ numbers) ** 2 * squares / (1 - squares))
