"""Closed-loop λ and temperature: measure with the noise on, and trim until both are as asked."""

import math
from dataclasses import replace

import numpy as np

from hal.rig import Rig
from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.probe import Drive, Probe, Trace
from tweezer_ctl.calibration.response import Floats, fit_broadband, fit_slow
from tweezer_ctl.calibration.sine import (
    Reading,
    drive_frequency,
    pooled,
    product,
    quotient,
    unsoftened,
)
from tweezer_ctl.config import Config
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.physics.scaling import noise_width, softened_by

MOST_ROUNDS = 6
_CLOSE_ENOUGH = 0.005
_WARNED, _REFUSED = 0.03, 0.1
_LOUD_ENOUGH = 3.0  # σ of noise; with less, a sine is added to sharpen the fit


def power_for(calibration: Calibration, rig: Rig, stiffness: Floats | float) -> Floats:
    """The drive for a stiffness in units of κ₁, within the rig's limits."""
    volts, reached = calibration.power_curve.rising(rig.min_power, rig.max_power)
    return np.interp(stiffness, reached, volts).clip(rig.min_power, rig.max_power)


class Tuner:
    def __init__(self, probe: Probe, config: Config, calibration: Calibration) -> None:
        self.warnings: list[str] = []
        self._probe, self._config, self._calibration = probe, config, calibration
        self._clock = calibration.clock

    def tune(self, index: int, stiffness: float = 1.0) -> Tuning:
        """The drive for the config's λ at `index`, in a trap `stiffness` times κ_λ."""
        lambda_ = self._config.lambdas[index]
        self._probe.bench.observer.stage(f"λ = {lambda_:g}: trimming power and noise")
        drive = self._first_guess(lambda_, stiffness)
        for _ in range(MOST_ROUNDS):
            tuning, trace = self._measure(lambda_, stiffness, drive)
            if self._is_baseline(tuning):
                # The calibration measured this very trap, so its σ² is evidence too.
                before = Measured(1, self._calibration.stiffness.relative_error)
                variance = pooled([before, tuning.variance_ratio])
                tuning = replace(
                    tuning, lambda_=Measured(1, tuning.lambda_.error), variance_ratio=variance
                )
                break
            measured = (tuning.lambda_.scaled(1 / lambda_), tuning.variance_ratio)
            trimmed = self._trim(tuning)
            stuck = trimmed.power == drive.power and abs(measured[0].value - 1) > _WARNED
            if stuck or all(_is_one(ratio) for ratio in measured[: 2 if drive.noise else 1]):
                break
            drive = trimmed
        self._judge(index, tuning, trace)
        return tuning

    def _is_baseline(self, tuning: Tuning) -> bool:
        """At the baseline power λ is 1 by definition, unless the laser has plainly drifted."""
        rig, lambda_ = self._probe.rig, self._calibration.full_lambda(tuning)
        same_power = abs(tuning.power - rig.baseline_power) < rig.volts_per_output_code
        asked = tuning.lambda_requested == tuning.stiffness == 1
        return asked and same_power and abs(lambda_.value - 1) < 3.5 * lambda_.error

    def _ideal_noise(self, lambda_: float, stiffness: float) -> float:
        clock = self._clock
        return clock.sigma * float(noise_width(lambda_, clock.relaxation(lambda_), stiffness))

    def _first_guess(self, lambda_: float, stiffness: float) -> Drive:
        calibration, rig = self._calibration, self._probe.rig
        for known in calibration.tunings:
            if (known.lambda_requested, known.stiffness) == (lambda_, stiffness):
                return Drive(power=min(known.power, rig.max_power), noise=known.noise)
        if lambda_ == stiffness == 1:
            return Drive(power=rig.baseline_power)
        noise = self._ideal_noise(lambda_, stiffness)
        needed = lambda_ * stiffness * softened_by(calibration.saturation, noise)
        return Drive(power=float(power_for(calibration, rig, needed)), noise=noise)

    def _measure(self, lambda_: float, stiffness: float, drive: Drive) -> tuple[Tuning, Trace]:
        calibration, clock, section = self._calibration, self._clock, self._config.calibration
        delay, gain = calibration.loop_delay.value, calibration.detector_gain
        target = clock.relaxation(lambda_ * stiffness)
        loud = drive.noise > _LOUD_ENOUGH * clock.sigma
        if not loud:
            amplitude = drive_amplitude(self._config, calibration)
            drive = replace(
                drive, amplitude=amplitude, frequency=drive_frequency(target, clock.tick)
            )
        trace = self._probe.record(f"lambda_{lambda_:g}", drive, section.duration)
        fit = (fit_broadband if loud else fit_slow)(trace.signal, trace.trap, delay)
        reading, response = Reading.of(trace, fit), fit.given_gain(gain)
        rate, variance = response.relaxation, response.variance(trace.drive.noise)
        if not loud:
            quiet = variance.value + trace.drive.noise**2
            factor = unsoftened(calibration.softening, reading.stretch, quiet)
            rate, variance = product(rate, factor), quotient(variance, factor)
        tuning = Tuning(
            lambda_requested=lambda_,
            stiffness=stiffness,
            power=trace.drive.power,
            noise=trace.drive.noise,
            lambda_=rate.scaled(lambda_ / target),
            variance_ratio=variance.scaled(stiffness / clock.sigma**2),
            offset=reading.offset(gain),
            trace=trace.path,
        )
        return tuning, trace

    def _trim(self, tuning: Tuning) -> Drive:
        calibration, rig = self._calibration, self._probe.rig
        asked, reached, k = tuning.lambda_requested, tuning.lambda_.value, tuning.stiffness
        noise = self._ideal_noise(asked, k)
        heating = tuning.variance_ratio.value - 1 / reached
        if tuning.noise and heating > 5 * tuning.variance_ratio.error:
            relaxation = self._clock.relaxation(reached * k)
            ideal = k * (tuning.noise / self._clock.sigma) ** 2 * math.tanh(relaxation / 2)
            noise *= math.sqrt(min(max(ideal / heating, 0.5), 2))
        needed = float(calibration.power_curve.at(tuning.power)) * asked / reached
        power = rig.code_to_power(rig.power_to_code(power_for(calibration, rig, needed)))
        return Drive(power=float(np.clip(power, rig.min_power, rig.max_power)), noise=noise)

    def _judge(self, index: int, tuning: Tuning, trace: Trace) -> None:
        asked, variance = tuning.lambda_requested, tuning.variance_ratio
        ratio = tuning.lambda_.scaled(1 / asked)
        at_limit = tuning.power > 0.999 * self._probe.rig.max_power
        off = max(abs(value.value - 1) - 2 * value.error for value in (ratio, variance))
        state = (
            f"λ = {asked:g} was asked for, and {tuning.power:.3g} V gives λ = {tuning.lambda_} "
            f"with a variance of {variance} σ²."
        )
        if at_limit and ratio.value < 1 - _WARNED:
            message = f"{state} That is the rig's full power. Lower λ, or device.baseline_power."
            raise CalibrationError(self._config.problem(("lambdas", index), message))
        if off > _REFUSED:
            raise CalibrationError(f"{state} Trimming does not converge. Check the laser's power.")
        if off > _WARNED:
            self.warnings.append(f"{state} Trimming did not converge: check the laser's power.")
        if trace.clamped > 1e-4 * len(trace.trap):
            self.warnings.append(
                f"At λ = {asked:g} the noise is clamped in {trace.clamped / len(trace.trap):.2%} "
                "of the ticks. Raise device.limits.max_deflection."
            )


def drive_amplitude(config: Config, calibration: Calibration) -> float:
    """The sine's amplitude, with room left for a little noise and within the detector's range."""
    sigma, rig = calibration.clock.sigma, config.device.rig()
    room = min(detector_reach(calibration, rig) - 6 * sigma, rig.max_deflection / 2)
    return max(min(config.calibration.drive_amplitude.resolve(sigma), room), sigma / 2)


def detector_reach(calibration: Calibration, rig: Rig) -> float:
    """How far from the centre the bead can go before the QPD's input is full."""
    full = rig.input_range / abs(calibration.detector_gain.value)
    return full - abs(calibration.detector_offset.value)


def _is_one(ratio: Measured) -> bool:
    return abs(ratio.value - 1) <= max(_CLOSE_ENOUGH, 2 * ratio.error)
