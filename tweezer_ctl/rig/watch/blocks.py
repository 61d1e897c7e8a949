"""Frames, averaged over blocks that are short against flicker and long against noise."""

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.words import Frames

BLOCK_SECONDS = 0.01
NARROWEST_BEAM = 400e-9
"""The least w, in metres, that is allowed for in a QPD whose response is x·exp(−r²/2w²)."""

BLOCK = np.dtype(
    [
        ("start", np.int64),  # rows, counted over all the frames that the watch has seen
        ("stop", np.int64),
        ("tick", np.uint32),
        ("flags", np.uint16),  # of any of its frames
        ("sum", np.float64),  # volts, without its sign
        ("light", np.float64),  # the square of the power drive, over that of the greatest
        ("off_centre", np.float64),  # the most that the QPD's bend can hide of a variance here
    ],
    align=True,
)
Blocks = NDArray[np.void]


def average(frames: Frames, first_row: int, rig: Rig) -> Blocks:
    """The last block takes up whatever is left over."""
    from tweezer_ctl.rig.watch.passes import block_means, readable

    size = max(round(BLOCK_SECONDS / rig.tick), 1)
    edges = np.arange(0, max(len(frames) - size // 2, 1) + size, size)
    edges[-1] = len(frames)
    (total, x, y, power), flags = block_means(readable(frames), edges)
    blocks, rows = np.empty(len(flags), BLOCK), first_row + edges
    blocks["start"], blocks["stop"], blocks["flags"] = rows[:-1], rows[1:], flags
    blocks["tick"] = frames["tick"][: edges[-2] + 1 : size]
    blocks["sum"] = np.abs(rig.code_to_volts(total))
    blocks["light"] = (rig.code_to_power(power) / rig.max_power) ** 2
    # The bead is where the trap is on average. At right angles to r the gain is exp(−r²/2w²).
    radius = np.hypot(rig.code_to_position(x), rig.code_to_position(y))
    blocks["off_centre"] = -np.expm1(-((radius / NARROWEST_BEAM) ** 2))
    return blocks
