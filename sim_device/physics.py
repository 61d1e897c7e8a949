"""One tick of bead, optics and converters, compiled: `sample`, then the loop, then `advance`.

Lengths are in metres and times in ticks. Nothing here uses fast-math, so that every caller gets
the same bits. This is the plain rig. `realistic` takes over when one of its effects is on.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from hal.words import CODE_MAX, CODE_MIN
from sim_device.realistic import tick as realistic

Record = Any  # one row of a structured array, inside compiled code

NORMALS_PER_TICK = 5  # detector x, y and sum; thermal x and y
PIPE_LENGTH = 64  # commands on their way to the trap; bounds the loop delay

_REALS = """x y trap_x trap_y rate_per_light diffusion drive_phase delay_fraction lag_rate
    softening efficiency_fall efficiency_peak metres_per_code codes_per_metre offset drift noise
    sum_code sum_noise hum hum_step cross_talk signal mobility light trap_light
    rate decay kick felt""".split()  # noqa: SIM905
_INTEGERS = ("tick", "delay", "centre_code", "ideal_trap", "rate_is_for", "tracked")

PLANT = np.dtype(
    [(name, np.float64) for name in _REALS]
    + [(name, np.int64) for name in _INTEGERS]
    + [("pipe", np.int64, (PIPE_LENGTH, 3)), ("generator", np.uint64, 4)],
    align=True,
)
REALISTIC_PLANT = np.dtype([*PLANT.descr, *realistic.FIELDS], align=True)

STALE = 1 << 20
"""In `rate_is_for`: no power code, so the propagator is computed anew."""


@numba.njit(cache=True, inline="always")
def _code(codes: float) -> np.int32:
    return np.int32(min(max(np.rint(codes), CODE_MIN), CODE_MAX))


@numba.njit(cache=True, inline="always")
def plain_signals(
    plant: Record, x: float, y: float, tick: float, hum: float
) -> tuple[float, float, float]:
    """The QPD's x and y, and its sum over the usual one, for a bead at this place."""
    shift = plant.offset + plant.drift * tick + hum
    return (
        plant.light * (plant.signal * (x + plant.cross_talk * y) + shift),
        plant.light * (plant.signal * (y + plant.cross_talk * x) + shift),
        plant.light,
    )


def _signals(plant: Record) -> tuple[float, float, float]:
    hum = plant.hum * math.sin(plant.hum_step * plant.tick) if plant.hum else 0.0
    return plain_signals(plant, plant.x, plant.y, float(plant.tick), hum)


@numba.njit(cache=True, inline="always")
def digitise(
    plant: Record, signals: tuple[float, float, float], noise: tuple[float, float, float]
) -> tuple[int, int, int]:
    """The QPD's x, y and sum codes. `noise` is in standard deviations."""
    return (
        _code((signals[0] + plant.noise * noise[0]) * plant.codes_per_metre),
        _code((signals[1] + plant.noise * noise[1]) * plant.codes_per_metre),
        _code(signals[2] * plant.sum_code + plant.sum_noise * noise[2]),
    )


@numba.njit(cache=True, inline="always")
def sample(plant: Record, normals: NDArray[np.float32], n: int) -> tuple[int, int, int]:
    """The QPD's codes now, using row n of `normals`."""
    return digitise(plant, _signals(plant), (normals[n, 0], normals[n, 1], normals[n, 2]))


@numba.njit(cache=True, inline="always")
def _kick(diffusion: float, relaxed: float) -> float:
    """Thermal displacement over a tick in which the bead relaxes by exp(−relaxed)."""
    share = -math.expm1(-2 * relaxed) / (2 * relaxed) if relaxed > 0 else 1.0
    return math.sqrt(2 * diffusion * share)


@numba.njit(cache=True, inline="always")
def _follow_power(plant: Record, power: int) -> None:
    if power != plant.rate_is_for:
        diffracted = math.sin(plant.drive_phase * max(power, 0)) ** 2
        plant.rate = plant.rate_per_light * diffracted * plant.trap_light * plant.mobility
        plant.decay = math.exp(-plant.rate)
        plant.kick = _kick(plant.diffusion * plant.mobility, plant.rate)
        plant.rate_is_for = power


