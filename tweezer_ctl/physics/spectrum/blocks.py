"""Neighbouring lines averaged into blocks, so that a fit costs the same for any trace length."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.physics.spectrum.models import Floats
from tweezer_ctl.physics.spectrum.periodogram import Lines

# Across a block this narrow, the mean of 1/f² is within 0.02% of its value at the centre.
_RELATIVE_WIDTH = 0.025
_SHARE_OF_BAND = 0.01


@dataclass(frozen=True)
class Blocks:
    """Each power is gamma-distributed about the true spectrum, with shape `weight`."""

    frequency: Floats
    power: Floats
    weight: Floats
    start: NDArray[np.intp]  # a block holds lines[start:stop]
    stop: NDArray[np.intp]

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, which: NDArray[np.bool_] | slice) -> "Blocks":
        return Blocks(*(column[which] for column in vars(self).values()))

    def outside(self, spans: Sequence[tuple[int, int]]) -> NDArray[np.bool_]:
        """Which blocks hold no line of any span."""
        clear = np.ones(len(self), bool)
        for start, stop in spans:
            clear &= (self.stop <= start) | (self.start >= stop)
        return clear


def make_blocks(lines: Lines) -> Blocks:
    """Blocks of every line."""
    low, high = lines.frequency[0], lines.frequency[-1]
    knee = high * _SHARE_OF_BAND / _RELATIVE_WIDTH
    rising = np.exp(np.arange(math.log(low), math.log(knee), _RELATIVE_WIDTH))
    bounds = np.concatenate([rising, np.arange(knee, high, high * _SHARE_OF_BAND)])
    inner = np.searchsorted(lines.frequency, bounds)
    return _between(lines, np.concatenate([[0, len(lines.power)], inner]))


def cut_blocks(lines: Lines, blocks: Blocks, cuts: Sequence[int]) -> Blocks:
    """The blocks, with one also starting at each line in `cuts`."""
    edges = {0, *blocks.stop.tolist()}
    return blocks if edges.issuperset(cuts) else _between(lines, np.array([*edges, *cuts]))


def _between(lines: Lines, edges: NDArray[np.intp]) -> Blocks:
    edges = np.unique(edges)
    start, stop = edges[:-1], edges[1:]
    sizes = stop - start
    return Blocks(
        frequency=(lines.frequency[start] + lines.frequency[stop - 1]) / 2,
        power=np.add.reduceat(lines.power, start) / sizes,
        weight=sizes * (lines.averages / lines.redundancy),
        start=start,
        stop=stop,
    )


def pool(values: Floats, weight: Floats, starts: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """The weighted mean and the weight of each run of blocks that begins at one of `starts`."""
    total = np.add.reduceat(weight, starts)
    return np.add.reduceat(values * weight, starts) / total, total


def band_starts(blocks: Blocks, bands: int) -> NDArray[np.intp]:
    """Where to cut for about `bands` runs of equally many blocks."""
    return np.arange(0, len(blocks), max(1, round(len(blocks) / bands)))
