"""The trap: where the deflector really puts it, and its force on the bead."""

import math
from typing import Any

import numpy as np

from hal.rig import Rig
from hal.sim_truth import Truth
from sim_device.realistic.arithmetic import fade, inlined
from sim_device.realistic.disturbances import POWER, TRAP_X, TRAP_Y
from sim_device.realistic.substeps import SLOPE, SUBSTEPS, trap_trajectory

FIELDS = [
    ("skew", np.float64, (2,)),  # the direction of the deflector's y axis
    ("stiffness_ratio", np.float64),
    ("full_light", np.float64),
    ("baseline_share", np.float64),
    ("viscosity_slope", np.float64),
    ("warmth", np.float64),  # how far the AOD's heat has moved the trap
    ("warmth_per_code2", np.float64),
    ("warming_rate", np.float64),
    ("hold_power", np.float64),
    ("lag_left", np.float64, (2,)),
    # For each sub-step and command: the mean and slope of the aim's weight, then of the lag's.
    ("trajectory", np.float64, (SUBSTEPS, 2, 4)),
    ("mean_lag", np.float64, (SUBSTEPS, 2)),  # the mean share of the lag that is left
    # For each of the two commands that hold during a tick.
    ("aim", np.float64, (2, 2)),
    ("behind", np.float64, (2, 2)),
    ("share", np.float64, (2,)),  # of full power
    ("diffracted", np.float64),
]


def initial_values(rig: Rig, truth: Truth, switch: float, lag: float) -> dict[str, Any]:
    settings = rig.loop_settings()
    baseline = truth.diffracted(float(rig.code_to_power(settings.hold_power)))
    full = truth.diffracted(min(float(rig.code_to_power(settings.power_max)), truth.aod_saturation))
    trajectory = np.zeros((SUBSTEPS, 2, 4))
    for substep, command in np.ndindex(SUBSTEPS, 2):
        times, shapes = trap_trajectory(substep, command, switch, lag)
        slope = SLOPE * (2 * (times - substep) - 1)
        trajectory[substep, command] = (shapes @ np.array([np.ones_like(slope), slope]).T).ravel()
    skew = math.radians(truth.deflector_skew)
    drive_span = max(settings.power_max**2 - settings.hold_power**2, 1)
    return {
        "skew": (-math.sin(skew), math.cos(skew)),
        "stiffness_ratio": truth.stiffness_ratio,
        "full_light": full,
        "baseline_share": baseline / full,
        "viscosity_slope": truth.viscosity_fall / (1 - baseline / full) if full > baseline else 0,
        "warmth_per_code2": truth.aod_warmup / drive_span,
        "warming_rate": -math.expm1(-rig.tick / truth.aod_warmup_time),
        "hold_power": settings.hold_power,
        "lag_left": np.exp(-np.array([switch, SUBSTEPS - switch]) / lag) if lag else 0,
        "trajectory": trajectory,
        "mean_lag": trajectory[..., 2] / np.maximum(trajectory[..., 0], 1e-300),
        "diffracted": baseline,
    }


@inlined
def stray(plant: Any) -> tuple[float, float]:
    """How far the trap is from where it was sent."""
    return plant.warmth + plant.disturbance[TRAP_X], plant.warmth + plant.disturbance[TRAP_Y]


@inlined
def take_command(plant: Any, command: int, slot: int) -> None:
    """Note what the trap does while this command holds, and move it to the end of that."""
    power = max(plant.pipe[slot, 2], 0)
    if power != plant.rate_is_for:
        plant.diffracted, plant.rate_is_for = math.sin(plant.drive_phase * power) ** 2, power
    light = plant.diffracted * plant.trap_light * (1 + plant.disturbance[POWER])
    plant.share[command] = light / plant.full_light
    along = (plant.pipe[slot, 0] - plant.centre_code) * plant.metres_per_code
    across = (plant.pipe[slot, 1] - plant.centre_code) * plant.metres_per_code
    stray_x, stray_y = stray(plant)
    x, y = along + across * plant.skew[0], across * plant.skew[1]
    behind_x, behind_y = plant.trap_x - x, plant.trap_y - y
    plant.aim[command, 0], plant.aim[command, 1] = x + stray_x, y + stray_y
    plant.behind[command, 0], plant.behind[command, 1] = behind_x, behind_y
    left = plant.lag_left[command]
    plant.trap_x, plant.trap_y = x + behind_x * left, y + behind_y * left


@inlined
def warm_up(plant: Any) -> None:
    """The heat is the radio-frequency power, which goes as the square of the drive."""
    settled = plant.warmth_per_code2 * (plant.rate_is_for**2 - plant.hold_power**2)
    plant.warmth += plant.warming_rate * (settled - plant.warmth)


@inlined
def pull(plant: Any, substep: int) -> tuple[float, float, float, float, float, float]:
    """Over a sub-step: the share of full power, the rate, and each force's mean and slope."""
    share = total = force_x = slope_x = force_y = slope_y = 0.0
    for command in range(2):
        span = plant.trajectory[substep, command, 0]
        if not span:
            continue
        rate = plant.rate_per_light * plant.full_light * plant.share[command] * (1 / SUBSTEPS)
        to_x, to_y = plant.aim[command, 0] - plant.x, plant.aim[command, 1] - plant.y
        behind_x, behind_y = plant.behind[command, 0], plant.behind[command, 1]
        gradient = 1.0
        if plant.softening or plant.efficiency_fall:
            left = plant.mean_lag[substep, command]
            dx, dy = to_x + behind_x * left, to_y + behind_y * left
            x, y = plant.x + dx, plant.y + dy
            softening = plant.softening / (1 + rate * span)  # half-way, the bead has come closer
            gradient -= 2 * softening * dx * dx
            dimming = plant.efficiency_fall * (x * (x - 2 * plant.efficiency_peak) + y * y)
            rate *= fade(softening * (dx * dx + dy * dy) + dimming)
        span_slope = plant.trajectory[substep, command, 1]
        lag, lag_slope = (
            plant.trajectory[substep, command, 2],
            plant.trajectory[substep, command, 3],
        )
        share += plant.share[command] * span
        total += rate * span
        plant.felt += rate * span * gradient
        force_x += rate * (span * to_x + lag * behind_x)
        force_y += rate * (span * to_y + lag * behind_y)
        slope_x += rate * (span_slope * to_x + lag_slope * behind_x)
        slope_y += rate * (span_slope * to_y + lag_slope * behind_y)
    return share, total, force_x, slope_x, force_y, slope_y
