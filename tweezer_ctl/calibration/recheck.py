"""Whether a stored calibration serves this run, and still fits this bead."""

import math
from dataclasses import replace

import numpy as np

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import quotient
from tweezer_ctl.calibration.drives import Sizes
from tweezer_ctl.calibration.dynamics_fit import DynamicsFit
from tweezer_ctl.calibration.linear_model import Evidence, LinearModel, from_dynamics
from tweezer_ctl.calibration.needs import find_needs
from tweezer_ctl.calibration.probe import Drive, Probe, Trace
from tweezer_ctl.calibration.procedure import trace_offset
from tweezer_ctl.calibration.response import strongest_lag
from tweezer_ctl.config import Config
from tweezer_ctl.physics.calibration import Calibration

CHECK_SECONDS = 2.0
CURE = "The run calibrates anew. To reuse a calibration, make it with the config that needs most."
START_ANEW = "Calibrate again, and start a new run."
_TOLERANCE = 0.03
_DELAY_TOLERANCE = 0.1  # ticks
_MEMORY = 0.03  # √(R²/ν) in ticks, of a bead of 0.3 µm
_COVERED = 1.15  # times the stiffest trap that was measured


def shortfall(calibration: Calibration, config: Config) -> str | None:
    """Why it must be measured anew: a calibration goes only as far as its own config needed."""
    rig, delay = config.device.rig(), calibration.signal_delay.value
    needs = find_needs(config, calibration.clock, delay, calibration.saturation)
    if needs.y_axis and calibration.rig_model.y_axis is None:
        return "it measured too little of the y axis, along which this run steers"
    if calibration.model is None:
        return None  # format 1 went to full power
    curve, detector = calibration.power_curve, calibration.model.detector
    measured = max(point.value for point in curve.stiffness)
    if needs.strongest > _COVERED * measured and max(curve.volts) < 0.98 * rig.max_power:
        return f"it goes up to {measured:.3g} κ₁, and this run needs {needs.strongest:.3g} κ₁"
    mapped, (down, up) = (
        detector.scanned + 4.5 * calibration.clock.sigma,
        detector.usable(rig.input_range),
    )
    if 1.2 * mapped < needs.reach < min(-down, up):
        return (
            f"it maps the detector to {mapped * 1e9:.0f} nm, and this run takes the bead to "
            f"{needs.reach * 1e9:.0f} nm"
        )
    return None


def check_against_bead(probe: Probe, config: Config, calibration: Calibration) -> Calibration:
    """Measure briefly, and return the calibration with today's offset. Raises if it has changed."""
    probe.bench.observer.stage("Checking the calibration against the bead")
    clock, model, rig = calibration.clock, calibration.rig_model, probe.rig
    sizes = Sizes(rig, clock.sigma, clock.relaxation(1))
    light = find_needs(config, clock, calibration.signal_delay.value).strongest
    power = float(calibration.power_for(light, rig)) if light > 1 else rig.baseline_power
    light = float(calibration.power_curve.at(power))
    room = min(calibration.detector_reach(rig) - 6 * clock.sigma, model.detector.scanned)
    amplitude = config.calibration.drive_amplitude.resolve(clock.sigma)
    amplitude = max(min(amplitude, 0.75 * room, rig.max_deflection / 2), clock.sigma / 2)
    frequency = sizes.frequency(amplitude, light)
    drive = Drive(power=power, amplitude=amplitude, frequency=frequency, noise=sizes.probing(light))
    trace = probe.record("check", drive, CHECK_SECONDS)
    fit = _fit(trace, calibration, light)
    rate, mobility = clock.relaxation(light), clock.relaxation(light) / light / clock.relaxation(1)
    rate *= calibration.felt(light, trace.drive.noise, drive.sine_lag(rate / clock.tick))
    ratios = {
        "stiffness": quotient(
            fit.derive(lambda v: math.exp(v["rate"][0])),
            Measured(rate, rate * calibration.corner_frequency.relative_error),
        ),
        "detector's gain": fit.derive(lambda v: v["gain"]),
        "diffusion": quotient(
            fit.derive(lambda v: math.exp(v["diffusion"])).scaled(1e-18 / clock.tick / mobility),
            calibration.diffusion,
        ),
    }
    changes = [f"the {name} is {r} times what it was" for name, r in ratios.items() if _moved(r)]
    now, then = fit.derive(lambda v: v["signal_delay"]), calibration.signal_delay
    if abs(now.value - then.value) > max(_DELAY_TOLERANCE, 4 * math.hypot(now.error, then.error)):
        changes.append(f"the loop delay is {now} ticks, and was {then}")
    if changes:
        raise CalibrationError(
            f"the calibration of {calibration.created} does not fit this bead: "
            f"{'; '.join(changes)}. {START_ANEW}"
        )
    warnings = calibration.warnings
    if calibration.model is None and _shows_memory(fit):
        warnings = [*warnings, _PREDATES_THE_MODEL]
    return replace(calibration, detector_offset=trace_offset(trace, calibration), warnings=warnings)


_PREDATES_THE_MODEL = (
    "This calibration is of format 1, which leaves out the water's memory, and the bead shows it. "
    "κ₁ and D may be off by 10%. Calibrate again."
)


def _fit(trace: Trace, calibration: Calibration, light: float) -> DynamicsFit:
    """Nothing is taken for granted, not even the gain's sign or the delay's whole ticks."""
    model, rate = calibration.rig_model, calibration.clock.relaxation(light)
    x, start = calibration.positions(trace.codes, trace.rig), from_dynamics(model.dynamics)
    if abs((lag := strongest_lag(x, trace.trap)) - start["signal_delay"]) > 0.9 + start["lag"]:
        start["signal_delay"] = lag
    spectra = trace.spectra(x, rate, start["signal_delay"])
    linear = LinearModel([Evidence(spectra, 1.0, quiet=True)])
    start |= {
        "gain": math.copysign(abs(spectra.response[-1]), spectra.response[-1].real),
        "rate": np.log([rate]),
        "diffusion": math.log(1e18 * calibration.diffusion.value * trace.rig.tick),
        **dict.fromkeys(("floor", "floor_driven"), (1e9 * calibration.detector_noise) ** 2),
    }
    free = ["gain", "rate", "diffusion", "signal_delay", "floor_driven"]
    free += ["pink", "pink_top", "pointing"] * bool(model.disturbance)
    free += ["filtered"] * bool(model.dynamics.filter_delay)
    return DynamicsFit(linear, linear.problem().solve(start, free), [])


def _shows_memory(fit: DynamicsFit) -> bool:
    start, free = fit.best.values | {"memory_root": 0.1}, [*fit.best.places, "memory_root"]
    root = fit.model.problem().solve(start, free).measured("memory_root")
    return abs(root.value) > max(_MEMORY, 4 * root.error)


def _moved(ratio: Measured) -> bool:
    return abs(ratio.value - 1) > max(_TOLERANCE, 4.5 * ratio.error)
