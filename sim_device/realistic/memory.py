"""Hydrodynamic memory as a sum of modes, and their exact propagator. Times are in sub-steps.

The bead's mobility is a mixture of terms w·a/(s + a), each that of a particle with inertia. The
modes do not depend on the trap, which enters only as a force. So one table serves every power.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, solve_discrete_are
from scipy.optimize import least_squares

from sim_device.realistic.substeps import SLOPE, Floats

_FASTEST = 12.0  # rad per sub-step: aliases from beyond this carry under 0.1% of the spectrum
_FAINTEST = 0.002  # the fit reaches down to where memory changes the drag by this share


@dataclass(frozen=True)
class Propagator:
    """For a steady mobility of 1 and D = 1, with two unit normals ξ for each sub-step.

    A force F and the bead's velocity d each have two components: the mean and the slope.
    d = coast·v + prompt·F + kick·ξ, and the modes become decay·v + push·F + stir·ξ.
    """

    decay: Floats
    coast: Floats
    push: Floats
    stir: Floats
    prompt: Floats
    kick: Floats


def fit_modes(memory_time: float, density: float, count: int) -> tuple[Floats, Floats]:
    """Rates and weights. Whatever the weights lack of 1 responds at once.

    They fit the mobility of a sphere, 1/[1 + √(s·t_f) + (2·density + 1)·s·t_f/9].
    """
    slowest = min(_FAINTEST**2 / memory_time, _FASTEST / 1e3)
    s = 1j * np.geomspace(slowest, _FASTEST, 60)[:, None]
    drag = 1 + np.sqrt(s * memory_time) + (2 * density + 1) / 9 * s * memory_time

    def unpack(logs: Floats) -> tuple[Floats, Floats]:
        weights = np.exp(logs[count:])
        return np.exp(logs[:count]), weights / (1 + weights.sum())

    def misfit(logs: Floats) -> Floats:
        rates, weights = unpack(logs)
        error = (1 - (s / (s + rates)) @ weights) * drag[:, 0] - 1
        return np.concatenate([error.real, error.imag])

    rates = np.geomspace(30 * slowest, min(_FASTEST, 2 / memory_time), count)
    guess = np.log(np.concatenate([rates, np.sqrt(rates * memory_time)]))
    return unpack(least_squares(misfit, guess, bounds=(guess - 5, guess + 5), max_nfev=60).x)


def propagator(memory_time: float, density: float, count: int) -> Propagator:
    """Exact for a force that is linear in each sub-step, and for the thermal motion."""
    decay, coast, push = np.zeros(count), np.zeros((2, count)), np.zeros((count, 2))
    rates, weights = fit_modes(memory_time, density, count)
    prompt = (1 - weights.sum()) * np.eye(2)
    for k, (rate, weight) in enumerate(zip(rates, weights, strict=True)):
        response = _one_mode(rate)
        decay[k], coast[:, k] = response[0, 0], response[1:, 0]
        push[k] = weight * response[0, 1:]
        prompt += weight * response[1:, 1:]
    # By the fluctuation–dissipation theorem the covariances of d are its responses. Factoring
    # them, as a Kalman filter does, lets two normals stand for the noise of all the modes.
    same_step = prompt + prompt.T
    known = -solve_discrete_are(
        np.diag(decay), coast.T, np.zeros((count, count)), same_step, s=push
    )
    kick = np.linalg.cholesky(same_step - coast @ known @ coast.T)
    stir = np.linalg.solve(kick, (push - decay[:, None] * known @ coast.T).T).T
    return Propagator(decay, coast, push, stir, prompt, kick)


def _one_mode(rate: float) -> Floats:
    """From (v, F's mean, F's slope) at the start to (v at the end, d's mean, d's slope)."""
    # The states are dF/dt, F, v, ∫v and ∫∫v.
    system = np.diag([1, rate, 1, 1], -1) - np.diag([0, 0, rate, 0, 0])
    start = np.array([[0, 0, 2 * SLOPE], [0, 1, -SLOPE], [1, 0, 0], [0, 0, 0], [0, 0, 0]])
    end = np.array([[0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, SLOPE, -2 * SLOPE]])
    return end @ expm(system) @ start
