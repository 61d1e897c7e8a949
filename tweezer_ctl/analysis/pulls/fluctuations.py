"""The bead's variance and relaxation time, from its motion about the mean."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.analysis.pulls.response import SHORTEST_RELAXATION
from tweezer_ctl.analysis.pulls.series import BATCH, Mask, batches
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats

_PARTS = 20
_RESOLVED = 0.15  # correlation of neighbouring samples, below which no relaxation can be seen


@dataclass(frozen=True)
class Fluctuations:
    """In the position's unit and in samples."""

    variance: Measured  # of the bead, without the detector's white noise
    relaxation: Measured
    excess: float  # that noise's share of the variance. A filter makes it negative
    is_resolved: bool

    @property
    def sigma(self) -> float:
        return math.sqrt(self.variance.value)

    @property
    def pull(self) -> float:
        """The share of its way to the trap that the bead goes in one sample."""
        return -math.expm1(-1 / self.relaxation.value)

    def error_of_mean(self, samples: Floats | float) -> Floats:
        """Of the position at rest, over so many samples, once its net rise is allowed for."""
        return self.sigma * np.sqrt((2 - self.pull) / self.pull / samples)


def rough_relaxation(left: Floats) -> float:
    """Within a factor of 2, whatever the drift and the white noise: neither bends ⟨Δx²⟩(t)."""

    def square(apart: int) -> float:
        rows = np.arange(0, len(left) - apart, len(left) // BATCH + 1)
        steps = np.abs(left[rows + apart] - left[rows])
        steps = steps[np.isfinite(steps)]
        return float(steps.mean()) ** 2 if steps.size else math.nan

    apart, squares = 1, [square(1), square(2), square(4)]
    while squares[-1] - squares[-2] > squares[-2] - squares[-3] and 100 * apart < len(left):
        apart *= 2
        squares.append(square(4 * apart))
    return 1.5 * apart


def measure(left: Floats, chosen: Mask, rough: float, fitted: float) -> Fluctuations:
    """From the chosen rows. `fitted` is how many parameters the mean that was taken off had.

    The correlation at two lags gives the decay, and its start gives what is the bead's own.
    """
    near = max(round(rough / 10), 1)
    far = near + max(round(rough / 2), 1)
    sums = np.array([_products(left, chosen, apart) for apart in (0, 1, near, far)])
    # The first of each is from all the rows, and the others leave out one part in turn.
    totals = sums.sum(axis=2, keepdims=True) - np.pad(sums, ((0, 0), (0, 0), (1, 0)))
    covariance = totals[:, 0] / totals[:, 1].clip(1)
    count = totals[0, 1, 0]
    covariance += covariance[0] * min(2 * rough * fitted / count, 0.3)  # what that mean took away
    whole, next_, early, late = covariance
    is_resolved = bool(
        next_[0] > _RESOLVED * whole[0] and (late > 0).all() and (late < early).all()
    )
    if not is_resolved:
        kept = np.clip(next_ / whole, math.exp(-1 / SHORTEST_RELAXATION), 1 - 1 / count)
        return Fluctuations(_jackknife(whole), _jackknife(-1 / np.log(kept)), 0.0, False)
    relaxation = (far - near) / np.log(early / late)
    own = next_ * np.exp(1 / relaxation)
    excess = _jackknife(whole / own - 1)
    is_real = abs(excess.value) > 3 * excess.error
    variance = _jackknife(own if is_real and excess.value > 0 else whole)
    least = variance.value * math.sqrt(2 * relaxation[0] / count)
    variance = Measured(variance.value, max(variance.error, least))
    return Fluctuations(variance, _jackknife(relaxation), excess.value * is_real, True)


def _products(left: Floats, chosen: Mask, apart: int) -> Floats:
    """The sum and the number of products of rows so far apart, in equal parts of the chosen."""
    sums, done, total = np.zeros((2, _PARTS)), 0, np.count_nonzero(chosen)
    for rows in batches(len(left) - apart):
        later = slice(rows.start + apart, rows.stop + apart)
        ranks = done + np.cumsum(chosen[rows])
        both = chosen[rows] & chosen[later]
        parts, done = (ranks[both] - 1) * _PARTS // total, ranks[-1]
        sums[0] += np.bincount(parts, left[rows][both] * left[later][both], _PARTS)
        sums[1] += np.bincount(parts, minlength=_PARTS)
    return sums


def _jackknife(values: Floats) -> Measured:
    return Measured(values[0], values[1:].std() * math.sqrt(_PARTS - 1))
