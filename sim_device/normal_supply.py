"""Gaussian numbers for the plant, a row for each tick. They depend on the seed alone."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from sim_device.ziggurat import fill_normals

_ZIGGURAT_ROWS = 2**16  # so that a usual read is played in one piece
_VECTOR_ROWS = 8192  # few enough to stay in the cache


class NormalSupply(ABC):
    @abstractmethod
    def take(self, most: int) -> NDArray[np.float32]:
        """The next rows: at least one, and at most `most`. They last until the next call."""


class ZigguratSupply(NormalSupply):
    """NumPy's own sequence, for the plain rig. It has no state but the words in `generator`."""

    def __init__(self, generator: NDArray[np.uint64], width: int) -> None:
        self._generator, self._rows = generator, np.empty((_ZIGGURAT_ROWS, width), np.float32)
        fill_normals(generator, np.empty(0, np.float32))  # compile off the clock

    def take(self, most: int) -> NDArray[np.float32]:
        fill_normals(self._generator, self._rows[:most].reshape(-1))
        return self._rows[:most]


class VectorSupply(NormalSupply):
    """A faster sequence, for the realistic rig's wide rows."""

    def __init__(self, random: np.random.Generator, width: int) -> None:
        from sim_device.ensemble.normals import NormalStream

        self._stream, self._width = NormalStream(int(random.integers(2**63))), width
        self._block = self._next_block()

    def take(self, most: int) -> NDArray[np.float32]:
        if not len(self._block):
            self._block = self._next_block()
        rows, self._block = self._block[:most], self._block[most:]
        return rows

    def _next_block(self) -> NDArray[np.float32]:
        return self._stream.draw(_VECTOR_ROWS * self._width).reshape(-1, self._width)
