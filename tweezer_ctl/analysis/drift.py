"""The detector's offset through a run, from the waits between trials."""

import numpy as np

from tweezer_ctl.analysis.tuned import TunedScale
from tweezer_ctl.physics.protocols.schedule import Floats

_BINS_A_WINDOW = 10


def fixed_offset(scale: TunedScale) -> Floats:
    """For each trial, in metres, where the set-points made up for the drift as the run went."""
    return np.full(len(scale.trials), scale.setup.origin)


def offset_from_waits(scale: TunedScale) -> Floats:
    """For each trial, in metres, from the waits around it. Each part of the run stands alone."""
    trials, offset = scale.trials, fixed_offset(scale)
    values, errors = scale.meter.wait_offsets(trials)
    weights, window = scale.valid / errors**2, scale.offset_window
    for part in np.unique(trials["part"][scale.valid]):
        rows = trials["part"] == part
        along = follow if scale.keeps_mean_offset(part) else smooth
        offset[rows] = along(trials["start_time"][rows], values[rows], weights[rows], window)
    return offset


def follow(time: Floats, values: Floats, weights: Floats, window: float) -> Floats:
    """`smooth`, with the values' own mean.

    The line misses whatever is quicker than its window, such as an AOD that is warming up. Near the
    ends that does not average out, and ΔF takes on whatever error the mean has.
    """
    line, used = smooth(time, values, weights, window), weights > 0
    return line + np.average((values - line)[used], weights=weights[used]) if used.any() else line


def smooth(time: Floats, values: Floats, weights: Floats, window: float) -> Floats:
    """A weighted straight line through the `window` around each time, so that drift leaves no lag.

    A value whose weight is 0 is ignored. With no weight at all, the result is NaN.
    """
    if not weights.any():
        return np.full(len(time), np.nan)
    width = max(window / _BINS_A_WINDOW, np.ptp(time) / 1e6)
    within = (time - time.min()) / width
    bins = within.astype(np.intp)
    within -= bins
    reach = np.arange(-_BINS_A_WINDOW, _BINS_A_WINDOW + 1)
    kernel = (1 - np.abs(reach / (_BINS_A_WINDOW + 1)) ** 3) ** 3

    def around(amounts: Floats, power: int) -> Floats:
        """For each bin, the kernel's sum of amounts × (bins away)^power."""
        padded = np.pad(np.bincount(bins, amounts), _BINS_A_WINDOW)
        return np.correlate(padded, kernel * reach**power)

    total = around(weights, 0)
    known = (total > 0)[bins]
    total[total <= 0] = 1
    timed, valued = weights * within, weights * np.where(weights > 0, values, 0)
    mean_time = (around(weights, 1) + around(timed, 0)) / total
    mean_value = around(valued, 0) / total
    square = around(weights, 2) + 2 * around(timed, 1) + around(timed * within, 0)
    mixed = around(valued, 1) + around(valued * within, 0)
    spread = square / total - mean_time**2
    slope = (mixed / total - mean_time * mean_value) / np.maximum(spread, 1e-3)
    line = (mean_value - slope * mean_time)[bins] + slope[bins] * within
    return line if known.all() else np.interp(time, time[known], line[known])
