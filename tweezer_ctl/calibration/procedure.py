"""From a survey's readings to a calibration, with its cross-checks."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.probe import Probe, Trace
from tweezer_ctl.calibration.sine import Reading, pooled, product, quotient, unsoftened
from tweezer_ctl.calibration.survey import Survey, pooled_gain, survey
from tweezer_ctl.config import Config
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.curves import Efficiency, PowerCurve
from tweezer_ctl.physics.protocols.base import BOLTZMANN
from tweezer_ctl.physics.spectrum import FitError, FitOptions, SpectrumFit, fit_trace

# What each method may differ by for reasons of its own: the bead's size and a nearby wall, for one.
_SYSTEMATIC = {"active": 0.01, "spectrum": 0.01, "equipartition": 0.02, "stokes": 0.04}
_DISAGREES = 4.0  # standard errors
_IMPRECISE = 0.03
_CURES = {
    "active": "Check the detector's linearity, or lower calibration.drive_amplitude.",
    "spectrum": "Look at the spectrum in the figures, and at the detector's linearity.",
    "equipartition": "Look for drift and vibration, which add to the variance.",
    "stokes": "Check device.deflection_scale, the bead's size, the temperature and its height.",
}


@dataclass(frozen=True)
class _Baseline:
    stiffness: Measured
    diffusion: Measured
    corner: Measured


def rig_identity(config: Config) -> dict[str, str | float]:
    rig = config.device.rig()
    scales = ("tick", "input_range", "output_range", "deflection_scale", "deflection_centre")
    hardware = config.device.backend if config.device.card() else "simulated"
    settings = {name: getattr(rig, name) for name in (*scales, "baseline_power")}
    return {"name": rig.name, "backend": hardware, **settings}


def fit_options(config: Config) -> FitOptions:
    section = config.calibration
    return FitOptions(
        model=section.spectrum_model,
        fit_range=section.fit_range,
        bead_diameter=section.bead_diameter,
        temperature=config.temperature,
        viscosity=section.viscosity,
    )


def measure_calibration(probe: Probe, config: Config) -> Calibration:
    """Everything but the drive for each λ, from frames alone."""
    found = survey(probe, config.calibration)
    tick, energy = probe.rig.tick, BOLTZMANN * config.temperature
    gain, warnings = pooled_gain(found), _misfit_warnings(found)
    softening = _softening(found, gain)
    response = found.baseline.response.given_gain(gain)

    def relaxation(reading: Reading) -> Measured:
        sharpened = reading.response.given_gain(gain)
        factor = unsoftened(softening, reading.stretch, sharpened.variance().value)
        return product(sharpened.relaxation, factor)

    rate, diffusion = relaxation(found.baseline).scaled(1 / tick), response.diffusion
    diffusion = diffusion.scaled(1 / tick)
    active = _Baseline(
        quotient(rate, diffusion).scaled(energy), diffusion, rate.scaled(0.5 / math.pi)
    )
    spectrum = _fit_spectrum(found.passive, gain, config, warnings)
    passive = _from_spectrum(spectrum, gain, energy) if spectrum else None
    method, chosen = _choose(config.calibration.method, active, passive, warnings)
    noise = math.sqrt(response.detector_variance) / abs(gain.value)
    checks = {
        "active": active.stiffness,
        "spectrum": passive.stiffness if passive else None,
        "equipartition": _equipartition(found.passive, gain, noise, chosen, energy, tick),
        "stokes": _stokes(chosen.corner, config),
    }
    warnings += _disagreements(method, chosen.stiffness, checks)
    readings = [found.baseline, *found.powers]
    per_baseline = 1 / (2 * math.pi * chosen.corner.value * tick)
    scan = [reading.response.relaxation for reading in found.scan]
    positions = [reading.drive.centre for reading in found.scan]
    return Calibration(
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        rig=rig_identity(config),
        temperature=config.temperature,
        method=method,
        detector_gain=gain,
        detector_offset=pooled([reading.offset(gain) for reading in found.lag_pair]),
        detector_noise=noise,
        loop_delay=found.delay.response.delay,
        stiffness=chosen.stiffness,
        diffusion=chosen.diffusion,
        corner_frequency=chosen.corner,
        softening=softening,
        power_curve=PowerCurve.fit(
            [reading.drive.power for reading in readings],
            [relaxation(reading).scaled(per_baseline) for reading in readings],
        ),
        efficiency=Efficiency.fit(positions, scan) if scan else Efficiency([], []),
        cross_checks=checks,
        traces={
            name: getattr(found, name).path for name in ("steps", "delay", "baseline", "passive")
        },
        spectrum_model=spectrum.model if spectrum else None,
        warnings=warnings,
    )


def _softening(found: Survey, gain: Measured) -> Measured | None:
    slow, fast = found.lag_pair
    rates = [reading.response.given_gain(gain).relaxation for reading in (slow, fast)]
    ratio = quotient(*rates)
    if fast.stretch <= slow.stretch or abs(math.log(ratio.value)) < 3.5 * ratio.relative_error:
        return None
    difference = Measured(math.log(ratio.value), ratio.relative_error)
    return difference.scaled(1 / (fast.stretch - slow.stretch))


def _misfit_warnings(found: Survey) -> list[str]:
    misfit = found.baseline.response.misfit
    if misfit < 0.05:
        return []
    return [
        f"The bead's noise departs from the model by {misfit:.0%} rms, so the errors of the "
        "active calibration are too small. Look at the spectrum for vibration or a slow detector."
    ]


def _fit_spectrum(
    trace: Trace, gain: Measured, config: Config, warnings: list[str]
) -> SpectrumFit | None:
    try:
        fit = fit_trace(trace.signal / gain.value, 1 / config.device.tick, fit_options(config))
    except FitError as error:
        if config.calibration.method == "passive":
            raise CalibrationError(f"the spectrum fit failed: {error}") from None
        warnings.append(f"The spectrum gives no cross-check: {error}")
        return None
    warnings += [f"Spectrum at the baseline: {warning}" for warning in fit.warnings]
    return fit


def _from_spectrum(fit: SpectrumFit, gain: Measured, energy: float) -> _Baseline:
    scale = Measured(1, 2 * gain.relative_error)
    stiffness = quotient(Measured(energy, 0), product(fit.variance, scale))
    return _Baseline(stiffness, product(fit.diffusion, scale), fit.corner_frequency)


def _choose(
    method: str, active: _Baseline, passive: _Baseline | None, warnings: list[str]
) -> tuple[str, _Baseline]:
    sharper = passive and passive.stiffness.relative_error < active.stiffness.relative_error
    use_passive = method == "passive" or (method == "auto" and sharper)
    name, chosen = ("passive", passive) if passive and use_passive else ("active", active)
    if chosen.stiffness.relative_error > _IMPRECISE:
        warnings.append(
            f"κ₁ is known only to {chosen.stiffness.relative_error:.1%}, and so is every λ. "
            "Lengthen calibration.duration."
        )
    return name, chosen


def _equipartition(
    trace: Trace, gain: Measured, noise: float, chosen: _Baseline, energy: float, tick: float
) -> Measured | None:
    time = np.linspace(-1, 1, len(trace.signal))
    x = (trace.signal - trace.signal.mean()) / gain.value
    variance = (x @ x - (x @ time) ** 2 / (time @ time)) / len(x) - noise**2
    if variance <= 0:
        return None
    independent = math.pi * chosen.corner.value * len(x) * tick
    return Measured(energy / variance, energy / variance / math.sqrt(independent))


def _stokes(corner: Measured, config: Config) -> Measured | None:
    if (diameter := config.calibration.bead_diameter) is None:
        return None
    drag = 3 * math.pi * fit_options(config).fluid_viscosity * diameter
    return corner.scaled(2 * math.pi * drag)


def _disagreements(method: str, chosen: Measured, checks: dict[str, Measured | None]) -> list[str]:
    warnings = []
    for name, other in checks.items():
        if other is None:
            continue
        allowed = math.hypot(chosen.relative_error, other.relative_error, _SYSTEMATIC[name])
        if abs(math.log(other.value / chosen.value)) > _DISAGREES * allowed:
            label = "Stokes' drag" if name == "stokes" else f"the {name} method"
            warnings.append(
                f"κ₁ is {chosen.scaled(1e6)} pN/µm by the {method} calibration, and "
                f"{other.scaled(1e6)} pN/µm by {label}. They disagree. {_CURES[name]}"
            )
    return warnings
