"""The work of any number of trials, in a fixed amount of memory."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

BINS = 1024
_FINEST = 2.0**-10  # kT


@dataclass(frozen=True, eq=False)
class WorkHistogram:
    """Row 0 counts W of the forward trials, and row 1 −W of the reverse ones: they cross at ΔF.

    Bin n starts at (first + n)·width. The width only ever doubles, so old bins merge exactly.
    """

    first: int = 0
    width: float = _FINEST
    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros((2, BINS), np.int64))
    sums: NDArray[np.float64] = field(default_factory=lambda: np.zeros(2))

    def added(self, work: np.ndarray, direction: np.ndarray) -> "WorkHistogram":
        finite = np.isfinite(work)
        values, rows = (work * direction)[finite], (direction[finite] < 0).astype(np.intp)
        if not len(values):
            return self
        old_rows, old_bins = np.nonzero(self.counts)
        places = np.concatenate([(self.first + old_bins + 0.5) * self.width, values])
        low, high, width = places.min(), places.max(), self.width
        while math.floor(high / width) - (first := math.floor(low / width)) >= BINS:
            width *= 2
        cells = np.concatenate([old_rows, rows]) * BINS + (np.floor(places / width) - first)
        weights = np.concatenate([self.counts[old_rows, old_bins], np.ones(len(values))])
        counts = np.bincount(cells.astype(np.intp), weights, 2 * BINS).astype(np.int64)
        sums = self.sums + np.bincount(rows, values, 2)
        return WorkHistogram(first, width, counts.reshape(2, BINS), sums)

    @property
    def trials(self) -> NDArray[np.int64]:
        return self.counts.sum(axis=1)

    def coarse(self) -> tuple[np.ndarray, NDArray[np.int64]]:
        """Edges and counts, in as many bins as the trials so far can fill."""
        used = int(np.flatnonzero(self.counts.any(axis=0)).max(initial=0)) + 1
        wanted = np.clip(math.sqrt(self.trials.sum()), 8, 48)
        starts = np.arange(0, used, step := math.ceil(used / wanted))
        edges = (self.first + np.append(starts, starts[-1] + step)) * self.width
        return edges, np.add.reduceat(self.counts, starts, axis=1)
