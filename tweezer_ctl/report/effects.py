"""What the calibration found in a rig, in words. The summary and the report both say it."""

import math
from typing import NamedTuple

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.calibration import Calibration

_WORDS = {
    "memory_time_us": ("hydrodynamic memory", "µs", "κ₁, D, the noise and the theory allow for it"),
    "detector_width_nm": ("QPD bend, width", "nm", "positions are read through the map"),
    "detector_rotation_deg": ("QPD rotation", "°", "x is read from both channels"),
    "stiffness_y_over_x": ("κ_y over κ_x", "", "κ₁ is that along x"),
    "flicker_percent": ("flicker of the beam", "%", "the signals are divided by the sum"),
    "leak_percent": ("leaked trap light", "%", "it is subtracted; this is at the highest power"),
    "filter_delay_us": ("filter's delay", "µs", "the motion that it hides is counted"),
    "aod_lag_us": ("AOD lag", "µs", "the noise is raised to make up for it"),
    "heating_percent": ("mobility's rise with power", "%", "λ is the ratio of stiffnesses alone"),
    "disturbance_nm": ("pointing noise and hum", "nm", "they are kept out of D and the variance"),
}


class Effect(NamedTuple):
    name: str
    size: Measured
    unit: str
    treatment: str


def effects(calibration: Calibration) -> list[Effect]:
    """Each effect that showed beyond chance. A calibration of format 1 looked for none."""
    model, found = calibration.rig_model, []
    for key, size in model.effects.items():
        name, unit, treatment = _WORDS.get(key, (key, "", ""))
        if key == "filter_delay_us":
            corner = model.dynamics.filter_corner / (2 * math.pi * calibration.clock.tick)
            treatment += f"; it fits as {model.dynamics.filter_shape}, at {corner / 1e3:.0f} kHz"
        found.append(Effect(name, size, unit, treatment))
    return found
