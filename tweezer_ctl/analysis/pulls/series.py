"""Small tools for long records, in which NaN stands for a sample that is missing."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.physics.protocols.schedule import Floats

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
BATCH = 2**18  # samples that are worked on at a time
_MAD = 1.4826  # a Gaussian's standard deviation over its median absolute value


def batches(count: int, width: int = 1) -> Iterator[slice]:
    """Of `count` items that hold `width` samples each."""
    size = max(BATCH // width, 1)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def runs(mask: Mask) -> tuple[Rows, Rows]:
    """Where each run of True starts, and the row after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[0::2], edges[1::2]


def covered(size: int, starts: Rows, stops: Rows) -> Mask:
    """True from each start up to its stop."""
    mask = np.zeros(size, bool)
    for start, stop in zip(starts.clip(0).tolist(), stops.clip(0).tolist(), strict=True):
        mask[start:stop] = True
    return mask


def touches(mask: Mask, starts: Rows, stops: Rows) -> Mask:
    """Whether the mask is True anywhere from each start up to its stop."""
    first, after = runs(mask)
    return np.searchsorted(first, stops) > np.searchsorted(after, starts, side="right")


def means(values: Floats, starts: Rows, stops: Rows) -> Floats:
    """From each start up to its stop."""
    return np.array([values[a:b].mean() for a, b in zip(starts, stops, strict=True)])


def block_means(values: Floats, size: int) -> Floats:
    """Of whole blocks. A block with a missing sample gives NaN."""
    return values if size == 1 else values[: len(values) // size * size].reshape(-1, size).mean(1)


def bridged(values: Floats) -> Floats:
    """With a straight line across each gap. Without a gap it is the same array."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    starts, stops = runs(missing)
    edges = np.unique(np.append(starts - 1, stops))
    edges = edges[(edges >= 0) & (edges < len(values))]
    filled = values.copy()
    filled[missing] = np.interp(np.flatnonzero(missing), edges, values[edges])
    return filled


def robust_sd(values: Floats) -> float:
    """About zero, from the median, so that a few wild values do not count."""
    known = np.abs(values[np.isfinite(values)])
    return _MAD * float(np.median(known)) if known.size else 0.0


def noise_level(values: Floats, block: int = 1) -> float:
    """The rms of the white noise that would scatter means of `block` samples as much.

    It comes from second differences, to which neither a wait nor a steady move adds.
    """
    coarse = block_means(values, block)
    rows = np.arange(1, len(coarse) - 1, len(coarse) // BATCH + 1)
    return robust_sd(coarse[rows - 1] - 2 * coarse[rows] + coarse[rows + 1]) * (block / 6) ** 0.5


def best_split(scores: Floats, fewest: int) -> tuple[int, float]:
    """The row at which the columns' means change most, and that change's χ² at unit variance."""
    count = len(scores)
    before = np.arange(fewest, count - fewest + 1)
    if not len(before):
        return 0, 0.0
    sums = np.cumsum(scores - scores.mean(axis=0), axis=0)[before - 1]
    chi_squared = (sums**2).sum(axis=1) * count / (before * (count - before))
    return int(before[chi_squared.argmax()]), float(chi_squared.max())
