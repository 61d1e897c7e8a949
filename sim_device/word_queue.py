"""A first-in, first-out queue of set-points or frames."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from hal.words import join


class WordQueue:
    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self._dtype = dtype
        self._blocks: deque[NDArray[np.void]] = deque()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def push(self, rows: NDArray[np.void]) -> None:
        """Keeps `rows` itself, not a copy."""
        if len(rows):
            self._blocks.append(rows)
            self._length += len(rows)

    def pop(self, count: int) -> NDArray[np.void]:
        """The oldest `count` rows, or all if there are fewer."""
        taken = []
        while count and self._blocks:
            block = self._blocks.popleft()
            if len(block) > count:
                self._blocks.appendleft(block[count:])
            taken.append(block[:count])
            self._length -= len(taken[-1])
            count -= len(taken[-1])
        return join(taken) if taken else np.empty(0, self._dtype)

    def peek(self, start: int, count: int) -> NDArray[np.void]:
        """Rows that are queued, which stay so."""
        pieces = []
        for block in self._blocks:
            if start < len(block) and start + count > 0:
                pieces.append(block[max(start, 0) : start + count])
            start -= len(block)
        return join(pieces)

    def clear(self) -> None:
        self._blocks.clear()
        self._length = 0
