"""Integer model of one tick of the loop. The gateware matches it bit for bit.

Every right shift is arithmetic and rounds half up, and no sum wraps: the widest takes 22 bits.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from fpga_bitfile.noise_model import gaussian_x, gaussian_y, next_word
from fpga_bitfile.noise_table import NOISE_SCALE_BITS
from hal.settings import (
    RATCHET_SETTINGS,
    SCALAR_SETTINGS,
    TABLES_SHAPE,
    LoopSettings,
    noise_seed_words,
)
from hal.words import (
    CODE_MAX,
    CODE_MIN,
    FRAME,
    FRAME_MARKER,
    GAIN_FRACTION_BITS,
    RATCHET_FRACTION_BITS,
    SETPOINT,
    TABLE_FRACTION_BITS,
    TABLE_KNOTS,
    Codes,
    Flag,
    Frames,
    Mode,
    Setpoints,
)

Record = Any  # one row of a structured array, inside compiled code

_SETTINGS = SCALAR_SETTINGS + RATCHET_SETTINGS
_STATE = np.dtype(
    [(name, np.int64) for name in _SETTINGS]
    + [(name, np.int64) for name in ("tick", "centre_x", "centre_y", "advance", "expects_more")]
    + [("random0", np.uint64), ("random1", np.uint64)]
    # As an array of their own, the tables would cost a reference count in every tick.
    + [("tables", np.int16, TABLES_SHAPE)],
    align=True,
)

# Compiled code takes plain integers.
_NOISE_X, _NOISE_Y, _LAST = int(Mode.NOISE_X), int(Mode.NOISE_Y), int(Mode.LAST)
_FEEDBACK_X, _FEEDBACK_Y = int(Mode.FEEDBACK_X), int(Mode.FEEDBACK_Y)
_CROSS, _RATCHET, _FROZEN = int(Mode.CROSS), int(Mode.RATCHET), int(Flag.FROZEN)
_DRY, _UNDERRUN, _SATURATED = int(Flag.DRY), int(Flag.UNDERRUN), int(Flag.SATURATED)
_CLAMPED, _POWER_CLAMPED = int(Flag.CLAMPED), int(Flag.POWER_CLAMPED)
CLOSED_LOOP = _FEEDBACK_X | _FEEDBACK_Y | _RATCHET
"""The modes in which a tick's outputs depend on more than its set-point and its noise."""


@numba.njit(cache=True, inline="always")
def _shift(value: int, bits: int) -> int:
    return (value + (1 << (bits - 1))) >> bits


@numba.njit(cache=True, inline="always")
def _clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


@numba.njit(cache=True, inline="always")
def _look_up(tables: Codes, axis: int, which: int, qpd: int) -> int:
    knot = (qpd - CODE_MIN) >> TABLE_FRACTION_BITS
    after = min(knot + 1, TABLE_KNOTS - 1)
    fraction = qpd & ((1 << TABLE_FRACTION_BITS) - 1)
    here = tables[axis, which, knot]
    return here + _shift((tables[axis, which, after] - here) * fraction, TABLE_FRACTION_BITS)


@numba.njit(cache=True, inline="always")
def _feedback(tables: Codes, axis: int, own: int, other: int, setpoint: Record) -> int:
    shape = _look_up(tables, axis, 1, other if setpoint.mode & _CROSS else own)
    weighted = _shift(shape * setpoint.feedback_gain, GAIN_FRACTION_BITS)
    return _look_up(tables, axis, 0, own) + weighted


@numba.njit(cache=True, inline="always")
def _ratchet(loop: Record, reading: int) -> int:
    if reading > loop.advance and loop.advance <= loop.ratchet_stroke:
        loop.advance += _shift((reading - loop.advance) * loop.ratchet_gain, RATCHET_FRACTION_BITS)
    return loop.advance


@numba.njit(cache=True, inline="always")
def _at_an_end(code: int) -> bool:
    return (code - CODE_MAX) & 0xFFFF <= 1  # CODE_MIN follows CODE_MAX, in 16 bits


@numba.njit(cache=True, inline="always")
def saturation(qpd_x: int, qpd_y: int, qpd_sum: int) -> int:
    """The flag, if a sample deserves it."""
    return _SATURATED * (_at_an_end(qpd_x) | _at_an_end(qpd_y) | _at_an_end(qpd_sum))


