"""The estimators' sums for one repeat, in one compiled call. Importing this imports numba.

NumPy has no vector exponential for AVX2, and takes the GIL back between its fifty passes. Only
usual work is handled here. The rest is left to `physics.estimators`, to which this must be equal.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.physics.estimators.point import CONVERGED, NEWTON_STEPS
from tweezer_ctl.physics.protocols.schedule import Floats

_REACH = 200.0  # kT from the first guess at ΔF, within which no product or square overflows
_TAYLOR = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves a float's biased exponent in the lowest bits

_summing = numba.njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})


@numba.njit(cache=True, error_model="numpy", fastmath={"contract"})
def _powers(work: Floats, reference: float) -> tuple[Floats, bool]:
    """exp(work − reference) to 1e-13, and whether all of it is within reach."""
    powers, usual = np.empty(len(work)), True
    for n in range(len(work)):
        x = work[n] - reference
        usual &= abs(x) < _REACH
        rounded = np.float64(x * (1 / math.log(2)) + _ROUNDER)
        rest, series = x - (rounded - _ROUNDER) * math.log(2), 0.0
        for coefficient in _TAYLOR:
            series = series * rest + coefficient
        powers[n] = series * np.int64(rounded.view(np.int64) << 52).view(np.float64)
    return powers, usual


@_summing
def _moments(work: Floats) -> tuple[float, float]:
    total = square = 0.0
    for n in range(len(work)):
        total += work[n]
    mean = total / len(work)
    for n in range(len(work)):
        square += (work[n] - mean) ** 2
    return mean, square / (len(work) - 1)


@_summing
def _log_sum(powers: Floats, scale: float) -> tuple[float, float]:
    """ln Σ 1/(powers + scale), and the slope of ln Σ scale/(powers + scale) against ln scale."""
    total = square = 0.0
    for n in range(len(powers)):
        term = 1 / (powers[n] + scale)
        total, square = total + term, square + term * term
    return math.log(total), 1 - scale * square / total


@numba.njit(cache=True, nogil=True, error_model="numpy")
def two_sided(
    forward: Floats, reverse: Floats
) -> tuple[tuple[float, float], tuple[float, float], float, float]:
    """The mean and variance of each direction, then Jarzynski and BAR, which are NaN if unusual."""
    moments = _moments(forward), _moments(reverse)
    guess, log_ratio = (moments[0][0] - moments[1][0]) / 2, math.log(len(forward) / len(reverse))
    ahead, usual_ahead = _powers(forward, guess - log_ratio)
    behind, usual_behind = _powers(reverse, log_ratio - guess)
    if usual_ahead and usual_behind:
        jarzynski = guess - log_ratio + math.log(len(forward)) - _log_sum(ahead, 0.0)[0]
        shift = 0.0
        for _ in range(NEWTON_STEPS):
            first, rise = _log_sum(ahead, math.exp(shift))
            second, fall = _log_sum(behind, math.exp(-shift))
            step = (first - second + 2 * shift) / (rise + fall)
            shift -= step
            if not abs(shift) < _REACH:
                break
            if abs(step) < CONVERGED:
                return moments[0], moments[1], jarzynski, guess + shift
    return moments[0], moments[1], math.nan, math.nan


@numba.njit(cache=True)
def shares_of_lowest(ascending: Floats, counts: NDArray[np.int64]) -> Floats:
    """`lowest_work_share` of the lowest so many trials, for each of `counts`."""
    running = np.cumsum(np.exp(ascending[0] - ascending))
    return running[counts - 1] / running[-1]
