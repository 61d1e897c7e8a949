"""NumPy's sequence of Gaussian numbers for an SFC64 generator, at a fraction of NumPy's cost.

This is the ziggurat of Marsaglia and Tsang, J. Stat. Softw. 5(8), 2000. NumPy calls its generator
through a pointer for each number. Here the generator's state stays in registers.
"""

import math

import numba
import numpy as np
from numpy import uint64
from numpy.typing import NDArray

State = tuple[uint64, uint64, uint64, uint64]

_LAYERS = 256
_TAIL = 3.6541528853610088  # where the tail begins, if that many layers of equal area end at x = 0
_MANTISSA = 52  # bits


def _edges() -> NDArray[np.float64]:
    """How far each layer reaches, from the top one's 0 to the tail. Last is the base's width."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [_TAIL]
    while len(edges) < _LAYERS - 1:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([0, *edges[::-1], area / height])


_EDGES = _edges()
_HEIGHT = np.exp(-(_EDGES**2) / 2)
# The base is layer 0. The tables are there twice, because bit 8 of a word is the sign.
_WIDTH = np.outer([1, -1], np.roll(_EDGES[1:], 1)).ravel() / 2**_MANTISSA
_INSIDE = np.tile(np.roll(_EDGES[:-1] / _EDGES[1:], 1) * 2**_MANTISSA, 2).astype(np.int64)


@numba.njit(cache=True, inline="always")
def next_word(state: State) -> tuple[uint64, State]:
    """One step of SFC64: 64 random bits, and the new state."""
    a, b, c, counter = state
    word = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return word, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + word, counter + uint64(1))


@numba.njit(cache=True, inline="always")
def _next_uniform(state: State) -> tuple[float, State]:
    word, state = next_word(state)
    return np.int64(word >> uint64(11)) * 2.0**-53, state


@numba.njit(cache=True)
def _from_the_tail(word: uint64, state: State) -> tuple[float, State]:
    while True:
        first, state = _next_uniform(state)
        second, state = _next_uniform(state)
        further = -math.log1p(-first) / _TAIL
        if -2 * math.log1p(-second) > further * further:
            return -(_TAIL + further) if word & uint64(1 << 17) else _TAIL + further, state


@numba.njit(cache=True, nogil=True, _nrt=False)
def fill_normals(generator: NDArray[np.uint64], out: NDArray[np.float32]) -> None:
    """`generator` holds the four words of SFC64's state, and is advanced."""
    state, filled = (generator[0], generator[1], generator[2], generator[3]), uint64(0)
    while filled < uint64(len(out)):
        word, state = next_word(state)
        mantissa = np.int64((word >> uint64(9)) & uint64(2**_MANTISSA - 1))
        row, layer = word & uint64(2 * _LAYERS - 1), word & uint64(_LAYERS - 1)
        out[filled] = x = mantissa * _WIDTH[row]
        if mantissa < _INSIDE[row]:  # all but one candidate in seventy
            filled += uint64(1)
        elif layer:
            uniform, state = _next_uniform(state)
            above, below = _HEIGHT[layer - uint64(1)], _HEIGHT[layer]
            filled += uint64((above - below) * uniform + below < math.exp(-x * x / 2))
        else:
            out[filled], state = _from_the_tail(word, state)
            filled += uint64(1)
    generator[0], generator[1], generator[2], generator[3] = state
