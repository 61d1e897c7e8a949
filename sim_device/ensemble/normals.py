"""Gaussian numbers, a vector at a time.

LANES independent SFC64 generators, the algorithm of numpy.random.SFC64, feed the Box–Muller
transform. That has no branch and no table, so every lane runs the same instructions. Each number
is good to about 1e-6, and the tails reach 6.66 standard deviations (a probability of 3e-11).
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy import float32, int32, uint64
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from sim_device.ensemble.intrinsics import aligned_zeros, bits_of, float_of, fma, inlined, kernel
from sim_device.ziggurat import next_word

Singles = NDArray[np.float32]
Words = NDArray[np.uint64]

# Enough to hide the cost of starting a loop, and few enough to stay in the first-level cache.
LANES = 256

# The state is one array, so that the compiler can see that its parts do not overlap.
_A, _B, _C, _OUTPUT, _COUNTER = (part * LANES for part in range(5))

_ROOT_HALF_BITS = int(float32(math.sqrt(0.5)).view(int32))


def _even_series(function: Callable[[Any], Any], reach: float, terms: int) -> tuple[float32, ...]:
    """In powers of x², for |x| < reach. Chebyshev's nodes need fewer terms than Taylor's series."""
    fitted = Chebyshev.interpolate(lambda x: function(np.sqrt(x)), terms - 1, (0, reach**2))
    return tuple(map(float32, fitted.convert(kind=Polynomial).coef))


_SINE = _even_series(lambda x: np.sin(x) / x, math.pi / 2, 5)
_COSINE = _even_series(np.cos, math.pi / 2, 5)
_ATANH = _even_series(lambda x: -4 * np.arctanh(x) / x, 3 - math.sqrt(8), 3)


class NormalStream:
    """The seeded source of one job's noise. Give each thread its own."""

    def __init__(self, seed: np.random.SeedSequence | int) -> None:
        self.state = aligned_zeros(_COUNTER + 1, uint64)
        _seed_lanes(self.state, np.random.SFC64(seed).state["state"]["state"])

    def draw(self, count: int) -> Singles:
        """The next numbers in the kernels' order: LANES trials for one tick, then the next tick."""
        out = aligned_zeros(count + -count % (2 * LANES), float32)
        _fill_rows(self.state, out.reshape(-1, 2 * LANES))
        return out[:count]


@numba.njit(cache=True)
def _seed_lanes(state: Words, first: Words) -> None:
    """With the words of one more generator, whose state is `first`."""
    generator = first[0], first[1], first[2], first[3]
    for n in range(_OUTPUT):
        state[n], generator = next_word(generator)


@inlined
def _advance(state: Words) -> None:
    counter = state[_COUNTER]
    state[_COUNTER] = counter + uint64(1)
    for lane in range(LANES):
        word, (a, b, c, _) = next_word(
            (state[_A + lane], state[_B + lane], state[_C + lane], counter)
        )
        state[_A + lane], state[_B + lane], state[_C + lane], state[_OUTPUT + lane] = a, b, c, word


@inlined
def _series(x: float32, coefficients: tuple[float32, ...]) -> float32:
    total = coefficients[-1]
    for n in range(len(coefficients) - 2, -1, -1):
        total = fma(total, x, coefficients[n])
    return total


@inlined
def _minus_two_log(u: float32) -> float32:
    """With u = m·2^e and m within √2 of 1, ln u = e·ln 2 + 2·atanh((m − 1)/(m + 1))."""
    bits = bits_of(u)
    exponent = int32(int32(bits - _ROOT_HALF_BITS) & int32(-(2**23)))  # e·2²³, as it is stored
    mantissa = float_of(int32(bits - exponent))
    ratio = (mantissa - float32(1)) / (mantissa + float32(1))
    rest = ratio * _series(ratio * ratio, _ATANH)
    return fma(float32(exponent), float32(-2 * math.log(2) / 2**23), rest)


@inlined
def _box_muller(words: NDArray[np.int32], out: Singles) -> None:
    # Two loops, because the constants of both do not fit into the 16 registers of AVX2.
    for lane in range(LANES):
        uniform = fma(float32(words[lane]), float32(2.0**-31), float32(2.0**-32))
        out[lane] = _minus_two_log(np.abs(uniform))
    for lane in range(LANES):
        # The angle covers half a circle, and the sign of the radius picks the half.
        sign = int32(words[lane] & int32(-(2**31)))
        radius = float_of(int32(bits_of(np.sqrt(out[lane])) ^ sign))
        angle = float32(words[LANES + lane]) * float32(math.pi * 2.0**-32)
        square = angle * angle
        out[lane] = radius * _series(square, _COSINE)
        out[LANES + lane] = radius * angle * _series(square, _SINE)


@kernel
def fill_two_ticks(state: Words, out: Singles) -> None:
    """Write 2·LANES standard normal numbers."""
    _advance(state)
    _box_muller(state[_OUTPUT:_COUNTER].view(int32), out)


@kernel
def _fill_rows(state: Words, out: Singles) -> None:
    for row in range(out.shape[0]):
        fill_two_ticks(state, out[row])
