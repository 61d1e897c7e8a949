"""The bead in water, one sub-step at a time.

The force is taken as linear in time and the bead's path as quadratic, and the two are solved
together. That is stable at any stiffness, and keeps the variance kT/κ exactly.
"""

import math
from typing import Any

import numpy as np

from hal.sim_truth import Truth
from sim_device.realistic.arithmetic import add_scaled, dot, inlined, multiply
from sim_device.realistic.substeps import SLOPE, SUBSTEPS

MODES = 8
NORMALS = 4 * SUBSTEPS  # two for each axis and sub-step
_TILT = SLOPE / 6  # the slope of a path that rises by 1

FIELDS = [
    ("modes", np.float64, (2, MODES)),
    ("mode_decay", np.float64, (MODES,)),
    ("mode_coast", np.float64, (2, MODES)),
    ("mode_push", np.float64, (2, MODES)),
    ("mode_stir", np.float64, (2, MODES)),
    ("prompt", np.float64, (2, 2)),
    ("thermal_kick", np.float64, (2, 2)),
    ("has_memory", np.int64),
]


def initial_values(truth: Truth, tick: float) -> dict[str, Any]:
    substep = tick / SUBSTEPS
    spread = math.sqrt(truth.diffusion * substep)
    if not truth.memory_time:
        return {"prompt": np.eye(2), "thermal_kick": math.sqrt(2) * spread * np.eye(2)}
    from sim_device.realistic.memory import propagator  # SciPy is slow to load

    table = propagator(truth.memory_time / substep, truth.bead_density, MODES)
    return {
        "mode_decay": table.decay,
        "mode_coast": table.coast,
        "mode_push": table.push.T,
        "mode_stir": spread * table.stir.T,
        "prompt": table.prompt,
        "thermal_kick": spread * table.kick,
        "has_memory": True,
    }


@inlined
def move(
    plant: Any,
    axis: int,
    trap: tuple[float, float, float],
    fluidity: float,
    normals: tuple[float, float],
) -> tuple[float, float]:
    """The bead's displacement over a sub-step, at its end and on average.

    `trap` holds the relaxation rate, and the mean and slope of the force on a bead that stays
    where it is, all for a mobility of 1. `fluidity` is the square root of the mobility.
    """
    rate, force, force_slope = trap
    (first, second), modes = normals, plant.modes[axis]
    free = plant.thermal_kick[0, 0] * first
    free_slope = plant.thermal_kick[1, 0] * first + plant.thermal_kick[1, 1] * second
    if plant.has_memory:
        free += dot(plant.mode_coast[0], modes, MODES)
        free_slope += dot(plant.mode_coast[1], modes, MODES)
    a, b, c, d = plant.prompt[0, 0], plant.prompt[0, 1], plant.prompt[1, 0], plant.prompt[1, 1]
    force, force_slope = force * fluidity, force_slope * fluidity
    free += a * force + b * force_slope
    free_slope += c * force + d * force_slope
    # The bead's own motion relieves the force.
    half, tilt = rate * fluidity**2 / 2, rate * fluidity**2 * _TILT
    p, q = 1 + a * half + b * tilt, -a * tilt
    r, s = c * half + d * tilt, 1 - c * tilt
    inverse = 1 / (p * s - q * r)
    speed, slope = (s * free - q * free_slope) * inverse, (p * free_slope - r * free) * inverse
    if plant.has_memory:
        force += tilt * slope - half * speed
        force_slope -= tilt * speed
        multiply(modes, plant.mode_decay, MODES)
        add_scaled(modes, plant.mode_stir[0], first, MODES)
        add_scaled(modes, plant.mode_stir[1], second, MODES)
        add_scaled(modes, plant.mode_push[0], force, MODES)
        add_scaled(modes, plant.mode_push[1], force_slope, MODES)
    return fluidity * speed, fluidity * (speed / 2 - _TILT * slope)
