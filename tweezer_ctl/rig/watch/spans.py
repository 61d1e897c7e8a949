"""How the QPD's sum changes over a span of blocks, and how much it may, compiled.

Importing this imports numba and compiles them, for fixed types. Each result has an entry for each
block that has another `span` blocks after it.
"""

import math

import numba
import numpy as np
from numba.types import boolean, float64, int64
from numpy.typing import NDArray

from tweezer_ctl.rig.watch.blocks import BLOCK, BLOCK_SECONDS, Blocks

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_CURVATURE = 2.5  # the sum's steepest slope against a drive, over its mean slope
_MOST_BY_POSITION = 0.04  # the mean slope against `off_centre` that is assumed at first
_BLOCKS, _MASK, _FITS = numba.from_dtype(BLOCK)[::1], boolean[::1], float64[:, ::1]


@numba.njit((_BLOCKS, _MASK, float64), cache=True, error_model="numpy")
def is_steady(blocks: Blocks, stepped: Mask, most: float) -> bool:
    """Whether there is no step, and the sum's logarithm keeps to a range of `most`."""
    low, high = math.inf, 0.0
    for n in range(len(blocks)):
        if stepped[n]:
            return False
        low, high = min(low, blocks[n]["sum"]), max(high, blocks[n]["sum"])
    return len(blocks) > 0 and math.log(high / low) <= most


@numba.njit((_BLOCKS, _MASK), cache=True, error_model="numpy")
def levels(blocks: Blocks, stepped: Mask) -> Floats:
    """The sum's logarithm in every block, from 0 in the first, without the known steps."""
    level = np.zeros(len(blocks))
    for n in range(1, len(blocks)):
        change = 0.0 if stepped[n] else math.log(blocks[n]["sum"] / blocks[n - 1]["sum"])
        level[n] = level[n - 1] + change
    return level


@numba.njit((_BLOCKS, int64, float64, float64), cache=True, error_model="numpy")
def flicker(blocks: Blocks, span: int, tick: float, usual: float) -> Floats:
    """It grows from the `usual` one as a random walk, over whatever time the watch did not see."""
    allowed, whole = np.empty(len(blocks) - span), span * BLOCK_SECONDS
    for n in range(len(allowed)):
        seconds = np.uint32(blocks[n + span].tick - blocks[n].tick) * tick
        allowed[n] = usual * math.sqrt(min(max(seconds / whole, 1.0), max(1 / whole, 4.0)))
    return allowed


@numba.njit(cache=True, error_model="numpy")
def _slope(fit: Floats, most: float, noise: float, total: float) -> float:
    product, square = fit[0], fit[1]
    doubt = min(most, noise / math.sqrt(square)) if square else most
    return doubt + (abs(product / square) / total if square > 1e-4 else 0.0)


@numba.njit((_BLOCKS, int64, _FITS, float64), cache=True, error_model="numpy")
def driven(blocks: Blocks, span: int, fits: Floats, noise: float) -> Floats:
    """Trap light reaches the QPD, and a displaced bead scatters differently."""
    allowed, light, place = np.empty(len(blocks) - span), fits[0], fits[1]
    for n in range(len(allowed)):
        now, then = blocks[n], blocks[n + span]
        total = min(now["sum"], then["sum"])
        # At worst, all of the QPD's light is the trap's.
        most = 1 / max(min(now.light, then.light), 1e-6)
        by_light = _slope(light, most, noise, total) * abs(then.light - now.light)
        moved = abs(then.off_centre - now.off_centre)
        allowed[n] = _CURVATURE * (
            by_light + _slope(place, _MOST_BY_POSITION, noise, total) * moved
        )
    return allowed


@numba.njit((_BLOCKS, int64, _MASK, _FITS), cache=True)
def fit_drives(blocks: Blocks, span: int, calm: Mask, fits: Floats) -> None:
    """Add the calm spans to `fits`: Σ Δdrive·Δsum and Σ Δdrive², for `light` and `off_centre`."""
    for n in range(len(calm)):
        now, then = blocks[n], blocks[n + span]
        for k, drive in enumerate((then.light - now.light, then.off_centre - now.off_centre)):
            if calm[n]:
                fits[k, 0] += drive * (then["sum"] - now["sum"])
                fits[k, 1] += drive * drive
