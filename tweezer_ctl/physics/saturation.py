"""A trap whose force saturates, as −κ·d·exp(−softening·|d|²), under a Gaussian spread of d.

`softening` is 1/2w². Any unit of length will do. The results are Gaussian integrals.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tweezer_ctl.physics.scaling import Width

STRAY_ERROR = 0.3  # of the stray noise: a real force is not exactly the one that is assumed


def spread(noise: Width, passed: float, rate: Width, sine_lag: float) -> Width:
    """The variance of d that a drive gives, as its noise feels it.

    The AOD lets the share `passed` of the noise's variance by, and the bead lags a sine by an
    amplitude of `sine_lag`. `rate` is κ/γ₀ a tick.
    """
    return noise**2 * (passed + np.tanh(rate / 2)) + sine_lag**2 / 2


def felt_stiffness(softening: float, along: ArrayLike, across: ArrayLike) -> NDArray[np.float64]:
    """The mean slope of the force over κ, for these variances of d along it and across it."""
    along, across = (np.maximum(1 + 2 * softening * np.asarray(v), 0.5) for v in (along, across))
    return along**-1.5 * across**-0.5


def stray_noise(softening: float, variance: Width) -> Width:
    """How much more the noise shakes the bead than its felt stiffness says, as a share."""
    spread = max(softening, 0) * variance
    return (1 + 2 * spread) ** 3 / (1 + 4 * spread) ** 1.5 - 1
