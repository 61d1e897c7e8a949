"""The y axis, for a run that steers along it: its diffusion, and both stiffnesses at each λ."""

import math
from dataclasses import replace

import numpy as np

from tweezer_ctl.base.errors import CalibrationError, InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.drives import Sizes
from tweezer_ctl.calibration.dynamics_fit import fit_rate
from tweezer_ctl.calibration.map_fit import MapFit
from tweezer_ctl.calibration.probe import Drive, Probe, Trace, rounded_power
from tweezer_ctl.calibration.spectra import reduce_trace
from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.calibration import Calibration, PlaneTuning, Tuning
from tweezer_ctl.physics.heating import UNSEEN_DISTURBANCE
from tweezer_ctl.physics.plane_disturbance import disturbed_covariance
from tweezer_ctl.physics.plane_loop import PlaneLoop, unstable_rate
from tweezer_ctl.physics.protocols.schedule.plane import PlaneSchedule
from tweezer_ctl.physics.protocols.schedule.plane_drive import calibrated_loop, stray_in_plane
from tweezer_ctl.physics.rig_model import RigModel, YAxis
from tweezer_ctl.physics.saturation import felt_stiffness

_LAGS = (1, 4)  # ticks. The difference of the two mean squared steps is free of white noise
_BLOCKS = 40
_SOFTEST = 4  # times the gain's error, which then is a third of the variance
_NEARLY_UNSTABLE = 0.7


def measure_y_axis(
    passive: Trace, model: RigModel, mapped: MapFit, rate: float, stiffness_ratio: Measured | None
) -> YAxis:
    """From the bead left alone. `rate` is that of x, a tick."""
    if stiffness_ratio is None:
        raise CalibrationError(
            "the protocol steers along y, and the bead does not follow the deflector's y. Check "
            "that output's cable and driver with 'tweezer check'."
        )
    position = model.plane_positions(passive.codes, passive.rig, 1.0)
    length = (position.shape[1] - _LAGS[1]) // _BLOCKS

    def squares(lag: int) -> np.ndarray:
        steps = position[:, lag:] - position[:, :-lag]
        blocks = steps[:, : _BLOCKS * length].reshape(2, _BLOCKS, length)
        return np.einsum("ibn,jbn->ijb", blocks, blocks)

    rates = rate * np.array([1, stiffness_ratio.value])
    kept = np.sqrt((np.exp(-rates * _LAGS[0]) - np.exp(-rates * _LAGS[1])) / rates)
    (xx, xy), (_, yy) = (squares(_LAGS[1]) - squares(_LAGS[0])) / np.outer(kept, kept)[..., None]

    def over_x(values: np.ndarray) -> Measured:
        ratio = values.mean() / xx.mean()
        return Measured(ratio, np.std(values - ratio * xx, ddof=1) / xx.mean() / math.sqrt(_BLOCKS))

    return YAxis(over_x(yy), over_x(xy), mapped.column_errors, mapped.bend_error)


def plane_probe(schedule: PlaneSchedule, sigma: float, power: float, noise: float) -> Drive:
    """The real trap where the bead will be, shaken on both axes."""
    x, y = (sigma * schedule.minimum).tolist()
    return Drive(power=power, noise=noise, centre=x, centre_y=y, shakes_y=True)


