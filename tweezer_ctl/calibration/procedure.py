"""From a survey's traces to a calibration."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import pooled
from tweezer_ctl.calibration.cross_checks import Baseline, cross_check, fit_options
from tweezer_ctl.calibration.dynamics_fit import DynamicsFit, fit_dynamics
from tweezer_ctl.calibration.effects import find_effects, mean_slope, rig_model, stiffness_ratio
from tweezer_ctl.calibration.least_squares import Values
from tweezer_ctl.calibration.linear_model import Evidence, to_dynamics
from tweezer_ctl.calibration.map_fit import MapFit
from tweezer_ctl.calibration.plane import measure_y_axis
from tweezer_ctl.calibration.probe import Probe, Trace
from tweezer_ctl.calibration.static_rates import StaticRates, as_the_noise_felt_it
from tweezer_ctl.calibration.survey import Survey
from tweezer_ctl.config import Config
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.curves import Efficiency, PowerCurve
from tweezer_ctl.physics.protocols.base import BOLTZMANN

_MISFIT_WARNED = 2.0  # χ² for each degree of freedom
_DELAY_REFUSED = 1.0  # ticks of error, which is 0.15 kT in the paper's work
_BEAD_SIZE = 0.1  # relative error of √(R²/ν) from a stated diameter
_MAP_FORM = 0.003  # the sines cover less of the map than the scan, and need not see its very gain
_MODEL_FORM = 0.005  # of the drag: what is left of the bends of map and force passes for memory
_UNSEEN_NOISE = 0.003  # of D: about what 1 nm of 1/f noise adds, which no fit can see
_LEAK_TIMING = 0.07  # relative: the power need not be delayed just as the deflection is
_SLOPE_ERROR = 0.05  # of what the map takes from the slope


def rig_identity(config: Config) -> dict[str, str | float]:
    rig = config.device.rig()
    scales = ("tick", "input_range", "output_range", "deflection_scale", "deflection_centre")
    hardware = config.device.backend if config.device.card() else "simulated"
    settings = {name: getattr(rig, name) for name in (*scales, "baseline_power")}
    return {"name": rig.name, "backend": hardware, **settings}


def measure_calibration(probe: Probe, config: Config, covers: Sequence[Config] = ()) -> Calibration:
    """Everything but the drive for each λ, from frames alone."""
    survey, tick = Survey(probe, config, covers), probe.rig.tick
    probe.bench.observer.stage("Calibrating: fitting the rig's model")
    top_light = survey.lights[survey.top]
    mapped = survey.fit_map(survey.map, top_light)
    survey.model = replace(survey.model, detector=mapped.detector)
    traces = [survey.first.shaken, survey.baseline, survey.passive, *survey.ladder]
    traces += [survey.loud, *survey.repeats]
    fit = _fit(survey, traces, mapped, config)
    delay = fit.derive(lambda values: values["signal_delay"])
    if delay.error > _DELAY_REFUSED:
        raise CalibrationError(
            f"the delay from the trap to the QPD's signal is {delay} ticks, too uncertain for any "
            "work to be measured. Look for a slow AOD driver or QPD amplifier with 'tweezer "
            "check', or lengthen calibration.duration."
        )
    rates = StaticRates.of(fit, [trace.drive for trace in traces], tick)
    active, softening = _baseline(rates, survey, config), rates.softening
    curve = _power_curve(rates, survey)
    survey.model, mapped = rig_model(survey, fit, mapped, float(curve.at(survey.top)))
    model = replace(survey.model, effects=find_effects(survey, fit, mapped))
    if survey.steers_y:
        rate, ratio = survey.sizes.rate, stiffness_ratio(survey, mapped)
        model = replace(model, y_axis=measure_y_axis(survey.passive, model, mapped, rate, ratio))
    x = model.positions(survey.passive.codes, probe.rig, 1.0)
    noise = 1e-9 * math.sqrt(max(fit.best.values["floor"], 0))
    gain_error = max(fit.derive(lambda values: values["gain"]).error, mapped.gain.relative_error)
    verdict = cross_check(active, x, model, gain_error, noise, config)
    # The mean light is known from about ten independent spells of its flicker.
    flicker = float(model.effects.get("flicker_percent", 0)) / 100 / math.sqrt(10)
    calibration = Calibration(
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        rig=rig_identity(config),
        temperature=config.temperature,
        method=verdict.method,
        detector_gain=Measured(
            model.detector.gain, abs(model.detector.gain) * math.hypot(gain_error, flicker)
        ),
        detector_offset=Measured(0, 0),
        detector_noise=noise,
        loop_delay=fit.derive(lambda values: to_dynamics(values).unfiltered().signal_delay),
        stiffness=verdict.baseline.stiffness,
        diffusion=verdict.baseline.diffusion,
        corner_frequency=verdict.baseline.corner,
        softening=softening if softening.value > 3.5 * softening.error else None,
        power_curve=curve,
        efficiency=_efficiency(survey),
        cross_checks=verdict.stiffnesses,
        traces={
            "steps": survey.first.steps.path,
            "delay": survey.loud.path,
            **{name: getattr(survey, name).path for name in ("baseline", "passive", "map")},
        },
        spectrum_model=verdict.spectrum_model,
        warnings=_misfit_warnings(fit) + verdict.warnings,
        model=model,
        length_error=config.device.length_error,
    )
    offsets = [trace_offset(trace, calibration) for trace in (survey.baseline, *survey.repeats)]
    return replace(calibration, detector_offset=pooled(offsets))


def trace_offset(trace: Trace, calibration: Calibration) -> Measured:
    """What is left of the mean of x − u once the bead's own relaxation is accounted for."""
    light, clock = float(calibration.power_curve.at(trace.drive.power)), calibration.clock
    x, pull = calibration.positions(trace.codes, trace.rig), -math.expm1(-clock.relaxation(light))
    ticks = len(x) - 1
    seen = x[:-1].mean(dtype=float) + float(x[-1] - x[0]) / (pull * ticks)
    error = clock.sigma * math.sqrt(2 * clock.relaxation(1) / ticks) / pull
    return Measured(seen - trace.trap[:-1].mean(), error)


