"""Errors of a weighted mean over runs. What runs share adds in full, and the rest in quadrature."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from tweezer_ctl.analysis.budget import Budget
from tweezer_ctl.analysis.pooling.contribution import Contribution, calibration_key
from tweezer_ctl.base.measured import Measured

# The other shifts are taken as common to all runs: they hold effects that nothing corrects.
_OF_A_RUN, _OF_A_CALIBRATION = ("offset",), ("gain",)


class Weights:
    """Each run counts by its trials, as it would within one long run."""

    def __init__(self, parts: Sequence[Contribution]) -> None:
        self._parts = parts
        trials = np.array([part.result.trials for part in parts])
        self._shares = trials / trials.sum()
        self._runs: list[Hashable] = list(range(len(parts)))
        self._calibrations = [calibration_key(part.calibration) for part in parts]

    def average(self, values: Sequence[float]) -> float:
        return float(self._shares @ values)

    def mean(self, values: Sequence[Measured], shared: Sequence[float] | None = None) -> Measured:
        """`shared` is the part of each error that comes from the run's calibration."""
        errors = np.array([value.error for value in values])
        common = np.minimum(errors, 0 if shared is None else shared)
        error = math.hypot(
            *self._summed(np.sqrt(errors**2 - common**2), self._runs),
            *self._summed(common, self._calibrations),
        )
        return Measured(self.average([value.value for value in values]), error)

    def budget(self) -> Budget:
        """Of the pooled work. Every part must have a budget."""
        budgets = [part.budget for part in self._parts if part.budget]
        shifts = {}
        for name in dict.fromkeys(name for budget in budgets for name in budget.shifts):
            pairs = np.array([budget.shifts.get(name, (0, 0)) for budget in budgets])
            for index, (forward, reverse) in enumerate(self._summed(pairs, self._sources(name))):
                shifts[f"{name} {index}"] = (forward, reverse)
        biases = np.array([budget.temperature_bias for budget in budgets])
        measured = np.sqrt(np.array([budget.temperature for budget in budgets]) ** 2 - biases**2)
        bias = float(self._shares @ biases)
        return Budget(
            shifts,
            # A run tunes its own temperature, but against its calibration's σ and rig model.
            math.hypot(bias, *self._summed(measured, self._calibrations)),
            self.average([budget.uneven for budget in budgets]),
            self.average([budget.excess_variance for budget in budgets]),
            bias,
        )

    def _sources(self, shift: str) -> Sequence[Hashable]:
        if shift in _OF_A_RUN:
            return self._runs
        return self._calibrations if shift in _OF_A_CALIBRATION else [None] * len(self._parts)

    def _summed(self, errors: np.ndarray, sources: Sequence[Hashable]) -> list[np.ndarray]:
        """What one standard error of each source adds to the mean."""
        sums: dict[Hashable, np.ndarray] = {}
        for source, share, error in zip(sources, self._shares, errors, strict=True):
            sums[source] = sums.get(source, 0) + share * error
        return list(sums.values())
