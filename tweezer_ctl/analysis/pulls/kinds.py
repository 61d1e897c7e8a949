"""Which moves are repeats of one pull, and which only bring the trap back."""

from dataclasses import dataclass

import numpy as np

from tweezer_ctl.analysis.pulls.moves import Moves
from tweezer_ctl.analysis.pulls.series import Rows, robust_sd
from tweezer_ctl.physics.protocols.schedule import Floats

_ALIKE = 0.03  # relative difference in distance or duration, or in shape, that is still one pull
_ERRORS = 4  # standard errors by which two moves may differ besides
_MOST_SCATTER = 5  # times all that, if a computer timed them and they all differ
_QUICKER = 1.5  # times, from which the way back is taken to be no pull


@dataclass(frozen=True, eq=False)
class Kind:
    """Indices of the moves. Forward is the way that the trap's column rises, if both occur."""

    forward: Rows
    reverse: Rows


def alike(moves: Moves, chosen: Rows, bends: Floats | None = None, grain: float = 0) -> list[Rows]:
    """The chosen moves in groups of one distance, duration and bend, in either direction.

    `grain` is the step to which the trap's position is rounded.
    """
    length, duration = np.abs(moves.distance), moves.duration.astype(float)
    # For a straight move, the duration is √12 times less certain than the time of its middle.
    blur = _ERRORS * np.sqrt(12) * moves.timing
    features = [
        (length, length * (_ALIKE + blur / duration / 4) + 1.01 * grain),
        (duration, _ALIKE * duration + blur + 2),
    ]
    if bends is not None:
        features.append((bends, _ALIKE + 0.5 / duration))
    groups = [chosen] if len(chosen) else []
    for values, tolerance in features:
        groups = [part for group in groups for part in _clusters(values, tolerance, group)]
    return sorted(groups, key=lambda group: group[0])


def _clusters(values: Floats, tolerance: Floats, group: Rows) -> list[Rows]:
    order = group[np.argsort(values[group], kind="stable")]
    found = []
    for part in np.split(order, np.flatnonzero(np.diff(values[order]) > tolerance[order][1:]) + 1):
        # Moves with rows missing can form a chain that leads away from the rest.
        off = values[part] - np.median(values[part])
        least = float(np.median(tolerance[part]))
        reach = np.clip(_ERRORS * robust_sd(off), least, _MOST_SCATTER * least)
        near = np.abs(off) <= max(reach, np.abs(off).min())
        found.append(np.sort(part[near]))
        if not near.all():
            found += _clusters(values, tolerance, part[~near])
    return found


def bends(moves: Moves, command: Floats) -> Floats:
    """How far each move is from a straight one, as a share of its distance."""
    shares = np.linspace(0, 1, 9)[1:-1]
    rows = moves.start[:, None] + np.rint(shares * moves.duration[:, None]).astype(np.intp)
    done = (command[rows] - moves.before[:, None]) / moves.distance[:, None]
    return np.abs(done - (rows - moves.start[:, None]) / moves.duration[:, None]).mean(axis=1)


def pulls_and_returns(
    moves: Moves, groups: list[Rows], relaxation: float, fewest: int
) -> tuple[list[Kind], int]:
    """The kinds of pull, and the number of moves that only bring the trap back.

    A return undoes a pull, and either sets off with no wait where the pull has one, or is quicker.
    """
    waits = moves.start - np.append(0, moves.stop[:-1])
    ways = [
        (index, way)
        for index, group in enumerate(groups)
        for sign in (1, -1)
        if len(way := group[moves.distance[group] * sign > 0]) >= fewest
    ]

    def is_return(back: Rows, pull: Rows) -> bool:
        is_beside = np.isin(back - 1, pull) | np.isin(back + 1, pull)
        if is_beside.mean() < 0.5 or moves.distance[back[0]] * moves.distance[pull[0]] > 0:
            return False
        own, other = (min(np.median(waits[way]) / relaxation, 3.0) for way in (back, pull))
        if abs(own - other) > 1.5:
            return own < other
        own, other = (np.median(moves.duration[way]) for way in (back, pull))
        return bool(_QUICKER * own + 2 < other)

    kinds, returns = [], 0
    for index in range(len(groups)):
        own = [way for at, way in ways if at == index]
        others = own if len(own) == 2 else [way for _, way in ways]
        kept = [way for way in own if not any(is_return(way, pull) for pull in others)]
        returns += sum(map(len, own)) - sum(map(len, kept))
        if kept:
            kinds.append(Kind(kept[0], kept[1] if len(kept) == 2 else kept[0][:0]))
    return kinds, returns