def _fit(survey: Survey, traces: list[Trace], mapped: MapFit, config: Config) -> DynamicsFit:
    model, sizes, evidence = survey.model, survey.sizes, []
    passed = max(model.dynamics.noise_passed, 0.5)  # the rough lag holds the filter's too
    for trace in traces:
        light = survey.lights[trace.drive.power]
        x = model.positions(trace.codes, survey.rig, light)
        spectra = trace.spectra(x, light * sizes.rate, model.dynamics.signal_delay)
        spectra = as_the_noise_felt_it(spectra, trace.drive, survey.softening / passed)
        quiet = trace not in (survey.first.shaken, survey.loud)
        evidence.append(Evidence(spectra, light, quiet))
    guess = {
        "rate": np.log([trace.light * sizes.rate for trace in evidence]),
        "diffusion": math.log(1e18 * sizes.sigma**2 * sizes.rate),
        "signal_delay": model.dynamics.signal_delay,
    }
    priors = {"gain": (1.0, math.hypot(mapped.gain.relative_error, _MAP_FORM))}
    if survey.leak:
        leak = survey.leak.widened(_LEAK_TIMING * survey.leak.value).scaled(1 / mean_slope(survey))
        priors["leak"] = leak.value, leak.error
    if diameter := config.calibration.bead_diameter:
        options = fit_options(config)
        kinematic = options.fluid_viscosity / options.fluid_density
        root = diameter / 2 / math.sqrt(kinematic * survey.rig.tick)
        priors["memory_root"] = root, _BEAD_SIZE * root
    return fit_dynamics(evidence, guess, priors)


def _baseline(rates: StaticRates, survey: Survey, config: Config) -> Baseline:
    """The fit is in nm and ticks. The trap's drift counts as an error of its stiffness."""
    power, tick = survey.baseline.drive.power, survey.rig.tick
    doubt = math.hypot(rates.doubt(power), rates.drift)
    rate = rates.fit.derive(lambda v: math.exp(rates.log_rate(v, power)))
    per_area = rates.fit.derive(lambda v: math.exp(rates.log_rate(v, power) - v["diffusion"]))
    diffusion = rates.fit.derive(lambda v: math.exp(v["diffusion"]))
    form = _UNSEEN_NOISE if rates.fit.is_ideal else _MODEL_FORM
    per_area = per_area.widened(math.hypot(doubt, form) * per_area.value)
    return Baseline(
        per_area.scaled(1e18 * BOLTZMANN * config.temperature),
        diffusion.widened(form * diffusion.value).scaled(1e-18 / tick),
        rate.widened(doubt * rate.value).scaled(1 / (2 * math.pi * tick)),
    )


def _power_curve(rates: StaticRates, survey: Survey) -> PowerCurve:
    """A stiffness is a rate over the mobility at that power."""
    best, top = rates.fit.best, rates.fit.model.top
    baseline = rates.log_rate(best.values, survey.baseline.drive.power)

    def stiffness(power: float) -> Measured:
        def formula(values: Values) -> float:
            warmth = (survey.lights[power] - 1) / max(top - 1, 1)
            return math.exp(rates.log_rate(values, power) - baseline) / (
                1 + values["heating"] * warmth
            )

        found = best.derive(formula)
        return found.widened(found.value * math.hypot(rates.doubt(power), rates.drift))

    return PowerCurve.fit(rates.powers, [stiffness(power) for power in rates.powers])


def _efficiency(survey: Survey) -> Efficiency:
    if not survey.efficiency:
        return Efficiency([], [])
    detector, rates = survey.model.detector, []
    positions = [trace.drive.centre for trace in survey.efficiency]
    for trace, slope in zip(
        survey.efficiency, detector.slope(detector.rest[0] + np.array(positions)), strict=True
    ):
        rate = survey.rate(trace, survey.lights[survey.top])
        rates.append(rate.widened(rate.value * _SLOPE_ERROR * (1 / slope - 1)))
    return Efficiency.fit(positions, rates)


def _misfit_warnings(fit: DynamicsFit) -> list[str]:
    if fit.misfit < _MISFIT_WARNED:
        return []
    return [
        f"The bead departs from the rig's model, with a reduced χ² of {fit.misfit:.1f}, and the "
        "errors were widened by its root. Look at the calibration's figures for vibration or for "
        "a second bead."
    ]
