"""Work values that obey the Crooks relation exactly."""

import numpy as np


def gaussian_work(seed, spread=2.0, trials=2000, delta_f=0.0, reverse_trials=None):
    rng = np.random.default_rng(seed)
    dissipation = spread**2 / 2
    return (
        rng.normal(dissipation + delta_f, spread, trials),
        rng.normal(dissipation - delta_f, spread, reverse_trials or trials),
    )


def jump_work(seed, factor, trials=2000):
    """A sudden change of stiffness, for which ΔF is ½ ln(factor)."""
    squares = np.random.default_rng(seed).chisquare(1, (2, trials))
    return (factor - 1) / 2 * squares[0], (1 / factor - 1) / 2 * squares[1]
