"""The QPD and the analog filter behind it. Signals are in metres at the QPD's central gain."""

import math
from typing import Any

import numpy as np

from hal.sim_truth import Truth
from sim_device.realistic.arithmetic import add_scaled, fade, inlined
from sim_device.realistic.disturbances import DETECTION_X, DETECTION_Y, FLICKER, MAINS
from sim_device.realistic.substeps import SUBSTEPS, nodes, trap_trajectory

# The filter is two complex modes, each standing for a pair of poles or for a real one.
FIELDS = [
    ("qpd_axes", np.float64, (2, 2)),
    ("beam_centre", np.float64, (2,)),
    ("bend", np.float64),
    ("leak", np.float64),
    ("leak_into_sum", np.float64),
    ("shot_noise", np.float64),
    ("seen", np.float64, (3,)),  # x, y and the sum at the converter; the usual sum is 1
    ("filtered", np.int64),
    ("filter_state", np.complex128, (3, 2)),
    ("filter_decay", np.complex128, (2,)),
    # What each part of a tick's signal leaves in the filter by the end of the tick.
    ("filter_steady", np.complex128, (2,)),
    ("filter_path", np.complex128, (SUBSTEPS, 3, 2)),  # sub-step; its start, mean or end; mode
    ("filter_trap", np.complex128, (2, 2, 2)),  # command, aim or lag, mode
]


def initial_values(truth: Truth, tick: float, switch: float, lag: float) -> dict[str, Any]:
    angle = math.radians(truth.detector_rotation)
    turn = [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
    values = {
        "qpd_axes": np.array([[1, truth.cross_talk], [truth.cross_talk, 1]]) @ turn,
        "beam_centre": truth.detector_centre,
        "bend": 0.5 / truth.detector_width**2 if truth.detector_width else 0,
        "leak": truth.leak,
        "leak_into_sum": truth.leak_into_sum,
    }
    if not truth.filter_frequency:
        return values | {"noise": math.hypot(truth.detector_noise, truth.shot_noise)}
    corner = 2 * math.pi * truth.filter_frequency * tick / SUBSTEPS
    poles, residues = _butterworth(truth.filter_order, corner)

    def kept(times: Any) -> Any:
        return residues * np.exp(np.outer(SUBSTEPS - times, poles))

    path, trap = np.zeros((SUBSTEPS, 3, 2), complex), np.zeros((2, 2, 2), complex)
    t, weights = nodes(0, 1)
    parabolas = np.array([(1 - t) * (1 - 3 * t), 6 * t * (1 - t), t * (3 * t - 2)])
    for substep in range(SUBSTEPS):
        path[substep] = (parabolas * weights) @ kept(substep + t)
        for command in (0, 1):
            times, shapes = trap_trajectory(substep, command, switch, lag)
            trap[command] += shapes @ kept(times)
    return values | {
        "filtered": True,
        "filter_decay": np.exp(poles * SUBSTEPS),
        "filter_steady": path.sum(axis=(0, 1)),
        "filter_path": path,
        "filter_trap": trap,
        "shot_noise": truth.shot_noise * math.sqrt(SUBSTEPS),
    }


def _butterworth(order: int, corner: float) -> tuple[Any, Any]:
    """Two poles and residues: the impulse response is the real part of Σ residue·exp(pole·t)."""
    every = 1j * np.exp(1j * math.pi * (np.arange(order) + 0.5) / order)
    poles, residues = np.full(2, -1, complex), np.zeros(2, complex)
    for k in range((order + 1) // 2):
        copies = 1 if 2 * k + 1 == order else 2
        poles[k], residues[k] = every[k], copies / np.prod(every[k] - np.delete(every, k))
    return corner * poles, corner * residues


@inlined
def beam_light(plant: Any) -> float:
    return float(plant.light * (1 + plant.disturbance[FLICKER]))


@inlined
def photocurrent(plant: Any, x: float, y: float) -> tuple[float, float]:
    """What the detection beam shows of a bead at (x, y)."""
    x -= plant.beam_centre[0] + plant.disturbance[DETECTION_X]
    y -= plant.beam_centre[1] + plant.disturbance[DETECTION_Y]
    gain = plant.signal * fade(plant.bend * (x * x + y * y))
    x, y = turned(plant, x, y)
    shift = plant.offset + plant.drift * plant.tick + plant.disturbance[MAINS]
    return beam_light(plant) * (gain * x + shift), beam_light(plant) * (gain * y + shift)


@inlined
def turned(plant: Any, x: float, y: float) -> tuple[float, float]:
    return (
        plant.qpd_axes[0, 0] * x + plant.qpd_axes[0, 1] * y,
        plant.qpd_axes[1, 0] * x + plant.qpd_axes[1, 1] * y,
    )


@inlined
def feed(plant: Any, weights: Any, x: float, y: float, total: float) -> None:
    """Add one part of the tick's signal to the filter."""
    add_scaled(plant.filter_state[0], weights, x, 4)
    add_scaled(plant.filter_state[1], weights, y, 4)
    if total:
        add_scaled(plant.filter_state[2], weights, total, 4)
