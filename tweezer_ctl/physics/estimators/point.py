"""The bare estimators of ΔF. Each returns NaN where it is undefined, and checks nothing else.

Work is in kT. Reverse work is the work done on the system in the reverse protocol, not negated.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# No experiment comes near this many kT, and below it no fourth power overflows.
LARGEST_WORK = 1e12
_SHARED_WITHIN = 100  # kT. A term that overflows at one shift is then still nothing at the other
NEWTON_STEPS = 6
CONVERGED = 1e-5  # kT. The error after a step is below its square


def _defined(work: Floats, least: int) -> bool:
    return work.size >= least and bool(-LARGEST_WORK <= work.min() <= work.max() <= LARGEST_WORK)


def _sum_of_squares(values: Floats) -> float:
    return float(np.einsum("i,i", values.ravel(), values.ravel()))  # BLAS would start threads


def _moments(work: Floats) -> tuple[float, float]:
    mean = float(work.sum()) / work.size
    return mean, _sum_of_squares(work - mean) / (work.size - 1)


def jarzynski(forward: ArrayLike) -> float:
    """ΔF = −ln⟨exp(−W)⟩ in kT. Any work distribution, but too high until its low tail is seen."""
    work = np.asarray(forward, dtype=float)
    if not _defined(work, 1):
        return math.nan
    lowest = work.min()
    return float(lowest - np.log(np.exp(lowest - work).mean()))


def lowest_work_share(forward: ArrayLike) -> Floats:
    """The paper's Φ(k), for k = 1 to N.

    With the work sorted from highest to lowest, element k − 1 is the share of the Jarzynski sum
    that trials k to N carry. It falls from 1 to the share of the single lowest trial.
    """
    work = np.sort(np.asarray(forward, dtype=float), axis=None)
    if not _defined(work, 1):
        return np.full(work.size, math.nan)
    running = np.cumsum(np.exp(work[0] - work))
    return running[::-1] / running[-1]


def gaussian_crooks(forward: ArrayLike, reverse: ArrayLike) -> float:
    """ΔF in kT, where Gaussians fitted to W_F and to −W_R cross. Valid for Gaussian work only.

    By Crooks's relation, p_F(W)/p_R(−W) = exp(W − ΔF). The logarithm of the variances' ratio has
    the opposite sign to that printed in the paper: see docs/physics.md.
    """
    forward, reverse = np.asarray(forward, dtype=float), np.asarray(reverse, dtype=float)
    if not (_defined(forward, 2) and _defined(reverse, 2)):
        return math.nan
    return gaussian_crossing(_moments(forward), _moments(reverse))


def gaussian_crossing(forward: tuple[float, float], reverse: tuple[float, float]) -> float:
    """`gaussian_crooks` from the mean and the variance of each direction's work."""
    (forward_mean, forward_variance), (reverse_mean, reverse_variance) = forward, reverse
    gap = forward_mean + reverse_mean
    if gap <= 0 or min(forward_variance, reverse_variance) < 1e-100:
        return math.nan
    # The quadratic is written about the midpoint of the means, so that a large ΔF costs no digits.
    a = 1 / forward_variance - 1 / reverse_variance
    b = -gap * (1 / forward_variance + 1 / reverse_variance)
    c = a * gap**2 / 4 + math.log(forward_variance / reverse_variance)
    # This is the root at which p_F/p_R rises, in the form that survives a → 0.
    offset = 2 * c / (math.sqrt(max(b * b - 4 * a * c, 0.0)) - b)
    return (forward_mean - reverse_mean) / 2 + offset


def bar(forward: ArrayLike, reverse: ArrayLike) -> float:
    """ΔF in kT by Bennett's acceptance ratio. Any work distributions, provided that they overlap.

    It solves Σ f(W_F − ΔF + M) = Σ f(W_R + ΔF − M), with f(x) = 1/(1 + eˣ) and M = ln(N_F/N_R).
    """
    forward, reverse = np.asarray(forward, dtype=float), np.asarray(reverse, dtype=float)
    if not (_defined(forward, 1) and _defined(reverse, 1)):
        return math.nan
    log_ratio = math.log(forward.size / reverse.size)
    forward_sum, reverse_sum = _FermiSum(forward), _FermiSum(reverse)

    def imbalance(delta_f: float) -> tuple[float, float]:
        """It rises with ΔF. The second value is its slope."""
        shift = delta_f - log_ratio
        (ahead, rise), (behind, fall) = forward_sum.log_at(shift), reverse_sum.log_at(-shift)
        return ahead - behind, rise + fall

    # From the midpoint of the means, Newton's method usually needs two steps.
    delta_f = float(forward.sum() / forward.size - reverse.sum() / reverse.size) / 2
    for _ in range(NEWTON_STEPS):
        value, slope = imbalance(delta_f)
        if not abs(value) < slope * _SHARED_WITHIN:
            break
        delta_f -= value / slope
        if abs(value) < CONVERGED * slope:
            return delta_f

    from scipy.optimize import brentq

    low, high = min(forward.min(), -reverse.max()) - 1, max(forward.max(), -reverse.min()) + 1
    return float(brentq(lambda at: imbalance(at)[0], low, high, xtol=1e-10, maxiter=500))


class _FermiSum:
    """Σ 1/(1 + exp(work − shift)). Exponentials are costly, so nearby shifts share theirs."""

    def __init__(self, work: Floats) -> None:
        self._work, self._lowest = work, float(work.min())
        self._reference, self._powers = math.inf, work

    def log_at(self, shift: float) -> tuple[float, float]:
        """Its logarithm and the slope of that, also where every term underflows."""
        reference = max(shift, self._lowest)
        if abs(reference - self._reference) > _SHARED_WITHIN:
            with np.errstate(over="ignore"):
                self._reference, self._powers = reference, np.exp(self._work - reference)
        terms = self._powers + (scale := math.exp(shift - self._reference))
        total = float(np.divide(1.0, terms, out=terms).sum())
        slope = 1 - scale * _sum_of_squares(terms) / total
        return math.log(total) + shift - self._reference, slope
