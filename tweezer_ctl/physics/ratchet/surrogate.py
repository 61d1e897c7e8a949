"""The ratchet on a rig's linear model, where memory and filters leave no Markov chain.

The signal is the sum of its fluctuations in a trap at rest, which are drawn from their spectrum,
and its response to the steps. Importing this imports numba.
"""

import math
from functools import lru_cache

import numba
import numpy as np

from tweezer_ctl.physics.ratchet.counting import Floats, sum_strokes
from tweezer_ctl.physics.rig_model import Dynamics

_TICKS = 2**20
_START = 3.0  # σ of advance that are not counted


def long_stroke(
    rig: Dynamics, relaxation: float, noise: float, lambda_: float, load: float, gain: float
) -> tuple[float, float]:
    """The speed and the input power. The random numbers are the same in every call."""
    y, kicks = _at_rest(rig, relaxation, noise, lambda_)
    y, centre = y - load, np.empty(_TICKS - len(kicks))
    _follow(y, centre, kicks, math.exp(-relaxation), gain)
    marks = min(_START, centre[-1] / 4), math.inf
    advance, ticks, _, _, work = sum_strokes(centre[None], y[None], marks, load, relaxation, rig)[0]
    time = max(ticks, 1) * relaxation
    return float(advance / time), float(work / time)


@lru_cache(1)
def _at_rest(rig: Dynamics, rate: float, noise: float, lambda_: float) -> tuple[Floats, Floats]:
    omega, thermal = np.geomspace(1e-6, np.pi, 400), min(1 / lambda_, 1)
    injected = np.abs(rig.response(omega, rate)) ** 2 / rig.unfiltered().noise_gain(rate)
    spectrum = thermal * rate * rig.brownian(omega, rate) + (1 - thermal) * injected + noise**2
    sizes = np.sqrt(_TICKS * np.interp(2 * np.pi * np.fft.rfftfreq(_TICKS), omega, spectrum))
    sizes[0] = 0  # a net push would change the load, and is most of a stroke's luck
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(sizes)))
    kicks = rig.kicks(rate)
    kicks[-1] += -math.expm1(-rate) - kicks.sum()  # the rest of the memory's tail
    return np.fft.irfft(sizes * phases), kicks


@numba.njit(cache=True, nogil=True)
def _follow(y: Floats, centre: Floats, kicks: Floats, kept: float, gain: float) -> None:
    """Add the response to `y`, and fill `centre`."""
    pushes, c, push, response = np.zeros(len(y) + len(kicks)), 0.0, 0.0, 0.0
    for n in range(len(y)):
        y[n] += response
        if n < len(centre):
            if y[n] > c:
                step = gain * (y[n] - c)
                c += step
                for lag in range(len(kicks)):
                    pushes[n + lag] += step * kicks[lag]
            centre[n] = c
        push += pushes[n]
        response = kept * response + push
