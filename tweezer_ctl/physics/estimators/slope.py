"""The slope test of the Crooks relation.

ln[p_F(W)/p_R(−W)] = (W − ΔF)·T/T_eff for any work distribution. So the chance that a pooled value
came from a forward trial is a logistic function of it, and fitting that needs no histogram.
"""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.estimators.point import Floats


@dataclass(frozen=True)
class CrooksSlope:
    slope: Measured
    chi_squared: float
    """Likelihood-ratio statistic against a slope of 1, with one degree of freedom."""


def fit_crooks_slope(forward: Floats, reverse: Floats, bar: float) -> CrooksSlope | None:
    """Maximum likelihood, starting from BAR, which is the best fit whose slope is 1."""
    from scipy.special import expit, log_expit

    if forward.min() >= -reverse.min() or forward.max() <= -reverse.max():
        return None  # Values that do not interleave favour an infinite slope.
    work = np.concatenate([forward, -reverse]) - bar
    side = np.concatenate([np.ones(forward.size), -np.ones(reverse.size)])
    design = side * np.stack([np.ones_like(work), work])

    def likelihood(line: Floats) -> float:
        return float(log_expit(line @ design).sum())

    line = np.array([math.log(forward.size / reverse.size), 1.0])
    at_unit_slope = best = likelihood(line)
    for _ in range(100):
        wrong = expit(-(line @ design))
        information = (design * (wrong * (1 - wrong))) @ design.T
        if information.diagonal().min() < 1e-100:  # its inverse would overflow
            return None
        if np.linalg.det(information) <= 1e-12 * information[0, 0] * information[1, 1]:
            return None
        covariance = np.linalg.inv(information)
        gradient = design @ wrong
        step = covariance @ gradient
        if step @ gradient < 1e-8:
            slope = Measured(line[1], math.sqrt(covariance[1, 1]))
            return CrooksSlope(slope, 2 * (best - at_unit_slope))
        while (reached := likelihood(line + step)) < best:
            step /= 2
        line, best = line + step, reached
    return None
