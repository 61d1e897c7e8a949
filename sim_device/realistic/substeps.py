"""How a tick is divided, and the trap's trajectory through it. Times are in sub-steps."""

import math

import numpy as np
from numpy.typing import NDArray

SUBSTEPS = 3
SLOPE = math.sqrt(3)
"""Within a sub-step, trajectories are expanded in 1 and SLOPE·(2t − 1), which are orthonormal."""

Floats = NDArray[np.float64]


def nodes(start: float, stop: float) -> tuple[Floats, Floats]:
    """Times and weights of a Gauss–Legendre rule, fine enough for a fast exponential."""
    points, weights = np.polynomial.legendre.leggauss(48)
    half = max(stop - start, 0) / 2
    return start + half * (points + 1), half * weights


def trap_trajectory(substep: int, command: int, switch: float, lag: float) -> tuple[Floats, Floats]:
    """Times in a sub-step at which a command holds, and weights for its aim and for the lag.

    Command 0 gives way to command 1 at `switch`. Under each, the trap is at its aim plus the
    distance by which it started behind, times exp(−t/lag).
    """
    start, stop = ((0.0, switch), (switch, SUBSTEPS))[command]
    times, weights = nodes(max(start, substep), min(stop, substep + 1))
    left = np.exp((start - times) / lag) if lag else np.zeros_like(times)
    return times, np.array([weights, weights * left])
