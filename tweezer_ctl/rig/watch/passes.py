"""The watch's passes over every frame, compiled.

Importing this imports numba and compiles them. Their types are fixed, so that no back end's arrays
can set off another compilation while a stream is waiting.
"""

import math

import numba
import numpy as np
from numba.types import Array, UniTuple, float64, int64
from numpy.typing import NDArray

from hal.words import FRAME, Frames
from tweezer_ctl.rig.watch.blocks import BLOCK, Blocks

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]

_FRAMES = Array(numba.from_dtype(FRAME), 1, "C", readonly=True, aligned=False)
_BLOCKS = Array(numba.from_dtype(BLOCK), 1, "C")
_PLACE_STRIDE, _TRAP_STRIDE = 16, 7  # ticks between the samples that are looked at


def readable(frames: Frames) -> Frames:
    if frames.dtype is FRAME and frames.flags.c_contiguous:
        return frames
    return np.ascontiguousarray(frames, FRAME).view(FRAME)


@numba.njit((_FRAMES, _BLOCKS, int64, int64, UniTuple(float64, 4)), cache=True, nogil=True)
def fill_blocks(
    frames: Frames, blocks: Blocks, first_row: int, size: int, scales: tuple[float, ...]
) -> None:
    """`scales` are the centre's code, and one code of the sum, the power and the deflection."""
    centre, volts, share, widths = scales
    for k in range(len(blocks)):
        start, stop = k * size, (k + 1) * size if k + 1 < len(blocks) else len(frames)
        total = x = y = power = flags = 0
        for frame in frames[start:stop]:
            total, x, y = total + frame.qpd_sum, x + frame.aod_x, y + frame.aod_y
            power, flags = power + frame.power, flags | frame["flags"]
        block, count = blocks[k], stop - start
        block.start, block.stop = first_row + start, first_row + stop
        block.tick, block["flags"] = frames[start].tick, flags
        block["sum"], block.light = abs(total / count * volts), (power / count * share) ** 2
        # The bead is where the trap is on average. At right angles to r the gain is exp(−r²/2w²).
        square = (x / count - centre) ** 2 + (y / count - centre) ** 2
        block.off_centre = -math.expm1(-square * widths**2)


@numba.njit(cache=True, fastmath={"reassoc", "contract"})
def _mean_products(x: Singles, y: Singles, lag: int) -> tuple[float, float, float]:
    """xx, xy and yy of the steps over this lag."""
    later_x, later_y = x[lag:], y[lag:]
    xx = xy = yy = np.float32(0)
    for n in range(len(later_x)):
        dx, dy = later_x[n] - x[n], later_y[n] - y[n]
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    return float(xx) / len(later_x), float(xy) / len(later_x), float(yy) / len(later_x)


@numba.njit(cache=True)
def _extremes(xx: float, xy: float, yy: float, across: tuple[float, float]) -> tuple[float, float]:
    """Of a symmetric 2 × 2 matrix: its value along `across`, and its largest eigenvalue's size."""
    along = xx * across[0] ** 2 + 2 * xy * across[0] * across[1] + yy * across[1] ** 2
    return along, abs(xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)


@numba.njit((_FRAMES, int64[::1]), cache=True)
def bead_steps(frames: Frames, lags: NDArray[np.int64]) -> tuple[Floats, Floats, float]:
    """How the mean squared step grows from each lag to the next, and what it grows to.

    Each has two rows: across the direction that moves most at the second lag, and along whichever
    is largest. Last comes the variance of the position across that direction.
    """
    x, y = np.empty(len(frames), np.float32), np.empty(len(frames), np.float32)
    for n in range(len(frames)):
        x[n], y[n] = frames[n].qpd_x, frames[n].qpd_y
    squares = [_mean_products(x, y, lag) for lag in lags]
    angle = math.atan2(2 * squares[1][1], squares[1][0] - squares[1][2]) / 2
    across = -math.sin(angle), math.cos(angle)
    growth, reached = np.empty((2, len(lags) - 1)), np.empty((2, len(lags) - 1))
    for k in range(len(lags) - 1):
        (xx0, xy0, yy0), (xx, xy, yy) = squares[k], squares[k + 1]
        growth[0, k], growth[1, k] = _extremes(xx - xx0, xy - xy0, yy - yy0, across)
        reached[0, k], reached[1, k] = _extremes(xx, xy, yy, across)
    total = square = count = 0.0
    for n in range(0, len(frames), _PLACE_STRIDE):
        place = across[0] * (x[n] - x[0]) + across[1] * (y[n] - y[0])
        total, square, count = total + place, square + place * place, count + 1
    return growth, reached, max(square / count - (total / count) ** 2, 0.0)


@numba.njit((_FRAMES,), cache=True)
def trap_steps(frames: Frames) -> tuple[tuple[float, float], tuple[float, float]]:
    """The trap's mean squared step along x and y, over a few ticks and over twice as many."""
    some = frames[::_TRAP_STRIDE]
    x, y = np.empty(len(some), np.float32), np.empty(len(some), np.float32)
    for n in range(len(some)):
        x[n], y[n] = some[n].aod_x, some[n].aod_y
    near, far = _mean_products(x, y, 1), _mean_products(x, y, 2)
    return (near[0], near[2]), (far[0], far[2])
