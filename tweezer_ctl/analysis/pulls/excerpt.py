"""The first pulls of a kind as they were read, so that the eye can check what was found."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.analysis.pulls.bead import Bead
from tweezer_ctl.analysis.pulls.command import Command
from tweezer_ctl.analysis.pulls.kinds import Kind
from tweezer_ctl.analysis.pulls.moves import Moves
from tweezer_ctl.physics.protocols.schedule import Floats

_MOST_POINTS = 1500


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Times are in samples, and lengths in σ from the first pull's start."""

    time: Floats
    position: Floats
    trap: Floats
    centre: Floats
    pulls: list[tuple[int, int, int]]  # the start, stop and direction of each


def excerpt(
    position: Floats, trap: Floats, command: Command, bead: Bead, pulls: Moves, kind: Kind
) -> Excerpt:
    """`trap` is the whole column, and `position` only the rows of the command."""
    first, last = kind.forward[[0, 2]]
    lead = min(pulls.start[first], (pulls.start[last] - pulls.start[first]) // 6)
    low, high = pulls.start[first] - lead, pulls.stop[last] + 1
    rows = np.arange(low, high, (high - low) // _MOST_POINTS + 1)
    origin, factor = pulls.before[first], bead.gain.factor.value
    centre, applied = ((c[rows] - origin) * factor for c in (command.centre, trap[command.rows]))
    x = position[rows] - bead.offset.at(rows.astype(float)) - bead.gain.follows * origin
    scale = math.copysign(1 / bead.motion.sigma, factor * pulls.distance[first])
    shown = [
        (int(pulls.start[n]), int(pulls.stop[n]), sign)
        for sign, way in ((1, kind.forward), (-1, kind.reverse))
        for n in way[(way >= first) & (way <= last)]
    ]
    x += centre * bead.gain.is_relative
    return Excerpt(rows.astype(float), x * scale, applied * scale, centre * scale, shown)
