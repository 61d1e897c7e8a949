"""The protocol without the noise: the simplest curve that the mean of many moves allows."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy.ndimage import uniform_filter1d

from tweezer_ctl.analysis.pulls.moves import Moves
from tweezer_ctl.analysis.pulls.series import Rows, batches, block_means, bridged
from tweezer_ctl.physics.protocols.schedule import Floats

_DEGREES = (1, 3, 7)
_PENALTY = 12  # χ² that a further parameter must gain
_MOST_POINTS = 2000
_Curve = Callable[[Floats], Floats]


def fit_shape(
    trap: Floats, moves: Moves, room: tuple[int, int], noise: float
) -> tuple[Rows, Floats]:
    """The start of each of these like moves, and the share of the way done in each row from it.

    `room` is how many samples of wait they have before and after. The mean itself will not do:
    the bead follows what noise is left in it, which would add to the work.
    """
    duration = int(np.median(moves.duration))
    lead, tail = (min(max(wait, 0), duration // 2 + 8) for wait in room)
    firsts = (moves.start + moves.stop - duration) // 2 - lead
    mean = _mean_share(trap, moves, firsts, lead + duration + tail + 1)
    block = len(mean) // _MOST_POINTS + 1
    points = block_means(mean, block)
    rows: Floats = np.arange(len(points), dtype=float) * block + (block - 1) / 2
    variance = (noise / np.median(moves.distance)) ** 2 / len(moves) / block + 1e-8

    def fitted(ends: tuple[int, int], degree: int) -> tuple[float, _Curve]:
        start, stop = ends
        inside = (rows > start) & (rows < stop)
        if start < 0 or stop >= len(mean) or stop <= start or inside.sum() < 2 * degree:
            return math.inf, np.asarray
        middle, half, terms = (start + stop) / 2, (stop - start) / 2, np.array([0.5, 0.5])
        if degree:
            basis = legendre.legvander((rows[inside] - middle) / half, degree)
            terms = np.linalg.solve(basis.T @ basis, basis.T @ points[inside])

        def curve(at: Floats) -> Floats:
            return legendre.legval((at - middle) / half, terms)

        model = (rows >= stop).astype(float)
        model[inside] = curve(rows[inside])
        free = degree + 1 if degree else 0
        return float(np.sum((points - model) ** 2)) / variance + _PENALTY * free, curve

    def best(degree: int) -> tuple[float, _Curve, tuple[int, int]]:
        ends = _descend(lambda ends: fitted(ends, degree)[0], (lead, lead + duration), duration)
        return *fitted(ends, degree), ends

    cost, curve, (start, stop) = min(map(best, (0, *_DEGREES)), key=lambda found: found[0])
    if cost > 2 * len(points) + _PENALTY * (_DEGREES[-1] + 1):  # it has corners
        share = uniform_filter1d(mean, (stop - start) // 100 * 2 + 1)[start : stop + 1]
    else:
        share = curve(np.arange(start, stop + 1.0))
    if lead or stop - start == 1:
        share[0] = 0
    if tail or stop - start == 1:
        share[-1] = 1
    return firsts + start, share


def _mean_share(trap: Floats, moves: Moves, firsts: Rows, width: int) -> Floats:
    total, count = np.zeros(width), np.zeros(width, np.int32)
    for some in batches(len(moves), width):
        done = trap.take(firsts[some, None] + np.arange(width), mode="clip")
        done -= moves.before[some, None]
        done /= moves.distance[some, None]
        total += np.nansum(done, axis=0)
        count += np.isfinite(done).sum(axis=0, dtype=np.int32)
    with np.errstate(invalid="ignore"):
        total /= count
    return bridged(total)


def _descend(
    cost: Callable[[tuple[int, int]], float], ends: tuple[int, int], duration: int
) -> tuple[int, int]:
    """The ends of least cost, by a pattern search in whole samples."""
    step, least = max(duration // 4, 1), cost(ends)
    ways = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1))
    while step:
        trials = [(ends[0] + step * first, ends[1] + step * last) for first, last in ways]
        found, trial = min((cost(trial), trial) for trial in trials)
        if found < least:
            least, ends = found, trial
        else:
            step //= 2
    return ends
