"""The waits between pulls, and a value that drifts from one to the next."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.analysis.drift import follow
from tweezer_ctl.analysis.pulls.moves import Moves
from tweezer_ctl.analysis.pulls.series import Mask, Rows, covered, means, runs
from tweezer_ctl.physics.protocols.schedule import Floats

_SHORTEST, _LONGEST, _ENOUGH = 0.5, 50, 15  # relaxation times: of a wait, a piece, and them all
_FEWEST_IN_WINDOW = 6


@dataclass(frozen=True, eq=False)
class Waits:
    """The settled part of each wait, from `start` up to `stop`. A long one is cut into pieces."""

    start: Rows
    stop: Rows

    @property
    def size(self) -> Floats:
        return (self.stop - self.start).astype(float)

    @property
    def time(self) -> Floats:
        return (self.start + self.stop) / 2

    def means(self, values: Floats) -> Floats:
        return means(values, self.start, self.stop)


def find_waits(moves: Moves, usable: Mask, lag: Floats, relaxation: float) -> Waits | None:
    """`lag` is the bead's mean lag in σ. None if the waits are too short to measure anything."""
    margins = np.ceil(3 * moves.timing).astype(np.intp)
    starts, stops = runs(usable & ~covered(len(usable), moves.start - margins, moves.stop))
    # A model takes off what is left of the lag. Below 1 σ its flaws no longer matter.
    behind = np.abs(lag[starts]).clip(1)
    behind[(starts == 0) | ~usable[starts - 1]] = math.exp(3)  # what came before is unknown
    long_enough = stops - starts >= max(_SHORTEST * relaxation, 4)
    skipped = np.minimum(relaxation * np.log(behind) + 2, (stops - starts) / 2).astype(np.intp)
    starts, stops = (starts + skipped)[long_enough], stops[long_enough]
    if np.sum(stops - starts) < max(_ENOUGH * relaxation, 30, 0.005 * len(usable)):
        return None
    counts = np.ceil((stops - starts) / (_LONGEST * max(relaxation, 2))).astype(np.intp)
    wait = np.repeat(np.arange(len(starts)), counts)
    piece = np.arange(len(wait)) - np.repeat(np.cumsum(counts) - counts, counts)
    first, last = (
        starts[wait] + (stops - starts)[wait] * n // counts[wait] for n in (piece, piece + 1)
    )
    return Waits(first, last)


def drift_window(waits: Waits, values: Floats) -> float:
    """The longest smoothing that predicts half of the waits from the rest as well as any.

    It is infinite if a constant does.
    """
    time, size = waits.time, waits.size
    windows = [math.inf]
    while len(time) >= _FEWEST_IN_WINDOW * 3 ** (len(windows) - 1) * 2:
        windows.append(np.ptp(time) / 3 ** (len(windows) - 1))
    if len(windows) == 1:
        return math.inf
    half = np.arange(len(time)) // 2 % 2 == 0  # in pairs, since the waits alternate between ends

    def misses(window: float) -> Floats:
        one, other = (smoothed(waits, values, window, size * used) for used in (half, ~half))
        return size * (values - np.where(half, other, one)) ** 2

    missed = np.array([misses(window) for window in windows])
    worse = missed - missed[missed.sum(axis=1).argmin()]
    is_good = worse.mean(axis=1) <= worse.std(axis=1) / math.sqrt(len(time))
    return windows[int(is_good.argmax())]


def smoothed(waits: Waits, values: Floats, window: float, weights: Floats) -> Floats:
    """At each wait."""
    if math.isinf(window):
        return np.full(len(values), np.average(values, weights=weights))
    return follow(waits.time, values, weights, window)
