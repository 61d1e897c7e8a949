"""What the trap was told to do, from a column that may hold noise as well."""

from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.analysis.pulls import kinds
from tweezer_ctl.analysis.pulls.folding import repeated_moves
from tweezer_ctl.analysis.pulls.moves import Moves, exact_moves, is_clean, noisy_moves
from tweezer_ctl.analysis.pulls.rhythm import find_rhythm
from tweezer_ctl.analysis.pulls.series import (
    BATCH,
    Mask,
    Rows,
    block_means,
    bridged,
    covered,
    noise_level,
    runs,
    touches,
)
from tweezer_ctl.analysis.pulls.shape import fit_shape
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.estimators.checks import FEWEST_TRIALS
from tweezer_ctl.physics.protocols.schedule import Floats

_LIGHT_NOISE = 1 / 50  # of the trap's range, below which each move is timed by itself
_DEEPEST = 3  # times that a record is divided in search of other protocols
_SMALLEST_PART = 0.05  # of a record, in which another protocol is looked for
_MOST_KINDS = 24
_ASTRAY = 6  # standard errors by which the column may leave the protocol
_HEAVY_NOISE = 0.5  # of a move's distance, from which it cannot be timed by itself
_NO_MOVE = (
    "the trap's column shows no move that stands out from its noise. Check that --trap names the "
    "trap's position along the pull, and that the two columns are not swapped."
)
IRREGULAR = (
    f"the trap's moves are not whole repeats of a few pulls, {FEWEST_TRIALS} or more in one "
    "direction. Check that --trap names the trap's position, that the two columns are not "
    "swapped, and that no feedback moves the trap."
)
UNTIMED = (
    "the noise on the trap hides when each pull starts, and the pulls are too few or too unevenly "
    "spaced to time each other. Give the column of the command, without the noise."
)


@dataclass(frozen=True, eq=False)
class Command:
    """The protocol in some `rows` of a record. Its moves are counted from the first of them."""

    rows: slice
    centre: Floats  # with no noise and no gap
    known: Mask  # where that can be relied on
    moves: Moves
    groups: list[Rows]  # of moves that are whole and alike
    noise: float = 0.0  # the rms that was taken out
    grain: float = 0.0  # the step to which a clean command is rounded


