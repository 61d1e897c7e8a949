"""Values that stand where data should: unwritten zeros, markers for a failure, and repeats.

Each test is for something that measured numbers, however coarsely rounded, would not do by chance.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.tables.table import Floats

_SAMPLE = 200_000  # values that are enough to judge a column by
_FEWEST_KINDS = 8  # of values, below which a column is a code and not a measurement


def constant_runs(values: Floats, shortest: int = 10) -> list[slice]:
    """Runs of one value, too long for chance. Those that clipping could make are not among them."""
    same = np.flatnonzero(values[1:] == values[:-1])
    if len(same) < shortest - 1 or len(same) == len(values) - 1:
        return []
    breaks = np.flatnonzero(np.diff(same) > 1)
    starts, stops = same[np.append(0, breaks + 1)], same[np.append(breaks, -1)] + 2
    # Coarse rounding makes runs too. Their usual length says how long one can be by chance.
    runs = len(values) - len(same)
    usual = np.sort(stops - starts - 1)[: max(len(starts) - 2 - runs // 100, 0)].sum() / runs
    long = stops - starts >= shortest + 60 * usual
    limits = (np.nanmin(values), np.nanmax(values)) if long.any() else ()
    return [
        slice(start, stop)
        for start, stop in zip(starts[long].tolist(), stops[long].tolist(), strict=True)
        if start == 0
        or stop == len(values)
        or (stop - start >= 2 * shortest and (values[start] == 0 or values[start] not in limits))
    ]


def markers(values: Floats) -> list[float]:
    """Extreme values, such as -9999, that lie several times the range of the rest away from it."""
    kinds = np.unique(values[:: len(values) // _SAMPLE + 1])
    kinds = kinds[np.isfinite(kinds)]
    if len(kinds) < _FEWEST_KINDS:
        return []
    low, high = kinds[2], kinds[-3]
    reach = 10 * (high - low)
    found = np.unique(values[(values < low - reach) | (values > high + reach)])
    found = found[np.isfinite(found)]
    return found.tolist() if len(found) <= 4 else []


def period(values: Floats) -> int | None:
    """The length of the first part, if all the rest is that part again and again."""
    if len(np.unique(values[:100])) < _FEWEST_KINDS:
        return None
    starts = np.flatnonzero(values[1:-_FEWEST_KINDS] == values[0]) + 1
    for offset in range(1, _FEWEST_KINDS):
        starts = starts[values[starts + offset] == values[offset]]
    again = (start for start in starts[:20].tolist() if (values[start:] == values[:-start]).all())
    return next(again, None)


def repeated_rows(values: Floats) -> NDArray[np.bool_]:
    """Which values are copies of earlier ones, if independent draws would not repeat so often."""
    kinds, first, counts = np.unique(values, return_index=True, return_counts=True)
    repeats = np.zeros(len(values), bool)
    if len(kinds) < _FEWEST_KINDS or len(kinds) == len(values):
        return repeats
    if size := period(values):
        repeats[size:] = True
    elif (copies := int(np.gcd.reduce(counts))) > 1 and len(kinds) > 20:
        repeats[np.argsort(values, kind="stable")] = np.arange(len(values)) % copies > 0
    else:
        # Rounded values are equal about half as often as they are one last digit apart.
        gaps = np.diff(kinds)
        beside = int((counts[1:] * counts[:-1])[gaps < 1.5 * np.quantile(gaps, 0.05)].sum())
        if (counts > 1).sum() > beside + 3 * math.sqrt(beside):
            repeats[:] = True
            repeats[first] = False
    return repeats


def copied_share(values: Floats) -> float:
    """The share of a trace that repeats the last sample or an earlier stretch, beyond chance."""
    part = values[:_SAMPLE]
    steps = np.abs(np.diff(part))
    moves = steps[steps > 0]
    if len(moves) < 100:
        return 0.0
    digit = np.diff(np.unique(part)).min()
    digits = np.median(moves) / digit
    if digits < 3:  # so coarsely rounded that repeats say nothing
        return 0.0
    # By chance, a step of zero is half as common as a step of one last digit.
    held = len(steps) - len(moves) - int((moves < 1.5 * digit).sum())
    copied = 0
    if digits > 30:  # or five samples in a row could recur by chance
        windows = np.correlate(part, np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0]))
        copied = len(windows) - len(np.unique(windows))
    return max(held - 5 * math.sqrt(max(held, 0)), copied, 0) / len(part)
