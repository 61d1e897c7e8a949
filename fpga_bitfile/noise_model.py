"""Integer model of the loop's Gaussian noise: xoroshiro128++ through the inverse distribution."""

import numba
import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros
from numpy.typing import NDArray

from fpga_bitfile.noise_table import (
    INTERPOLATION_BITS,
    NOISE_SCALE_BITS,
    SEGMENT_BITS,
    SEGMENT_DROP,
    SEGMENT_START,
    TABLE_SCALE_BITS,
)
from hal.settings import noise_seed_words

_DROPPED_BITS = TABLE_SCALE_BITS + INTERPOLATION_BITS - NOISE_SCALE_BITS


@numba.njit(cache=True, inline="always")
def _rotate(word: np.uint64, bits: int) -> np.uint64:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@numba.njit(cache=True)
def next_word(s0: np.uint64, s1: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64]:
    """One step of Blackman and Vigna's generator: 64 random bits, and the new state."""
    word = _rotate(s0 + s1, 17) + s0
    mixed = s1 ^ s0
    return word, _rotate(s0, 49) ^ mixed ^ (mixed << np.uint64(21)), _rotate(mixed, 28)


@numba.njit(cache=True)
def gaussian(bits: np.int64) -> np.int64:
    """A standard normal sample times 2¹², from 32 random bits."""
    tail = bits & 0x7FFFFFFF
    octave = leading_zeros(tail) - 33  # 31 where the tail is 0
    mantissa = tail << octave  # the leading one is now bit 30
    segment = (mantissa >> (30 - SEGMENT_BITS)) & ((1 << SEGMENT_BITS) - 1)
    fraction = (mantissa >> (30 - SEGMENT_BITS - INTERPOLATION_BITS)) & (
        (1 << INTERPOLATION_BITS) - 1
    )
    row = (octave << SEGMENT_BITS) | segment
    fine = (SEGMENT_START[row] << INTERPOLATION_BITS) - SEGMENT_DROP[row] * fraction
    magnitude = (fine + (1 << (_DROPPED_BITS - 1))) >> _DROPPED_BITS
    return magnitude * (1 - 2 * (bits >> 31))


@numba.njit(cache=True)
def gaussian_x(word: np.uint64) -> np.int64:
    """The x sample comes from the word's low half, and the y sample from its high half."""
    return gaussian(np.int64(word & np.uint64(0xFFFFFFFF)))


@numba.njit(cache=True)
def gaussian_y(word: np.uint64) -> np.int64:
    return gaussian(np.int64(word >> np.uint64(32)))


@numba.njit(cache=True, nogil=True)
def _fill(state: NDArray[np.uint64], samples: NDArray[np.int16]) -> None:
    s0, s1 = state[0], state[1]
    for row in range(len(samples)):
        word, s0, s1 = next_word(s0, s1)
        samples[row, 0], samples[row, 1] = gaussian_x(word), gaussian_y(word)
    state[0], state[1] = s0, s1


class NoiseSource:
    """The samples that a loop with this seed draws, one (x, y) row for each set-point."""

    def __init__(self, seed: int) -> None:
        self._state = np.array(noise_seed_words(seed), np.uint64)

    def draw(self, count: int) -> NDArray[np.int16]:
        samples = np.empty((count, 2), np.int16)
        _fill(self._state, samples)
        return samples
