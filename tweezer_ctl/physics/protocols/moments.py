"""Means over correlated trials with their errors, for the results of the built-in protocols."""

import math
import typing
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.results import Curve, Trials
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.rig_model import Dynamics

FEWEST_BLOCKS = 8
_BLOCKS = 40  # of consecutive rows, whose scatter gives an error to 11%
_STRETCH = 5000  # ticks


@dataclass(frozen=True, eq=False)
class Conditions:
    """How the trials of one λ were played and seen. Errors are relative, unless they say."""

    relaxation: float  # λΔt/τ
    stiffening: float  # the potential's factor over the temperature's
    added_variance: Floats  # by the detector at each forward step, in σ²
    added_variance_error: float = 0.0  # in σ²
    dynamics: Dynamics = field(default_factory=Dynamics)
    gain_error: float = 0.0  # of the detector
    temperature_error: float = 0.0  # in each state that was tuned
    stiffness_error: float = 0.0  # likewise
    memory_error: float = 0.0  # of a relaxation rate, if the water's memory is left out

    def variance_error(self, variance: float) -> float:
        """What the calibration adds to the error of this variance. Both are in σ²."""
        relative = math.hypot(2 * self.gain_error, self.temperature_error)
        return math.hypot(relative * variance, self.added_variance_error)


class _WithConditions(Trials, typing.Protocol):
    @property
    def conditions(self) -> Conditions: ...


def conditions_of(trials: Trials) -> Conditions:
    """Runs and the Monte Carlo both have them, but they are no part of the promised `Trials`."""
    return typing.cast(_WithConditions, trials).conditions


def forward_rows(trials: Trials, measure: Callable[[Floats], Floats]) -> Floats:
    """The rows that `measure` makes of the valid forward trajectories in σ, in their order."""
    used = trials.valid & (trials.direction > 0)
    return np.concatenate([measure(x[used[indices]]) for indices, x in trials.batches()])


def stretches(values: Floats) -> Floats:
    """The mean over each of a few equal parts of each row, so that one long trial has an error."""
    parts = max(values.shape[1] // _STRETCH, 1)
    whole = values.shape[1] // parts
    return values[:, : parts * whole].reshape(len(values), parts, whole).mean(axis=2)


def jackknife(
    rows: Floats, formula: Callable[[Floats], Floats] = lambda means: means
) -> list[Measured | None]:
    """A `formula` of the columns' means, with errors from leaving out one block at a time."""
    blocks = np.array_split(rows, min(len(rows), _BLOCKS))
    total = rows.sum(axis=0)
    with np.errstate(all="ignore"):
        values = formula(total / len(rows))
        left = [formula((total - part.sum(axis=0)) / (len(rows) - len(part))) for part in blocks]
        errors = np.std(left, axis=0) * math.sqrt(len(blocks) - 1)
    pairs = zip(values, errors, strict=True)
    return [Measured(v, e) if math.isfinite(v + e) else None for v, e in pairs]


def measured_curve(label: str, x: Floats, y: list[Measured | None]) -> Curve:
    """Points with their errors."""
    values = [each.value if each else None for each in y]
    errors = [each.error if each else None for each in y]
    return Curve(label, x.tolist(), values, errors)


def spread_steps(steps: int, count: int) -> np.ndarray:
    """At most `count` of a trial's steps, from its first to its last."""
    return np.unique(np.linspace(0, steps - 1, count).round().astype(np.intp))


def too_few(count: int, what: str) -> str:
    """The warning that stands in for results without an error."""
    return f"an error needs {FEWEST_BLOCKS} usable {what}, not {count}. Ask for more trials."