@numba.njit(cache=True, inline="always")
def outputs(
    loop: Record, centre: tuple[int, int], noise: tuple[int, int], width: int, power: int
) -> tuple[int, int, int, int]:
    """The x, y and power that are applied, and the flags of their clamps."""
    x = centre[0] + _shift(noise[0] * width, NOISE_SCALE_BITS)
    y = centre[1] + _shift(noise[1] * width, NOISE_SCALE_BITS)
    aod_x, aod_y = _clamp(x, loop.x_min, loop.x_max), _clamp(y, loop.y_min, loop.y_max)
    applied = _clamp(power, loop.power_min, loop.power_max)
    flags = _CLAMPED * ((aod_x != x) | (aod_y != y)) | _POWER_CLAMPED * (applied != power)
    return aod_x, aod_y, applied, flags


@numba.njit(cache=True, inline="always")
def _stamp(loop: Record, frame: Record, flags: int) -> None:
    frame["flags"] = flags | saturation(frame.qpd_x, frame.qpd_y, frame.qpd_sum)
    frame.tick = loop.tick
    frame.marker = FRAME_MARKER
    loop.tick = (loop.tick + 1) & 0xFFFFFFFF


@numba.njit(cache=True, inline="always")
def live_tick(loop: Record, setpoint: Record, frame: Record) -> None:
    """Complete a frame that holds the QPD sample. The noise generator steps only here."""
    word, loop.random0, loop.random1 = next_word(loop.random0, loop.random1)
    x, y, mode = 0, np.int64(setpoint.y), setpoint.mode
    if mode & _FEEDBACK_X:
        x = _feedback(loop.tables, 0, frame.qpd_x, frame.qpd_y, setpoint)
    if mode & _FEEDBACK_Y:
        y += _feedback(loop.tables, 1, frame.qpd_y, frame.qpd_x, setpoint)
    if mode & _RATCHET:
        x = _ratchet(loop, x)
    else:
        loop.advance = 0
    flags = _FROZEN if loop.advance > loop.ratchet_stroke else 0
    x += setpoint.x
    # Easing starts from here: near the bead, whatever the noise was doing.
    loop.centre_x = _clamp(x, loop.x_min, loop.x_max)
    loop.centre_y = _clamp(y, loop.y_min, loop.y_max)
    noise = gaussian_x(word) if mode & _NOISE_X else 0, gaussian_y(word) if mode & _NOISE_Y else 0
    x, y, power, clamped = outputs(loop, (x, y), noise, np.int64(setpoint.noise), setpoint.power)
    frame.aod_x, frame.aod_y, frame.power, frame.tag = x, y, power, setpoint.tag
    loop.expects_more = not mode & _LAST
    _stamp(loop, frame, flags | clamped)


@numba.njit(cache=True, inline="always")
def dry_tick(loop: Record, frame: Record) -> None:
    """The safe state: no noise, no feedback, one step towards rest, at holding power."""
    x = loop.centre_x + _clamp(loop.rest_x - loop.centre_x, -loop.ease_step, loop.ease_step)
    y = loop.centre_y + _clamp(loop.rest_y - loop.centre_y, -loop.ease_step, loop.ease_step)
    frame.aod_x = loop.centre_x = _clamp(x, loop.x_min, loop.x_max)
    frame.aod_y = loop.centre_y = _clamp(y, loop.y_min, loop.y_max)
    frame.power = loop.hold_power
    frame.tag = loop.advance = 0
    _stamp(loop, frame, _DRY | (_UNDERRUN if loop.expects_more else 0))


@numba.njit(cache=True, nogil=True)
def _run(state: NDArray[np.void], setpoints: Setpoints, frames: Frames) -> None:
    loop = state[0]
    for n in range(len(frames)):
        if n < len(setpoints):
            live_tick(loop, setpoints[n], frames[n])
        else:
            dry_tick(loop, frames[n])


class LoopModel:
    """The loop just after a restart: tick 0, freshly seeded, the trap at rest."""

    def __init__(self, settings: LoopSettings, seed: int) -> None:
        self.state = np.zeros(1, _STATE)
        self.state["random0"], self.state["random1"] = noise_seed_words(seed)
        self.state["centre_x"], self.state["centre_y"] = settings.rest_x, settings.rest_y
        self.configure(settings)

    def configure(self, settings: LoopSettings) -> None:
        for name in _SETTINGS:
            self.state[name] = getattr(settings, name)
        self.state["tables"] = settings.tables

    def end_stream(self) -> None:
        """The host has dropped the queue on purpose, so dry ticks are no underrun."""
        self.state["expects_more"] = 0

    def run(self, setpoints: Setpoints, qpd: Codes) -> Frames:
        """One frame for each (x, y, sum) row of `qpd`. Ticks past the last set-point are dry."""
        frames = np.zeros(len(qpd), FRAME)
        frames["qpd_x"], frames["qpd_y"], frames["qpd_sum"] = qpd.T
        _run(self.state, np.ascontiguousarray(setpoints, SETPOINT), frames)
        return frames
