"""The words that cross between host and loop, declared once.

A set-point is two 64-bit words and a frame is three, little-endian, fields in the order given.
Positions, powers and QPD signals are converter codes.
"""

import enum

import numpy as np
from numpy.typing import ArrayLike, NDArray

SETPOINT = np.dtype(
    [
        ("x", "<i2"),
        ("y", "<i2"),
        ("power", "<i2"),
        ("noise", "<u2"),  # standard deviation of the noise on the trap centre
        ("feedback_gain", "<i2"),  # weight of the shape table; GAIN_ONE is 1.0
        ("mode", "<u2"),
        ("tag", "<u4"),  # echoed in the frame
    ]
)

FRAME = np.dtype(
    [
        ("tick", "<u4"),  # wraps after 2³² ticks
        ("tag", "<u4"),  # 0 on a dry tick
        ("qpd_x", "<i2"),
        ("qpd_y", "<i2"),
        ("qpd_sum", "<i2"),
        ("flags", "<u2"),
        ("aod_x", "<i2"),
        ("aod_y", "<i2"),
        ("power", "<i2"),
        ("marker", "<u2"),  # always FRAME_MARKER: shows a stream that has slipped by a word
    ]
)

FRAME_MARKER = 0xA55A
SETPOINT_WORDS = SETPOINT.itemsize // 8
FRAME_WORDS = FRAME.itemsize // 8

CODE_MIN = -32768
CODE_MAX = 32767
GAIN_FRACTION_BITS = 14
GAIN_ONE = 1 << GAIN_FRACTION_BITS
RATCHET_FRACTION_BITS = 12
RATCHET_GAIN_ONE = 1 << RATCHET_FRACTION_BITS
TABLE_KNOTS = 1024
TABLE_FRACTION_BITS = 6  # QPD codes between two knots, as a power of two

Setpoints = NDArray[np.void]
Frames = NDArray[np.void]
Codes = NDArray[np.int16]


class Mode(enum.IntFlag):
    """Switches in a set-point."""

    NOISE_X = 1
    NOISE_Y = 2
    FEEDBACK_X = 4
    FEEDBACK_Y = 8
    LAST = 16  # the stream ends here, so running dry next is no underrun
    CROSS = 32  # each axis's shape table reads the other axis's QPD channel
    RATCHET = 64  # x gets the ratchet's advance, which the feedback only ever pushes up


class Flag(enum.IntFlag):
    """What happened in a frame's tick."""

    DRY = 1  # no set-point: the loop was in its safe state
    UNDERRUN = 2  # dry, although the last set-point was not marked LAST
    OVERFLOW = 4  # frames just before this one were dropped
    LATE = 8  # the QPD sample did not arrive within its tick
    CLAMPED = 16  # the deflection was cut to its limit
    POWER_CLAMPED = 32
    SATURATED = 64  # a QPD channel read the end of its range
    FROZEN = 128  # the ratchet has passed the end of its stroke
    MISSING = 0x8000  # set by the host alone: a placeholder for a frame that was lost


def setpoints(count: int, **fields: ArrayLike) -> Setpoints:
    """`count` set-points from scalars or arrays of codes. By default noise acts on x."""
    words = np.zeros(count, SETPOINT)
    words["mode"] = Mode.NOISE_X
    for name, values in fields.items():
        codes = np.asarray(values)
        bounds = np.iinfo(SETPOINT[name])
        if codes.size and not bounds.min <= codes.min() <= codes.max() <= bounds.max:
            raise OverflowError(f"{name} must lie between {bounds.min} and {bounds.max}")
        words[name] = codes
    return words


def flags_in(frames: Frames) -> Flag:
    """Every flag that any of the frames has."""
    return Flag(int(np.bitwise_or.reduce(frames["flags"])))


def copy_rows(target: NDArray[np.void], source: NDArray[np.void]) -> None:
    """target[:] = source for contiguous words, which NumPy would copy field by field."""
    target.view(np.uint64)[:] = np.ascontiguousarray(source).view(np.uint64)


def join(blocks: list[NDArray[np.void]]) -> NDArray[np.void]:
    """Concatenate blocks of set-points, or of frames, as whole words."""
    if len(blocks) == 1:
        return blocks[0]
    words = [np.ascontiguousarray(block).view(np.uint64) for block in blocks]
    return np.concatenate(words).view(blocks[0].dtype)
