"""Where the trap moves and where it waits, from a column in which each move can be seen."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from tweezer_ctl.analysis.pulls.series import BATCH, Mask, Rows, bridged, runs
from tweezer_ctl.physics.protocols.schedule import Floats

_RUNG = 7  # noise widths between the levels whose crossings show a move, which noise seldom spans
_SAFE_RUNG = 12  # if there is room: noise never spans that, however slow the move
_CLEAR = 34  # noise widths in the column's range: its own 9, and over three rungs of the trap's
_FEW_RUNGS, _RUNGS, _MOST_RUNGS = 24, 256, 2**14
_PAUSE = 4  # times the interval between the steps around it, from which a pause is a wait
_EDGE = 0.15  # share of a move, at each end, that is too near the wait to time it by


@dataclass(frozen=True, eq=False)
class Moves:
    """Row `start` is the last at the level `before`, and row `stop` the first at `after`."""

    start: Rows
    stop: Rows
    before: Floats
    after: Floats
    timing: Floats  # the error of each start, in samples

    @property
    def duration(self) -> Rows:
        return self.stop - self.start

    @property
    def distance(self) -> Floats:
        return self.after - self.before

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))


def is_clean(trap: Floats) -> bool:
    """Whether this is a command, however coarsely rounded: it turns seldom, and only after far."""
    opening = np.diff(trap[:BATCH])
    if np.count_nonzero(opening[1:] * opening[:-1] < 0) > len(opening) / 5:
        return False
    starts, _, signs = _monotonic(filled := bridged(trap))
    turns = starts[np.flatnonzero(np.diff(signs)) + 1]
    if len(turns) < 3:
        return True
    swing = np.median(np.abs(np.diff(filled[turns])))
    return bool(len(turns) < len(trap) / 5 and swing > np.ptp(filled) / 20)


def exact_moves(command: Floats) -> Moves:
    """Of a command that has no noise and no gap."""
    starts, stops, signs = _monotonic(command)
    first, last = _join(starts, stops, signs, slack=2)
    start, stop = starts[first], stops[last]
    return Moves(start, stop, command[start], command[stop], np.zeros(len(start)))


def noisy_moves(trap: Floats, noise: float, ample: int = 0) -> Moves:
    """Of a column with white noise of this rms. The ends are those of the nearest straight move.

    Smoothing over `ample` samples does no harm, and may show smaller moves than the largest.
    """
    smooth, width = _smoothed(trap, noise, ample)
    span, left = float(np.ptp(smooth)), noise / math.sqrt(width)
    finest = max(float(np.clip(span / 8, _RUNG * left, _SAFE_RUNG * left)), span / _MOST_RUNGS)
    rung = max(finest, span / _RUNGS)
    rows, climbs = _climbs(smooth, rung) if span > 2 * rung else _NO_CLIMBS
    # Hum and filtered noise are larger than they look from sample to sample. Unlike the moves,
    # they turn less often on a coarser ladder.
    fewest = _turns(_climbs(smooth, span / _FEW_RUNGS)[1]) if span > _FEW_RUNGS * rung else math.inf
    while span > 8 * rung:
        coarser = _climbs(smooth, 2 * rung)
        if _turns(climbs) <= 1.1 * min(_turns(coarser[1]), fewest) + 2:
            break
        rung, (rows, climbs) = 2 * rung, coarser
    # Pulls that all go one way add up to a range that is far more than any of them.
    while rung > 2 * finest and _turns((finer := _climbs(smooth, rung / 2))[1]) < 3:
        rung, (rows, climbs) = rung / 2, finer
    first, last = _join(rows, rows + 1, np.sign(climbs), slack=2 * width)
    rungs = np.abs(np.add.reduceat(climbs, first)) if len(first) else first
    starts, stops, rungs = rows[first][rungs > 1], rows[last][rungs > 1] + 1, rungs[rungs > 1]
    if not len(starts):
        return Moves(starts, stops, *np.empty((3, 0)))
    reach = np.ceil(2.5 * (stops - starts) / (rungs - 1)).astype(np.intp) + width
    return _timed(smooth, starts, stops, reach, noise)


_NO_CLIMBS = np.array([], np.intp), np.array([], np.int32)


def _monotonic(values: Floats) -> tuple[Rows, Rows, NDArray[Any]]:
    """The first and last row, and the sign, of each run of steps in one direction."""
    rising, falling = runs(values[1:] > values[:-1]), runs(values[1:] < values[:-1])
    starts, stops = np.append(rising[0], falling[0]), np.append(rising[1], falling[1])
    order = np.argsort(starts)
    return starts[order], stops[order], np.where(order < len(rising[0]), 1, -1)


def _join(starts: Rows, stops: Rows, signs: NDArray[Any], slack: int) -> tuple[Rows, Rows]:
    """The first and last piece of each move. A rounded ramp pauses between its steps, evenly."""
    if not len(starts):
        return starts, stops
    pauses, turns = starts[1:] - stops[:-1], signs[1:] != signs[:-1]
    within, is_step = np.pad(np.where(turns, 0, pauses), 1), stops - starts == 1
    usual = np.maximum(within[:-2] * is_step[:-1], within[2:] * is_step[1:])
    # A wait that lies on a rung is cut in two by it, and neither half is the other's measure.
    earlier, later = np.pad(within, 1)[:-4], np.pad(within, 1)[4:]
    usual = np.where(earlier * later > 0, np.minimum(usual, np.maximum(earlier, later)), usual)
    ends = np.flatnonzero(turns | (pauses > _PAUSE * usual + slack))
    return np.append(0, ends + 1), np.append(ends, len(starts) - 1)


def _smoothed(trap: Floats, noise: float, ample: int) -> tuple[Floats, int]:
    """Over no more samples than it takes to see the moves, and that number."""
    known: Mask = np.isfinite(trap)
    smooth, width = bridged(trap), 1
    while width < len(trap) / 8:
        if np.ptp(smooth) >= _CLEAR * noise / math.sqrt(width) * (2 if 2 * width < ample else 1):
            break
        width = 2 * width + 1
        share = uniform_filter1d(known.astype(np.float32), width, mode="constant")
        smooth = uniform_filter1d(np.where(known, trap, 0), width, mode="constant")
        smooth = bridged(smooth / np.where(share > 0.5, share, np.nan))
    return smooth, width


def _climbs(values: Floats, rung: float) -> tuple[Rows, NDArray[np.int32]]:
    """The rows after which a new level is crossed, and by how many rungs it is new."""
    cells = ((values - values.min()) / rung).astype(np.int32)
    rows = np.flatnonzero(cells[1:] != cells[:-1])
    crossed = cells[rows + 1] + (cells[rows + 1] < cells[rows])
    opening = cells[0] + (cells[rows[:1] + 1] > cells[0])
    climbs = np.diff(crossed, prepend=opening).astype(np.int32)
    return rows[climbs != 0], climbs[climbs != 0]


def _turns(climbs: NDArray[np.int32]) -> int:
    return int(np.count_nonzero(np.diff(np.sign(climbs))))


def _timed(smooth: Floats, starts: Rows, stops: Rows, reach: Rows, noise: float) -> Moves:
    """`starts` and `stops` lie inside the moves, by no more than `reach`."""
    size, signs = len(smooth), np.sign(smooth[stops] - smooth[starts])
    lows, highs = np.append(0, stops), np.append(starts, size - 1)
    rests, levels = np.empty((len(lows), 2), np.intp), np.empty(len(lows))
    for n, (low, high) in enumerate(zip(lows, highs, strict=True)):
        first = low + (reach[n - 1] if n else 0)
        last = high - (reach[n] if n < len(starts) else 0)
        if last > first:
            rests[n], levels[n] = (first, last), smooth[first : last + 1].mean()
            continue
        # A turn, or a wait so short that only its middle is sure.
        outwards = smooth[low : high + 1] * (signs[n - 1] if n else -signs[0])
        farthest = np.flatnonzero(outwards > outwards.max() - 0.1 * np.ptp(outwards) - 1e-300)
        rests[n] = low + int(np.median(farthest)) if len(farthest) > 4 else low + outwards.argmax()
        levels[n] = smooth[rests[n, 0]]
    times = np.empty((2, len(starts)))
    for n, (low, high) in enumerate(zip(rests[:-1, 1], rests[1:, 0], strict=True)):
        done = (smooth[low : high + 1] - levels[n]) / (levels[n + 1] - levels[n] or 1)
        # The areas to the left of the lower and the upper half give when each is half done.
        early, late = (
            low - 0.5 + np.clip((top - done) / (0.5 - _EDGE), 0, 1).sum()
            for top in (0.5, 1 - _EDGE)
        )
        half = max((late - early) / (1 - 2 * _EDGE), 0.5)
        times[:, n] = np.clip((early + late) / 2 + np.array([-half, half]), low, high)
    start, stop = np.rint(times).astype(np.intp)
    stop = np.maximum(stop, start + 1)
    timing = noise * np.sqrt(stop - start) / np.maximum(np.abs(np.diff(levels)), 1e-300)
    return Moves(start, stop, levels[:-1], levels[1:], timing)
