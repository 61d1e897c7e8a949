"""Flicker, power drift, pointing noise, a mount's resonance and the mains' harmonics.

Each is the real part of a sum of oscillators z ← pole·z + gain·ξ, stepped once a tick. The random
ones start from 0, so that a rig opens with exactly its stated values.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal.sim_truth import MOST_HARMONICS, Truth
from sim_device.realistic.arithmetic import inlined

FLICKER, POWER, DETECTION_X, DETECTION_Y, TRAP_X, TRAP_Y, MAINS = range(7)
_POINTING_CORNERS = np.geomspace(0.01, 1000, 6)  # Hz: between the ends the spectrum is 1/f
_MOST = 2 + 2 * (len(_POINTING_CORNERS) + 1) + 1 + MOST_HARMONICS

FIELDS = [
    ("disturbance", np.float64, (MAINS + 1,)),
    ("oscillator", np.complex128, (_MOST,)),
    ("pole", np.complex128, (_MOST,)),
    ("gain", np.complex128, (_MOST,)),
    ("source_ends", np.int64, (_MOST,)),  # a source is a run of oscillators that share a normal
    ("source_target", np.int64, (_MOST,)),
    ("sources", np.int64),
]


def initial_values(truth: Truth, tick: float) -> dict[str, Any]:
    """Its `sources` is also the number of normals that a tick takes."""
    corners = 2 * math.pi * _POINTING_CORNERS
    ringing = 2 * math.pi * truth.resonance_frequency
    damping = ringing / (2 * truth.resonance_quality)
    mount = complex(-damping, math.sqrt(ringing**2 - damping**2))
    random: list[tuple[int, float, ArrayLike, ArrayLike]] = [
        (FLICKER, truth.flicker, [-1 / truth.flicker_time], [1]),
        (POWER, truth.power_drift, [-1 / truth.power_drift_time], [1]),
    ]
    for target in (TRAP_X, TRAP_Y) if truth.shaken_beam == "trap" else (DETECTION_X, DETECTION_Y):
        # Σ √p/(s + p), over evenly spaced log p, goes as 1/√s.
        random.append((target, truth.pointing_noise, -corners, np.sqrt(corners)))
        random.append((target, truth.resonance, [mount], [1j]))
    targets, ends = [], []
    poles, gains, starts = np.zeros((3, _MOST), complex)
    end = 0
    for target, rms, rates, shape in random:
        if rms:
            pole, gain = np.exp(np.multiply(rates, tick)), np.asarray(shape)
            run = slice(end, end := end + len(pole))
            poles[run], gains[run] = pole, gain * rms / _rms(pole, gain)
            targets.append(target)
            ends.append(end)
    for multiple, rms in enumerate((truth.hum, *truth.hum_harmonics), 1):
        if rms:
            poles[end] = np.exp(2j * math.pi * multiple * truth.hum_frequency * tick)
            starts[end] = -1j * math.sqrt(2) * rms
            end += 1
    if starts.any():
        targets.append(MAINS)
        ends.append(end)
    unused = [0] * (_MOST - len(ends))
    return {
        "oscillator": starts,
        "pole": poles,
        "gain": gains,
        "source_ends": ends + unused,
        "source_target": targets + unused,
        "sources": len(ends),
    }


def _rms(poles: NDArray[Any], gains: NDArray[Any]) -> float:
    """Of the real part of the oscillators' sum, once it is stationary."""
    plain = np.outer(gains, gains) / (1 - np.outer(poles, poles))
    mixed = np.outer(gains, gains.conj()) / (1 - np.outer(poles, poles.conj()))
    return math.sqrt((plain + mixed).sum().real / 2)


@inlined
def step(plant: Any, normals: NDArray[np.float32], n: int, column: int) -> None:
    for target in range(MAINS + 1):
        plant.disturbance[target] = 0.0
    start = 0
    for source in range(plant.sources):
        normal, total = np.float64(normals[n, column + source]), 0.0
        for k in range(start, plant.source_ends[source]):
            gain = plant.gain[k]
            z = plant.pole[k] * plant.oscillator[k] + complex(
                gain.real * normal, gain.imag * normal
            )
            plant.oscillator[k] = z
            total += z.real
        plant.disturbance[plant.source_target[source]] += total
        start = plant.source_ends[source]
