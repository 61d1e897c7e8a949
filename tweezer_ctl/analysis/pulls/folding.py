"""The moves of a record, from those of its mean cycle."""

import math

import numpy as np
from scipy.optimize import least_squares

from tweezer_ctl.analysis.pulls.moves import Moves, noisy_moves
from tweezer_ctl.analysis.pulls.rhythm import Rhythm
from tweezer_ctl.analysis.pulls.series import Mask, block_means, covered
from tweezer_ctl.physics.protocols.schedule import Floats

_MOST_POINTS = 4000
_SHORTEST_WAIT = 0.1  # of the longer move beside it. A shorter one is a rounded turn


def repeated_moves(trap: Floats, rhythm: Rhythm) -> tuple[Moves, Mask] | None:
    """The moves, and the rows in which the rhythm holds. None if the mean cycle shows no move."""
    mean, width = rhythm.mean(trap), rhythm.width
    rough = noisy_moves(np.tile(mean, 3), rhythm.noise / math.sqrt(len(rhythm.cycles)), width // 30)
    middles = (rough.start + rough.stop) // 2
    rough = rough[(middles >= width) & (middles < 2 * width)]
    if len(rough) < 2:
        return None
    starts, stops, levels = _polyline(mean, rough)
    distances = levels - np.roll(levels, 1)
    sharpness = math.sqrt(np.sum(distances**2 / (stops - starts)))
    found, spans = [], np.rint(rhythm.stretches[:, :2] * rhythm.period).astype(np.intp)
    for (first, after, phase), (low, high) in zip(rhythm.stretches, spans, strict=True):
        origins = np.arange(first - 4, after + 2)[:, None] * rhythm.period + phase
        origins = np.rint(origins - (phase // width) * rhythm.period)
        error = math.hypot(rhythm.noise / sharpness / math.sqrt(after - first), rhythm.jitter)
        columns = origins + starts, origins + stops, np.roll(levels, 1), levels, error
        table = np.stack(np.broadcast_arrays(*columns)).reshape(5, -1)
        found.append(table[:, (table[1] > low) & (table[0] < min(high, len(trap) - 1))])
    start, stop, before, end, timing = np.concatenate(found, axis=1)
    moves = Moves(start.astype(np.intp), stop.astype(np.intp), before, end, timing)
    return moves, covered(len(trap), spans[:, 0], spans[:, 1])


def _polyline(mean: Floats, rough: Moves) -> tuple[Floats, Floats, Floats]:
    """The starts, stops and final levels of the straight moves that fit the cycle best."""
    width, count = len(mean), len(rough)
    block = width // _MOST_POINTS + 1
    points = block_means(mean, block)
    rows = np.arange(len(points)) * block + (block - 1) / 2
    waits = np.append(rough.start[1:], rough.start[0] + width) - rough.stop
    has_wait = waits > _SHORTEST_WAIT * np.maximum(rough.duration, np.roll(rough.duration, -1))
    size = float(np.ptp(rough.after))

    def corners(guess: Floats) -> tuple[Floats, Floats, Floats]:
        starts, levels = guess[:count], guess[count : 2 * count] * size
        stops = np.append(starts[1:], starts[0] + width)
        stops[has_wait] = np.minimum(guess[2 * count :], stops[has_wait])
        return starts, stops, levels

    def misfit(guess: Floats) -> Floats:
        starts, stops, levels = corners(guess)
        times = np.append(starts, np.maximum(stops, starts + 0.5) - 1e-6)
        heights = np.append(np.roll(levels, 1), levels)
        return (np.interp(rows, times, heights, period=width) - points) / size

    guess = np.concatenate([rough.start, rough.after / size, rough.stop[has_wait]])
    starts, stops, levels = corners(least_squares(misfit, guess, x_scale="jac", max_nfev=60).x)
    stops = np.rint(stops)
    return np.minimum(np.rint(starts), stops - 1), stops, levels