def find_commands(trap: Floats, rows: slice, windowed: bool) -> list[Command]:
    """One for each noisy protocol in these rows, or one for all.

    If `windowed`, a move counts even if it is the only one of its kind, or has a gap.
    """
    part = trap[rows]
    if np.isfinite(part).sum() < 3:
        raise InputError(_NO_MOVE)
    if is_clean(part):
        if np.nanmin(part) == np.nanmax(part):
            raise InputError(_NO_MOVE)
        return [_exact(part, rows, windowed)]
    noise = noise_level(part)
    if noise > _LIGHT_NOISE * (np.nanmax(part) - np.nanmin(part)):
        repeating = _repeating(trap, rows, windowed, _DEEPEST)
        if sum(int(each.known.sum()) for each in repeating) > np.isfinite(part).sum() / 3:
            return sorted(repeating, key=lambda each: each.rows.start + each.known.argmax())
    if not len(moves := noisy_moves(part, noise)):
        raise InputError(_NO_MOVE)
    if noise > _HEAVY_NOISE * np.median(np.abs(moves.distance)):
        raise InputError(UNTIMED)
    block = int(np.clip(np.median(moves.duration) // 8, 1, 64))
    slow = max(noise, noise_level(part, block))
    moves = replace(moves, timing=moves.timing * (slow / noise if noise else 1))
    return [_without_noise(part, rows, moves, np.isfinite(part), slow, windowed)]


def _exact(trap: Floats, rows: slice, windowed: bool) -> Command:
    centre, known = bridged(trap), np.isfinite(trap)
    moves, steps = exact_moves(centre), np.abs(np.diff(trap[:BATCH]))
    steps = steps[steps > 0]
    grain = min(steps.min(initial=np.inf), np.abs(moves.distance).min(initial=np.inf) / 10)
    groups = kinds.alike(moves, _whole(moves, known, windowed), kinds.bends(moves, centre))
    groups = _repeated(groups, windowed)
    return Command(rows, centre, _less_odd(known, moves, groups), moves, groups, grain=grain)


def _repeating(trap: Floats, rows: slice, windowed: bool, depth: int) -> list[Command]:
    part = trap[rows]
    if len(part) < 200 or not (rhythm := find_rhythm(part)):
        return []
    found, others = [], [(0, rhythm.change), (rhythm.change, len(part))]
    if rhythm.change is None or not depth:
        if not (repeated := repeated_moves(part, rhythm)):
            return []
        moves, in_step = repeated
        known = in_step & np.isfinite(part)
        found = [_without_noise(part, rows, moves, known, rhythm.noise, windowed)]
        others = list(zip(*runs(~in_step), strict=True))
    for start, stop in others if depth else ():
        assert start is not None and stop is not None
        if stop - start > _SMALLEST_PART * len(part):
            inner = slice(rows.start + int(start), rows.start + int(stop))
            found += _repeating(trap, inner, windowed, depth - 1)
    return found


def _without_noise(
    trap: Floats, rows: slice, moves: Moves, known: Mask, noise: float, windowed: bool
) -> Command:
    size = len(trap)
    groups = _repeated(kinds.alike(moves, _whole(moves, known, windowed)), windowed)
    waits = np.append(moves.start, size - 1) - np.append(0, moves.stop)
    moves = moves[np.arange(len(moves))]
    shapes: dict[int, Floats] = {}
    for way in (group[moves.distance[group] * sign > 0] for group in groups for sign in (1, -1)):
        if len(way):
            before, after = (int(np.median(waits[way + side])) // 2 for side in (0, 1))
            starts, shape = fit_shape(trap, moves[way], (before, after), noise)
            moves.start[way], moves.stop[way] = starts, starts + len(shape) - 1
            shapes |= dict.fromkeys(way.tolist(), shape)
    centre = np.full(size, moves.before[0])
    for n, (start, stop) in enumerate(zip(moves.start, moves.stop, strict=True)):
        shape = shapes[n] if n in shapes else np.linspace(0, 1, stop - start + 1)
        low, high = max(start, 0), min(stop + 1, size)
        centre[low:high] = moves.before[n] + moves.distance[n] * shape[low - start : high - start]
        centre[high : moves.start[n + 1] if n + 1 < len(moves) else size] = moves.after[n]
    # After a jump in phase, the trap waits where the next move starts.
    for n in np.flatnonzero(moves.before[1:] != moves.after[:-1]).tolist():
        between = slice(moves.stop[n] + 1, moves.start[n + 1])
        if len(lost := np.flatnonzero(~known[between])):
            centre[between][lost[-1] :] = moves.before[n + 1]
    if windowed:
        known = known & ~_blurred_ends(moves, noise, size)
    known = _less_odd(known, moves, groups) & ~_astray(trap, centre, moves, noise)
    return Command(rows, centre, known, moves, groups, noise)


def _whole(moves: Moves, known: Mask, windowed: bool) -> Rows:
    is_cut = touches(~known, moves.start - 1, moves.stop + 2)
    is_cut |= (moves.start < 0) | (moves.stop >= len(known))
    return np.flatnonzero((~is_cut | windowed) & (moves.distance != 0))


def _repeated(groups: list[Rows], windowed: bool) -> list[Rows]:
    groups = [group for group in groups if windowed or len(group) >= FEWEST_TRIALS]
    if len(groups) > _MOST_KINDS:
        raise InputError(IRREGULAR)
    return groups


def _less_odd(known: Mask, moves: Moves, groups: list[Rows]) -> Mask:
    """A move that is like no other may be where rows were lost, so what the trap did is unknown."""
    odd = moves[np.setdiff1d(np.arange(len(moves)), np.concatenate([[], *groups]))]
    return known & ~covered(len(known), odd.start + 1, np.maximum(odd.stop, odd.start + 2))


def _blurred_ends(moves: Moves, noise: float, size: int) -> Mask:
    """Where the noise hides whether a drag has begun or ended."""
    share = np.minimum(_ASTRAY * noise / np.abs(moves.distance).clip(1e-300), 1 / 8)
    ends, reach = np.append(moves.start, moves.stop), np.tile(share * moves.duration, 2).astype(int)
    return covered(size, ends - reach, ends + reach)


def _astray(trap: Floats, centre: Floats, moves: Moves, noise: float) -> Mask:
    """Where the column is not the protocol plus noise."""
    block = int(np.clip(np.median(moves.duration), 8, max(len(trap) // 100, 8)))
    left = block_means(trap, block) - block_means(centre, block)
    slack = np.abs(moves.distance).max() * (0.02 + 1 / block)  # a move may be a sample off
    starts, stops = runs(np.abs(left) > _ASTRAY * noise / np.sqrt(block) + slack)
    return covered(len(trap), starts * block, stops * block)
