"""From the fits to the rig's model, and to the list of what they found."""

import math
from dataclasses import replace

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import quotient
from tweezer_ctl.calibration import light
from tweezer_ctl.calibration.dynamics_fit import DynamicsFit
from tweezer_ctl.calibration.least_squares import Values
from tweezer_ctl.calibration.linear_model import to_dynamics
from tweezer_ctl.calibration.map_fit import MapFit
from tweezer_ctl.calibration.probe import Y_FREQUENCY
from tweezer_ctl.calibration.survey import Survey
from tweezer_ctl.physics.rig_model import RigModel

_WIDTH_FORM = 0.01  # leak and drift move the fitted width this much, and the map hardly at all
_SIGNIFICANT = 3.5  # standard errors


def rig_model(
    survey: Survey, fit: DynamicsFit, mapped: MapFit, top: float
) -> tuple[RigModel, MapFit]:
    """`top` is the light at the highest power. The map is fitted again if light leaks into it."""
    values, rough = fit.best.values, survey.lights[survey.top]
    leak = values["leak"] * mean_slope(survey)
    if leak:
        mapped = survey.fit_map(survey.map, rough, leak)
    matrix = values["gain"] * np.array(mapped.detector.matrix)
    detector = replace(mapped.detector, matrix=(tuple(matrix[0]), tuple(matrix[1])))
    rate = math.exp(values["rate"].max())
    noise_gain = fit.derive(lambda v: _hidden(v, rate))
    model = replace(
        survey.model,
        detector=detector,
        dynamics=to_dynamics(values),
        leak=leak / top,
        sum_leak=survey.model.sum_leak * ((rough - 1) / (top - 1) if top > 1.05 else 1),
        heating=values["heating"] / max(top - 1, 1),
        heating_error=fit.derive(lambda v: v["heating"]).error / max(top - 1, 1),
        disturbance=float(_disturbance(fit) or 0),
        delay_error=fit.derive(lambda v: v["signal_delay"]).error,
        variance_error=noise_gain.relative_error / rate,
    )
    return model, mapped


def mean_slope(survey: Survey) -> float:
    """Undoing the bend magnified the leak, which is not bent."""
    detector = survey.model.detector
    path = detector.rest[0] + survey.loud.drive.amplitude * np.sin(
        np.linspace(0, 2 * np.pi, 25)[1:]
    )
    return float(1 / np.mean(1 / detector.slope(path)))


def _hidden(values: Values, rate: float) -> float:
    """The injected noise's effect on the bead, over its effect on the signal."""
    dynamics = to_dynamics(values)
    return dynamics.unfiltered().noise_gain(rate) / dynamics.noise_gain(rate)


def _disturbance(fit: DynamicsFit) -> Measured | None:
    """The rms in metres that bead and white noise leave, at the power where they move least."""
    values, traces = fit.best.values, fit.model.traces
    dynamics, excesses = to_dynamics(values), []
    for trace, log_rate in zip(traces, values["rate"], strict=True):
        if trace.quiet and trace.light == fit.model.top:
            rate, mobility = math.exp(log_rate), 1 + values["heating"]
            bead = math.exp(values["diffusion"]) * mobility / rate * dynamics.thermal_share(rate)
            floor = values["floor_driven" if trace.spectra.response_weight[-1] else "floor"]
            chance = bead * math.sqrt(2 / (rate * trace.spectra.ticks))
            excesses.append(
                (trace.spectra.variance - bead - floor, math.hypot(chance, 0.01 * bead))
            )
    excess, errors = np.transpose(excesses)
    mean, error = np.average(excess, weights=errors**-2), np.sum(errors**-2) ** -0.5
    if mean < _SIGNIFICANT * error:
        return None
    return Measured(1, error / mean / 2).scaled(1e-9 * math.sqrt(mean))


def find_effects(survey: Survey, fit: DynamicsFit, mapped: MapFit) -> dict[str, Measured]:
    """Each effect that shows beyond chance, by its name in the JSON."""
    model, microseconds, found = survey.model, survey.rig.tick * 1e6, {}

    def add(name: str, parameter: str, unit: float, exponent: int = 1) -> None:
        if fit.best.values[parameter] > _SIGNIFICANT * fit.best.error(parameter):
            found[name] = fit.derive(lambda v: v[parameter] ** exponent).scaled(unit)

    add("memory_time_us", "memory_root", microseconds, exponent=2)
    if mapped.bend:
        width = Measured(1, mapped.bend.relative_error / 2).widened(_WIDTH_FORM)
        found["detector_width_nm"] = width.scaled(model.detector.fold * 1e9)
    if mapped.rotation:
        found["detector_rotation_deg"] = mapped.rotation.scaled(180 / math.pi)
    ratio = stiffness_ratio(survey, mapped)
    if ratio and abs(ratio.value - 1) > _SIGNIFICANT * ratio.error:
        found["stiffness_y_over_x"] = ratio
    at_baseline = [survey.baseline, survey.passive, survey.repeats[-1]]
    if model.usual_sum and (flicker := light.flicker(at_baseline)):
        found["flicker_percent"] = flicker.scaled(100)
    add("leak_percent", "leak", 100 * mean_slope(survey))
    for name, parameter in (("filter_delay_us", "filter_delay"), ("aod_lag_us", "lag")):
        add(name, parameter, microseconds)
    add("heating_percent", "heating", 100)
    if disturbance := _disturbance(fit):
        found["disturbance_nm"] = disturbance.scaled(1e9)
    return found


def stiffness_ratio(survey: Survey, mapped: MapFit) -> Measured | None:
    """κ_y/κ_x. The drag is the same on both axes, and a lag's tangent is ω over the rate."""
    if not (mapped.drove_y and (trace := survey.axes)):
        return None
    model, top = survey.model, survey.lights[survey.top]
    volts = np.stack([model.volts(trace.codes, f"qpd_{axis}", trace.rig, top) for axis in "xy"])
    rates, ticks = [], np.arange(volts.shape[1]) - model.dynamics.signal_delay - 0.5
    omegas = trace.omega * np.array([1, Y_FREQUENCY])
    for signal, omega in zip(np.linalg.inv(model.detector.matrix) @ volts, omegas, strict=True):
        phases = omega * ticks
        window = np.hanning(len(ticks)) * (signal - signal.mean())
        lag = -(window @ np.cos(phases)) / (window @ np.sin(phases))
        # The leak and the water's memory shift both phases, and are taken out.
        memory = math.sqrt(omega * model.dynamics.memory / 2)
        lag /= (1 - model.leak * top) * (1 + memory)
        error = survey.sizes.sigma * math.sqrt(6 / (top**2 * survey.sizes.rate * len(ticks)))
        rates.append(
            Measured(1, math.hypot(error / trace.drive.amplitude / lag, 0.007)).scaled(omega / lag)
        )
    return quotient(rates[1], rates[0])