def tune_plane(
    probe: Probe, calibration: Calibration, schedule: PlaneSchedule, tuning: Tuning
) -> Tuning:
    """Choose the power and the noise, and measure the stiffness of each axis with them.

    Nothing needs trimming afterwards, because the feedback's lead then sets the temperature.
    """
    rig, config, clock, model = (
        probe.rig,
        probe.bench.config,
        calibration.clock,
        calibration.rig_model,
    )
    probe.bench.observer.stage(f"λ = {tuning.lambda_requested:g}: measuring both axes")
    _refuse_if_soft(probe, calibration, schedule)
    lambda_ = tuning.lambda_.value
    rate, light = clock.relaxation(lambda_), float(calibration.power_curve.at(tuning.power))
    delay = max(calibration.signal_delay.value, 0) + model.leak * light / math.expm1(-rate)
    law = scaling.feedback(lambda_, rate, delay)
    noise = clock.sigma * law.noise
    noise /= math.sqrt(1 + stray_in_plane(calibration, noise))
    noise = round(noise / rig.metres_per_code) * rig.metres_per_code

    def felt(noise: float, lag: np.ndarray) -> np.ndarray:
        """The share of each axis's stiffness, if the bead's lag has these variances in σ²."""
        spread = model.dynamics.noise_passed * noise**2 + lag * clock.sigma**2
        return felt_stiffness(float(calibration.softening or 0), spread, spread[::-1])

    in_trials = felt(noise, law.lead**2 * np.diag(schedule.matrix))
    light *= calibration.felt(lambda_, tuning.noise) / in_trials[0]
    light /= float(calibration.efficiency.at(clock.sigma * schedule.minimum[0]))
    power = rounded_power(rig, float(calibration.power_for(light, rig)))
    # With too little noise to measure by, more is played, and its softening taken out.
    played = max(noise, Sizes(rig, clock.sigma, clock.relaxation(1)).probing(lambda_))
    drive = plane_probe(schedule, clock.sigma, power, played)
    trace = probe.record(f"plane_{tuning.lambda_requested:g}", drive, config.calibration.duration)
    own_lag = 1 / lambda_ + (trace.drive.noise / clock.sigma) ** 2 * math.tanh(rate / 2)
    factors = in_trials / felt(trace.drive.noise, np.full(2, own_lag))
    positions = model.plane_positions(trace.codes, rig, float(calibration.power_curve.at(power)))
    traps = rig.code_to_position([trace.codes["aod_x"], trace.codes["aod_y"]])
    dynamics = model.dynamics
    along, across = (
        fit_rate(reduce_trace(x, trap, rig.tick, rate, dynamics.signal_delay), dynamics, rate)
        for x, trap in zip(positions, traps, strict=True)
    )
    plane = PlaneTuning(
        power, noise, (along.scaled(factors[0]), across.scaled(factors[1])), trace.path
    )
    loop = calibrated_loop(calibration, replace(tuning, plane=plane))
    _refuse_if_unstable(probe, loop, schedule, tuning)
    stray = stray_in_plane(calibration, played) * (played / clock.sigma) ** 2
    open_loop = replace(loop, rates=loop.rates / factors, noise=math.sqrt(stray), leak=0.0)
    rms = model.disturbance / clock.sigma, max(model.disturbance, UNSEEN_DISTURBANCE) / clock.sigma
    seen = positions / clock.sigma, traps / clock.sigma
    plane = replace(
        plane, disturbed=disturbed_covariance(*seen, open_loop, loop, schedule.matrix, rms)
    )
    return replace(tuning, plane=plane)


def _refuse_if_soft(probe: Probe, calibration: Calibration, schedule: PlaneSchedule) -> None:
    """An error ε in the detector's gain takes about ε from each eigenvalue."""
    model = calibration.rig_model
    assert model.y_axis
    flicker = float(model.effects.get("flicker_percent", 0)) / 100
    error = math.hypot(
        calibration.detector_gain.relative_error, max(model.y_axis.column_errors), flicker
    )
    if (softest := schedule.slowest_rate(0)) < _SOFTEST * error:
        message = (
            f"the matrix is too soft for this detector: its smallest eigenvalue is {softest:.3g}, "
            f"and the limit is {_SOFTEST * error:.3g}, because the gain is known only to "
            f"{error:.2%}. Multiply the matrix and the vector by "
            f"{math.ceil(2 * _SOFTEST * error / softest)}, which leaves the solution as it is."
        )
        raise InputError(probe.bench.config.problem(("protocol", "matrix"), message))


def _refuse_if_unstable(
    probe: Probe, loop: PlaneLoop, schedule: PlaneSchedule, tuning: Tuning
) -> None:
    """The plan took the axes to be alike, and a stiffer y is faster."""
    share = loop.modes(schedule.matrix)[0][-1] / unstable_rate(loop.dynamics.signal_delay)
    if share > _NEARLY_UNSTABLE:
        message = (
            f"at λ = {tuning.lambda_requested:g} the matrix is too stiff for the loop's delay, "
            f"because κ_y is {loop.rates[1] / loop.rates[0]:.2f} times κ_x: it has {share:.0%} of "
            "the stiffness at which the loop is unstable, and the limit is "
            f"{_NEARLY_UNSTABLE:.0%}. Lower λ, or divide the matrix and the vector by one number."
        )
        raise InputError(probe.bench.config.problem(("protocol", "matrix"), message))
