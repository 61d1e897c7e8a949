"""Gaussian numbers for the plant, a row for each tick. They are half of the plain rig's cost."""

from abc import ABC, abstractmethod
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import numba
import numpy as np
from numpy.typing import NDArray

_VECTOR_ROWS = 8192  # few enough to stay in the cache
_FIRST_ROWS = 20_000
_BLOCK_ROWS = 320_000  # with much less, the system keeps both threads on one core
_BLOCKS_AHEAD = 2


@numba.njit(cache=True, nogil=True)
def _draw(random: np.random.Generator, count: int) -> NDArray[np.float32]:
    # Twice as fast as NumPy's own fill.
    normals = np.empty(count, np.float32)
    for n in range(count):
        normals[n] = random.standard_normal()
    return normals


class NormalSupply(ABC):
    """Rows cut from blocks that are drawn in order, so the numbers depend on the seed alone."""

    def __init__(self, first: NDArray[np.float32], width: int) -> None:
        self.width, self._block = width, first.reshape(-1, width)

    def take(self, most: int) -> NDArray[np.float32]:
        """The next rows: at least one, and at most `most`."""
        if not len(self._block):
            self._block = self._next_block().reshape(-1, self.width)
        rows, self._block = self._block[:most], self._block[most:]
        return rows

    @abstractmethod
    def _next_block(self) -> NDArray[np.float32]: ...


class ThreadedSupply(NormalSupply):
    """NumPy's own sequence, drawn ahead on another core. It fixes the plain rig's frames."""

    def __init__(self, random: np.random.Generator, width: int) -> None:
        super().__init__(_draw(random, _FIRST_ROWS * width), width)
        self._random, self._worker = random, ThreadPoolExecutor(1, "normals")
        self._coming: deque[Future[NDArray[np.float32]]] = deque()

    def _next_block(self) -> NDArray[np.float32]:
        size = _BLOCK_ROWS * self.width
        # At exit the worker takes no more orders, and a device may still be making itself safe.
        with suppress(RuntimeError):
            while len(self._coming) < _BLOCKS_AHEAD:
                self._coming.append(self._worker.submit(_draw, self._random, size))
        return self._coming.popleft().result() if self._coming else _draw(self._random, size)


class VectorSupply(NormalSupply):
    """A faster sequence, for the realistic rig's wide rows."""

    def __init__(self, random: np.random.Generator, width: int) -> None:
        from sim_device.ensemble.normals import NormalStream

        self._stream = NormalStream(int(random.integers(2**63)))
        super().__init__(self._stream.draw(_VECTOR_ROWS * width), width)

    def _next_block(self) -> NDArray[np.float32]:
        return self._stream.draw(_VECTOR_ROWS * self.width)
