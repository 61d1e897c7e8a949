"""κ₁ by other methods, and what follows if they disagree."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import product, quotient
from tweezer_ctl.config import Config
from tweezer_ctl.physics.protocols.base import BOLTZMANN
from tweezer_ctl.physics.rig_model import RigModel
from tweezer_ctl.physics.spectrum import FitError, FitOptions, fit_trace

# What each method may differ by for reasons of its own: the bead's size and a nearby wall, for one.
_SYSTEMATIC = {"active": 0.01, "spectrum": 0.02, "equipartition": 0.02, "stokes": 0.04}
_DISAGREES = 4.0  # standard errors
_IMPRECISE = 0.03
_CURES = {
    "active": "Check that the trap is steady, or lower calibration.drive_amplitude.",
    "spectrum": "Look at the spectrum in the figures for vibration, or for a second bead.",
    "equipartition": "Look for drift and vibration, which add to the variance.",
    "stokes": "Check device.deflection_scale, the bead's size, the temperature and its height.",
}


@dataclass(frozen=True)
class Baseline:
    """The bead in the baseline trap, in SI units."""

    stiffness: Measured
    diffusion: Measured
    corner: Measured


@dataclass(frozen=True)
class Verdict:
    method: str
    baseline: Baseline
    stiffnesses: dict[str, Measured | None]
    spectrum_model: str | None
    warnings: list[str]


def fit_options(config: Config) -> FitOptions:
    section = config.calibration
    return FitOptions(
        model=section.spectrum_model,
        fit_range=section.fit_range,
        bead_diameter=section.bead_diameter,
        temperature=config.temperature,
        viscosity=section.viscosity,
    )


def cross_check(
    active: Baseline, x: NDArray, model: RigModel, gain_error: float, noise: float, config: Config
) -> Verdict:
    """`x` is the undriven bead's position, and `noise` the detector's, in metres."""
    asked, energy, tick = (
        config.calibration.method,
        BOLTZMANN * config.temperature,
        config.device.tick,
    )
    warnings, passive, spectrum = [], None, None
    try:
        spectrum = fit_trace(x, 1 / tick, fit_options(config))
    except FitError as error:
        if asked == "passive":
            raise CalibrationError(f"the spectrum fit failed: {error}") from None
        warnings.append(f"The spectrum gives no cross-check: {error}")
    if spectrum:
        area = Measured(1, 2 * gain_error)
        stiffness = quotient(Measured(energy, 0), product(spectrum.variance, area))
        passive = Baseline(stiffness, product(spectrum.diffusion, area), spectrum.corner_frequency)
    method, chosen = "active", active
    sharper = passive and passive.stiffness.relative_error < active.stiffness.relative_error
    # The spectrum fit does not know the rig's effects, so its error holds only if there are none.
    better = asked == "auto" and sharper and not model.effects
    if spectrum and passive and (asked == "passive" or better):
        method, chosen = "passive", passive
        warnings += [f"Spectrum at the baseline: {warning}" for warning in spectrum.warnings]
    if chosen.stiffness.relative_error > _IMPRECISE:
        warnings.append(
            f"κ₁ is known only to {chosen.stiffness.relative_error:.1%}, and so is every λ. "
            "Lengthen calibration.duration."
        )
    rate = 2 * math.pi * chosen.corner.value * tick
    stiffnesses = {
        "active": active.stiffness,
        "spectrum": passive.stiffness if passive else None,
        "equipartition": _equipartition(x, model, rate, noise, energy, gain_error),
        "stokes": _stokes(chosen.corner, config),
    }
    chosen, disagreements = _covering(method, chosen, stiffnesses, config.device.length_error)
    name = spectrum.model if spectrum else None
    return Verdict(method, chosen, stiffnesses, name, warnings + disagreements)


def _equipartition(
    x: NDArray, model: RigModel, rate: float, noise: float, energy: float, gain_error: float
) -> Measured | None:
    time, x = np.linspace(-1, 1, len(x)), x - x.mean(dtype=float)
    seen = (x @ x - (x @ time) ** 2 / (time @ time)) / len(x) - noise**2 - model.disturbance**2
    if seen <= 0:
        return None
    stiffness = energy * model.dynamics.thermal_share(rate) / seen
    errors = math.sqrt(2 / (rate * len(x))), 2 * gain_error, model.disturbance**2 / seen
    return Measured(stiffness, stiffness * math.hypot(*errors))


def _stokes(corner: Measured, config: Config) -> Measured | None:
    if (diameter := config.calibration.bead_diameter) is None:
        return None
    drag = 3 * math.pi * fit_options(config).fluid_viscosity * diameter
    return corner.scaled(2 * math.pi * drag)


def _covering(
    method: str, chosen: Baseline, others: dict[str, Measured | None], length_error: float
) -> tuple[Baseline, list[str]]:
    """With errors that reach, at two standard errors, every method that disagrees."""
    warnings, stiffness, doubt = [], chosen.stiffness, 0.0
    for name, other in others.items():
        if other is None:
            continue
        allowed = math.hypot(stiffness.relative_error, other.relative_error, _SYSTEMATIC[name])
        # Stokes' drag alone does not rest on the length scale.
        allowed = math.hypot(allowed, 2 * length_error * (name == "stokes"))
        if abs(math.log(other.value / stiffness.value)) > _DISAGREES * allowed:
            doubt = max(doubt, abs(other.value / stiffness.value - 1) / 2)
            label = "Stokes' drag" if name == "stokes" else f"the {name} method"
            warnings.append(
                f"κ₁ is {stiffness.scaled(1e6)} pN/µm by the {method} calibration, and "
                f"{other.scaled(1e6)} pN/µm by {label}. They disagree, so the errors were widened "
                f"to cover both. {_CURES[name]}"
            )
    return Baseline(*(q.widened(doubt * q.value) for q in vars(chosen).values())), warnings
