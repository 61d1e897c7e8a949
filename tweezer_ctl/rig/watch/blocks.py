"""Frames, averaged over blocks that are short against flicker and long against noise."""

import math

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
    from tweezer_ctl.rig.watch.passes import fill_blocks, readable

    size = max(round(BLOCK_SECONDS / rig.tick), 1)
    blocks = np.empty(math.ceil(max(len(frames) - size // 2, min(len(frames), 1)) / size), BLOCK)
    power, deflection = rig.volts_per_output_code / rig.max_power, rig.metres_per_code
    scales = float(rig.centre_code), rig.volts_per_input_code, power, deflection / NARROWEST_BEAM
    fill_blocks(readable(frames), blocks, first_row, size, scales)
    return blocks
