"""Which rows are analysed together, and which of their moves count as pulls."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.analysis.pulls.bead import Bead
from tweezer_ctl.analysis.pulls.command import UNTIMED, Command
from tweezer_ctl.analysis.pulls.kinds import Kind, alike, pulls_and_returns
from tweezer_ctl.analysis.pulls.moves import Moves
from tweezer_ctl.analysis.pulls.series import Mask, best_split, touches
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.estimators.checks import FEWEST_TRIALS
from tweezer_ctl.physics.protocols.schedule import Floats

_BLOCKS, _SHORTEST_BLOCK, _FEWEST_BLOCKS = 1000, 200, 20
_OTHER_STATE = 1.15  # ratio of mean square steps. From λ = 8 to 10.8 it is 1.35
_BLURRED = 0.15  # of the work's variance, that a pull's timing may add


def steady_stretches(position: Floats) -> list[slice]:
    """Rows in which the bead diffuses alike. Another λ, power or bead starts another stretch."""
    size = max(len(position) // _BLOCKS, _SHORTEST_BLOCK)
    blocks, levels = [], []
    for block in range(len(position) // size):
        bends = np.abs(np.diff(position[block * size : (block + 1) * size], 2))
        if len(bends := bends[np.isfinite(bends)]) > size / 2 and bends.any():
            blocks.append(block)
            levels.append(2 * math.log(bends.clip(max=5 * bends.mean()).mean()))

    def changes(first: int, after: int) -> list[int]:
        some = np.array(levels[first:after])
        split, _ = best_split(some[:, None], _FEWEST_BLOCKS)
        if not split:
            return []
        step = abs(np.median(some[:split]) - np.median(some[split:]))
        scatter = min(some[:split].std(), some[split:].std())
        if step < max(math.log(_OTHER_STATE), 1.5 * scatter):
            return []
        return [*changes(first, first + split), first + split, *changes(first + split, after)]

    edges = [blocks[change] * size for change in changes(0, len(levels))]
    starts, stops = [0, *(e + size for e in edges)], [*(e - size for e in edges), len(position)]
    return list(map(slice, starts, stops))


@dataclass(frozen=True, eq=False)
class Selection:
    """`kinds` index `pulls`."""

    pulls: Moves
    kinds: list[Kind]
    left_out: int
    returns: int = 0


def select_pulls(command: Command, bead: Bead, delay: float) -> Selection:
    """The moves that are whole, repeated and well timed. Their work plays no part in this."""
    moves, motion = command.moves, bead.motion
    is_sound = _is_sound(moves, bead, delay)
    # For a straight pull, a sample's shift changes W by v·Δx, and W has the variance 2⟨W⟩.
    scale = bead.gain.factor.value / motion.sigma
    length, slow = moves.distance * scale, moves.duration * motion.pull
    share = (slow + np.expm1(-slow)) / slow**2
    added = (moves.timing * length**2 / moves.duration * slow * share) ** 2
    is_sharp = added <= _BLURRED * 2 * length**2 * share
    if is_sharp.mean() < 0.5:
        raise InputError(UNTIMED)
    groups = [group[(is_sound & is_sharp)[group]] for group in command.groups]
    kinds, returns = pulls_and_returns(moves, groups, motion.relaxation.value, FEWEST_TRIALS)
    used = sum(len(kind.forward) + len(kind.reverse) for kind in kinds)
    return Selection(moves, kinds, len(moves) - used - returns, returns)


def select_windows(command: Command, bead: Bead, delay: float, window: int) -> Selection:
    """Each move, cut into as many whole windows as it holds."""
    moves, centre = command.moves, command.centre
    ends = zip(moves.start.clip(0), moves.stop.clip(max=len(centre) - 1), strict=True)
    start = np.concatenate([np.arange(first, last - window + 1, window) for first, last in ends])
    stop = start + window
    pieces = Moves(start, stop, centre[start], centre[stop], np.zeros(len(start)))
    chosen = np.flatnonzero(_is_sound(pieces, bead, delay) & (pieces.distance != 0))
    kinds = []
    for group in alike(pieces, chosen, grain=command.grain):
        ways = [group[pieces.distance[group] * sign > 0] for sign in (1, -1)]
        if ways := [way for way in ways if len(way) >= FEWEST_TRIALS]:
            kinds.append(Kind(ways[0], ways[1] if len(ways) == 2 else group[:0]))
    used = sum(len(kind.forward) + len(kind.reverse) for kind in kinds)
    return Selection(pieces, kinds, len(pieces) - used)


def _is_sound(moves: Moves, bead: Bead, delay: float) -> Mask:
    first = moves.start + min(math.floor(delay) + 1, 0)
    after = moves.stop + max(math.ceil(delay), 0) + 1
    return (first >= 0) & (after <= len(bead.usable)) & ~touches(~bead.usable, first, after)
