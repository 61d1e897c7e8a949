"""One tick of the realistic rig, compiled."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.sim_truth import Truth
from sim_device.realistic import bead, detector, disturbances, trap
from sim_device.realistic.arithmetic import inlined, shared
from sim_device.realistic.detector import beam_light, feed, photocurrent, turned
from sim_device.realistic.substeps import SUBSTEPS

FIELDS = [*bead.FIELDS, *trap.FIELDS, *disturbances.FIELDS, *detector.FIELDS]

# Columns of a tick's normals. The converters take the first three.
_THERMAL = 3
_SOURCES = _THERMAL + bead.NORMALS

_EFFECTS = """deflector_skew memory_time viscosity_fall stiffness_ratio power_drift aod_warmup
    detector_width detector_centre detector_rotation flicker leak leak_into_sum filter_frequency
    shot_noise pointing_noise resonance hum_harmonics""".split()  # noqa: SIM905


def is_needed(truth: Truth) -> bool:
    """Whether any effect is on that the plain rig lacks."""
    return truth != replace(truth, **{name: getattr(Truth, name) for name in _EFFECTS})


def prepare(state: NDArray[np.void], rig: Rig, truth: Truth) -> int:
    """Fill in the state, whose bead is in place. Returns how many normals a tick takes."""
    switch, lag = truth.loop_delay % 1 * SUBSTEPS, truth.aod_lag / rig.tick * SUBSTEPS
    for name, value in {
        **bead.initial_values(truth, rig.tick),
        **trap.initial_values(rig, truth, switch, lag),
        **disturbances.initial_values(truth, rig.tick),
        **detector.initial_values(truth, rig.tick, switch, lag),
    }.items():
        state[name] = value
    state["y"] /= math.sqrt(truth.stiffness_ratio)
    plant = state[0]
    _settle(state)
    return int(_SOURCES + plant["sources"] + (2 * SUBSTEPS if plant["shot_noise"] else 0))


@shared
def _settle(state: NDArray[np.void]) -> None:
    """Start as if the detector had been looking at the bead for long."""
    plant = state[0]
    plant.seen[0], plant.seen[1] = photocurrent(plant, plant.x, plant.y)
    plant.seen[2] = 1 + plant.leak_into_sum * plant.baseline_share
    for channel in range(3):
        for mode in range(2):
            gain = plant.filter_steady[mode] / (1 - plant.filter_decay[mode])
            plant.filter_state[channel, mode] = gain * plant.seen[channel]


@inlined
def _look(plant: Any) -> None:
    """What stands at the converters at the end of the tick."""
    if plant.filtered:
        for command in range(0 if plant.delay_fraction else 1, 2):
            share = plant.share[command]
            leak, more = plant.leak * share, plant.leak_into_sum * share
            x, y = turned(plant, plant.aim[command, 0], plant.aim[command, 1])
            feed(plant, plant.filter_trap[command, 0], leak * x, leak * y, more)
            x, y = turned(plant, plant.behind[command, 0], plant.behind[command, 1])
            feed(plant, plant.filter_trap[command, 1], leak * x, leak * y, 0.0)
        feed(plant, plant.filter_steady, 0.0, 0.0, beam_light(plant))
        for channel in range(3):
            both = plant.filter_state[channel, 0] + plant.filter_state[channel, 1]
            plant.seen[channel] = both.real
        return
    x, y = photocurrent(plant, plant.x, plant.y)
    stray_x, stray_y = trap.stray(plant)
    trap_x, trap_y = turned(plant, plant.trap_x + stray_x, plant.trap_y + stray_y)
    leak = plant.leak * plant.share[1]
    plant.seen[0], plant.seen[1] = x + leak * trap_x, y + leak * trap_y
    plant.seen[2] = beam_light(plant) + plant.leak_into_sum * plant.share[1]


def signals(plant: Any) -> tuple[float, float, float]:
    """The QPD's x and y, and its sum over the usual one."""
    return plant.seen[0], plant.seen[1], plant.seen[2]


@shared
def move(plant: Any, normals: Any, n: int, before: int, slot: int) -> tuple[float, float]:
    """Command `before` gives way to the one in `slot`. Returns how far the trap has strayed."""
    disturbances.step(plant, normals, n, _SOURCES)
    if plant.delay_fraction:
        trap.take_command(plant, 0, before)
    trap.take_command(plant, 1, slot)
    trap.warm_up(plant)
    plant.felt = 0.0
    if plant.filtered:
        for channel in range(3):
            for mode in range(2):
                plant.filter_state[channel, mode] *= plant.filter_decay[mode]
    x, y = photocurrent(plant, plant.x, plant.y) if plant.filtered else (0.0, 0.0)
    for substep in range(SUBSTEPS):
        share, rate, force_x, slope_x, force_y, slope_y = trap.pull(plant, substep)
        viscosity = 1 - plant.viscosity_slope * (share - plant.baseline_share)
        fluidity, ratio = math.sqrt(plant.mobility / viscosity), plant.stiffness_ratio
        at = _THERMAL + 4 * substep
        along, across = (rate, force_x, slope_x), (rate * ratio, force_y * ratio, slope_y * ratio)
        dx, mean_x = bead.move(plant, 0, along, fluidity, (normals[n, at], normals[n, at + 1]))
        dy, mean_y = bead.move(plant, 1, across, fluidity, (normals[n, at + 2], normals[n, at + 3]))
        if plant.filtered:
            shot_x = shot_y = 0.0
            if plant.shot_noise:
                at = _SOURCES + plant.sources + 2 * substep
                shot_x = plant.shot_noise * normals[n, at]
                shot_y = plant.shot_noise * normals[n, at + 1]
            feed(plant, plant.filter_path[substep, 0], x + shot_x, y + shot_y, 0.0)
            x, y = photocurrent(plant, plant.x + mean_x, plant.y + mean_y)
            feed(plant, plant.filter_path[substep, 1], x + shot_x, y + shot_y, 0.0)
            x, y = photocurrent(plant, plant.x + dx, plant.y + dy)
            feed(plant, plant.filter_path[substep, 2], x + shot_x, y + shot_y, 0.0)
        plant.x += dx
        plant.y += dy
    _look(plant)
    return trap.stray(plant)
