"""Gaussian numbers drawn ahead on another core. They are half of the simulation's cost."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import numba
import numpy as np
from numpy.typing import NDArray

_FIRST_ROWS = 20_000
_BLOCK_SIZE = 1_600_000  # with much less, the system keeps both threads on one core
_BLOCKS_AHEAD = 2


@numba.njit(cache=True, nogil=True)
def _draw(random: np.random.Generator, count: int) -> NDArray[np.float32]:
    # Twice as fast as NumPy's own fill.
    normals = np.empty(count, np.float32)
    for n in range(count):
        normals[n] = random.standard_normal()
    return normals


class NormalSupply:
    """One thread draws the blocks in order, so the numbers depend on the seed alone."""

    def __init__(self, random: np.random.Generator, width: int) -> None:
        self._random, self._width = random, width
        self._block = _draw(random, _FIRST_ROWS * width).reshape(-1, width)
        self._worker = ThreadPoolExecutor(1, "normals")
        self._coming: deque[Future[NDArray[np.float32]]] = deque()

    def take(self, most: int) -> NDArray[np.float32]:
        """The next rows: at least one, and at most `most`."""
        if not len(self._block):
            self._block = self._next_block().reshape(-1, self._width)
        rows, self._block = self._block[:most], self._block[most:]
        return rows

    def _next_block(self) -> NDArray[np.float32]:
        size = _BLOCK_SIZE // self._width * self._width
        # At exit the worker takes no more orders, and a device may still be making itself safe.
        with suppress(RuntimeError):
            while len(self._coming) < _BLOCKS_AHEAD:
                self._coming.append(self._worker.submit(_draw, self._random, size))
        return self._coming.popleft().result() if self._coming else _draw(self._random, size)