@numba.njit(cache=True)
def _relax(plant: Record, slot: int, span: float) -> float:
    """Move trap and bead for part of a tick. Returns rate × span.

    This is exact for a harmonic trap behind a first-order lag. Saturation and efficiency enter as
    a stiffness that is held over the span.
    """
    _follow_power(plant, plant.pipe[slot, 2])
    aim_x = (plant.pipe[slot, 0] - plant.centre_code) * plant.metres_per_code
    aim_y = (plant.pipe[slot, 1] - plant.centre_code) * plant.metres_per_code
    behind_x, behind_y = plant.trap_x - aim_x, plant.trap_y - aim_y
    left = mean_left = 0.0
    if plant.lag_rate:
        left = math.exp(-plant.lag_rate * span)
        mean_left = (1 - left) / (plant.lag_rate * span)
    trap_x, trap_y = aim_x + behind_x * mean_left, aim_y + behind_y * mean_left
    weakening = plant.softening * ((plant.x - trap_x) ** 2 + (plant.y - trap_y) ** 2)
    weakening += plant.efficiency_fall * (trap_x * (trap_x - 2 * plant.efficiency_peak) + trap_y**2)
    rate = plant.rate * math.exp(-weakening)
    if plant.tracked:
        gradient = 1 - 2 * plant.softening * (plant.x - trap_x) ** 2
        plant.felt += rate * span * gradient / plant.mobility
    decay = math.exp(-rate * span)
    dragged = rate * (decay - left) / (plant.lag_rate - rate) if plant.lag_rate else 0.0
    plant.x = aim_x + (plant.x - aim_x) * decay + behind_x * dragged
    plant.y = aim_y + (plant.y - aim_y) * decay + behind_y * dragged
    plant.trap_x, plant.trap_y = aim_x + behind_x * left, aim_y + behind_y * left
    return rate * span


def _move(plant: Record, normals: Any, n: Any, before: Any, slot: Any) -> tuple[float, float]:
    """Command `before` gives way to the one in `slot`. Returns how far the trap has strayed."""
    if plant.ideal_trap:
        _follow_power(plant, plant.pipe[slot, 2])
        aim_x = (plant.pipe[slot, 0] - plant.centre_code) * plant.metres_per_code
        aim_y = (plant.pipe[slot, 1] - plant.centre_code) * plant.metres_per_code
        plant.x = aim_x + (plant.x - aim_x) * plant.decay
        plant.y = aim_y + (plant.y - aim_y) * plant.decay
        kick = plant.kick
        if plant.tracked:
            plant.felt = plant.rate / plant.mobility
    else:
        plant.felt = relaxed = 0.0
        if plant.delay_fraction:
            relaxed = _relax(plant, before, plant.delay_fraction)
        relaxed += _relax(plant, slot, 1 - plant.delay_fraction)
        kick = _kick(plant.diffusion * plant.mobility, relaxed)
    plant.x += kick * normals[n, 3]
    plant.y += kick * normals[n, 4]
    return 0.0, 0.0


def _move_realistically(plant: Record, normals: Any, n: Any, before: Any, slot: Any) -> Any:
    return realistic.move(plant, normals, n, before, slot)


# The state's type chooses the code, so a plain rig neither compiles nor runs the realistic one.
@overload(_signals, inline="always", strict=False)
def _choose_signals(plant: Any) -> Any:
    return realistic.signals if "seen" in plant.fields else _signals


@overload(_move, jit_options={"forceinline": True, "error_model": "numpy"}, strict=False)
def _choose_move(plant: Any, normals: Any, n: Any, before: Any, slot: Any) -> Any:
    return _move_realistically if "seen" in plant.fields else _move


@numba.njit(cache=True, inline="always")
def advance(
    plant: Record, normals: NDArray[np.float32], n: int, outputs: tuple[int, int, int]
) -> None:
    """Take the loop's x, y and power codes, and let one tick pass."""
    slot = plant.tick & (PIPE_LENGTH - 1)
    plant.pipe[slot, 0], plant.pipe[slot, 1], plant.pipe[slot, 2] = outputs
    slot = (slot - plant.delay) & (PIPE_LENGTH - 1)
    x, y = plant.x, plant.y
    stray_x, stray_y = _move(plant, normals, n, (slot - 1) & (PIPE_LENGTH - 1), slot)
    if plant.tracked:
        # The row is spent, so it can carry the tick's record out of any caller's loop.
        normals[n, 0], normals[n, 1], normals[n, 2], normals[n, 3] = x, y, stray_x, stray_y
        normals[n, 4] = plant.felt
    plant.tick += 1
