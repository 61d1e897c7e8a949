"""Power and noise for a real trap whose temperature follows a schedule.

Noise softens a real trap, so the power must change with the temperature too. Both come from the
rig's model in every row. What tuning found the model to miss is carried over from nearby states.
"""

from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.physics.heating import light_for, noise_for
from tweezer_ctl.physics.protocols.schedule.base import Floats

if TYPE_CHECKING:
    from tweezer_ctl.physics.protocols.schedule.drive import TunedRig

_MOST_STATES = 4  # the corners of a cycle
_NEAR = 0.2  # in the logarithms of stiffness and temperature


def states_to_tune(stiffness: Floats, temperature: Floats) -> list[tuple[float, float]]:
    """Row 0's state, and then in turn the one that is furthest from all that were chosen."""
    rows, distance = [0], np.full(len(stiffness), np.inf)
    while len(rows) < _MOST_STATES:
        last = stiffness[rows[-1]], temperature[rows[-1]]
        distance = np.minimum(distance, _distance(stiffness, temperature, *last))
        if distance.max() <= _NEAR:
            break
        rows.append(int(distance.argmax()))
    return [(float(stiffness[row]), float(temperature[row])) for row in rows]


def light_and_noise(
    stiffness: Floats, temperature: Floats, tuned: "TunedRig"
) -> tuple[Floats, Floats]:
    """For rows in κ_λ and λT: the stiffness at rest in κ₁, and the noise's rms in metres."""
    calibration, lambda_ = tuned.calibration, tuned.tunings[0].lambda_requested
    trim, total = np.zeros(len(stiffness)), np.zeros(len(stiffness))
    for tuning in tuned.tunings:
        expected = light_for(calibration, *np.array([[lambda_ * tuning.stiffness], [tuning.noise]]))
        apart = _distance(stiffness, temperature, tuning.stiffness, tuning.temperature)
        weight = 1 / (apart**2 + 1e-9)
        trim += weight * calibration.power_curve.at(tuning.power) / expected
        total += weight
    noise = noise_for(calibration, lambda_ * stiffness, lambda_ * temperature)
    return light_for(calibration, lambda_ * stiffness, noise) * trim / total, noise


def _distance(stiffness: Floats, temperature: Floats, k: float, theta: float) -> Floats:
    return np.hypot(np.log(stiffness / k), np.log(temperature / theta))
