"""The mean work and ΔF with their whole errors, for a run's trials and for recorded pulls alike."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tweezer_ctl.analysis.budget import Budget
from tweezer_ctl.base.measured import Measured, to_json
from tweezer_ctl.physics.estimators import FreeEnergy, estimate
from tweezer_ctl.physics.estimators.checks import inefficiency
from tweezer_ctl.physics.protocols.schedule import Floats

DISAGREES = 4.0  # standard errors, which chance exceeds in one check of 16,000
ENOUGH_TO_JUDGE = 30  # trials, with which an error is itself known to 13%


@dataclass(kw_only=True, repr=False)
class WorkResult:
    """Energies are in the bead's effective kT, and a result that failed is None."""

    mean_work: Measured | None = None  # forward, like the next three
    work_variance: Measured | None = None
    theory_work: Measured | None = None  # its error is that of the measured relaxation rate
    work_errors: dict[str, float] = field(default_factory=dict)  # what makes up mean_work's
    mean_reverse_work: Measured | None = None
    delta_f: FreeEnergy = field(default_factory=FreeEnergy)
    bar_floor: float = 0.0  # the part of BAR's error that is the calibration's, and stays

    def trials_factor(self, precision: float) -> float | None:
        """The trials that give BAR this error, over those at hand. None if no number does."""
        if not self.delta_f.bar or precision <= self.bar_floor:
            return None
        return (self.delta_f.bar.error**2 - self.bar_floor**2) / (precision**2 - self.bar_floor**2)

    def work_to_json(self) -> dict[str, Any]:
        return {
            "mean_work": to_json(self.mean_work),
            "mean_work_errors": self.work_errors,
            "mean_reverse_work": to_json(self.mean_reverse_work),
            "work_variance": to_json(self.work_variance),
            "delta_f": self.delta_f.to_json(),
        }


def add_estimates(
    result: WorkResult,
    forward: Floats,
    reverse: Floats | None,
    budget: Budget,
    delta_f: bool = True,
) -> None:
    """From at least 2 forward values. `reverse` is None if the protocol goes only one way."""
    mean = _mean(forward)
    result.mean_work = mean.widened(budget.of_work(mean.value))
    result.work_errors = {
        "statistical": mean.error,
        "temperature": abs(mean.value) * budget.temperature,
        **{name: abs(shift) for name, (shift, _) in budget.shifts.items()},
    }
    variance = _mean((forward - mean.value) ** 2).scaled(len(forward) / (len(forward) - 1))
    result.work_variance = variance.widened(
        variance.value * math.hypot(budget.temperature, budget.excess_variance)
    )
    if reverse is not None and len(reverse) >= 2:
        reverse_mean = _mean(reverse)
        result.mean_reverse_work = reverse_mean.widened(
            budget.of_work(reverse_mean.value, reverse=True)
        )
    if not delta_f:
        return
    scale_error = math.hypot(0.02, budget.temperature, budget.excess_variance)
    found = estimate(forward, reverse, scale_error=scale_error)
    result.delta_f = _widened(found, budget, mean.value)
    result.bar_floor = budget.floor(found.bar.value) if found.bar else 0.0


def disagree(first: Measured, second: Measured, allowed: float = 0.0) -> bool:
    """By more than chance would, and by more than is `allowed`."""
    limit = max(DISAGREES * math.hypot(first.error, second.error), allowed)
    return abs(first.value - second.value) > limit


def _mean(values: Floats) -> Measured:
    independent = len(values) / inefficiency(values)
    return Measured(values.mean(), values.std(ddof=1) / np.sqrt(independent))


def _widened(found: FreeEnergy, budget: Budget, mean_work: float) -> FreeEnergy:
    if found.jarzynski:
        # From one direction, a wrong temperature leaves that share of the dissipation in ΔF.
        found.jarzynski = found.jarzynski.widened(
            budget.of_work(mean_work), budget.excess_variance * (mean_work - found.jarzynski.value)
        )
    for name in ("crooks", "bar"):
        if value := getattr(found, name):
            setattr(found, name, value.widened(budget.of_delta_f(value.value)))
    return found
