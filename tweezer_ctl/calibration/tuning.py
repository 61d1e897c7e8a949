"""Closed-loop λ and temperature: measure with the noise on, and trim until both are as asked."""

import math
from dataclasses import replace

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import pooled
from tweezer_ctl.calibration.drives import Sizes
from tweezer_ctl.calibration.dynamics_fit import fit_rate
from tweezer_ctl.calibration.probe import Drive, Probe, Trace, rounded_power
from tweezer_ctl.calibration.procedure import trace_offset
from tweezer_ctl.config import Config
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.physics.heating import heated_variance, noise_for
from tweezer_ctl.physics.saturation import STRAY_ERROR, stray_noise

MOST_ROUNDS = 6
_CLOSE_ENOUGH = 0.005
_WARNED, _REFUSED = 0.03, 0.1


class Tuner:
    def __init__(self, probe: Probe, config: Config, calibration: Calibration) -> None:
        self.warnings: list[str] = []
        self._probe, self._config, self._calibration = probe, config, calibration
        self._clock = clock = calibration.clock
        self._sizes = Sizes(probe.rig, clock.sigma, clock.relaxation(1))

    def tune(
        self, index: int, lambda_: float, stiffness: float = 1.0, temperature: float = 1.0
    ) -> Tuning:
        """The drive for `stiffness`·κ_λ at `temperature`·λT. `index` is in the config's λs."""
        asked, code = self._config.lambdas[index], self._probe.rig.metres_per_code
        self._probe.bench.observer.stage(f"λ = {asked:g}: trimming power and noise")
        wanted = noise_for(self._calibration, lambda_ * stiffness, lambda_ * temperature)
        noise = round(float(wanted) / code) * code
        power = self._first_power(lambda_, stiffness, temperature, noise)
        for _ in range(MOST_ROUNDS):
            tuning, trace = self._measure(lambda_, stiffness, temperature, power, noise)
            if self._is_baseline(tuning):
                # The calibration measured this very trap, so its σ² is evidence too.
                softer = 1 / self._calibration.felt(1, 0)
                before = Measured(softer, self._calibration.stiffness.relative_error)
                variance = pooled([before, tuning.variance_ratio])
                tuning = replace(
                    tuning, lambda_=Measured(1, tuning.lambda_.error), variance_ratio=variance
                )
                break
            ratio = tuning.lambda_.scaled(1 / lambda_)
            light = float(self._calibration.power_curve.at(power)) / ratio.value
            trimmed = self._power(light)
            if trimmed == power or abs(ratio.value - 1) <= max(_CLOSE_ENOUGH, 2 * ratio.error):
                break
            power = trimmed
        self._judge(index, tuning, trace)
        return tuning

    def _is_baseline(self, tuning: Tuning) -> bool:
        """At the baseline power λ is 1 by definition, unless the laser has plainly drifted."""
        rig, lambda_ = self._probe.rig, self._calibration.full_lambda(tuning)
        same_power = abs(tuning.power - rig.baseline_power) < rig.volts_per_output_code
        asked = tuning.lambda_requested == tuning.stiffness == tuning.temperature == 1
        steady = abs(lambda_.value - self._calibration.felt(1, 0)) < 3.5 * lambda_.error
        return asked and same_power and steady

    def _power(self, light: float) -> float:
        rig = self._probe.rig
        return rounded_power(rig, float(self._calibration.power_for(light, rig)))

    def _first_power(
        self, lambda_: float, stiffness: float, temperature: float, noise: float
    ) -> float:
        rig, state = self._probe.rig, (lambda_, stiffness, temperature)
        for known in self._calibration.tunings:
            if (known.lambda_requested, known.stiffness, known.temperature) == state:
                return rounded_power(rig, known.power)
        if state == (1, 1, 1):
            return rounded_power(rig, rig.baseline_power)
        felt = self._calibration.felt(lambda_ * stiffness, noise)
        return self._power(lambda_ * stiffness / felt)

    def _measure(
        self, lambda_: float, stiffness: float, temperature: float, power: float, noise: float
    ) -> tuple[Tuning, Trace]:
        calibration, clock, target = self._calibration, self._clock, lambda_ * stiffness
        model, guess = calibration.rig_model, clock.relaxation(target)
        # With too little noise to measure by, more is played, and its softening taken out.
        drive = Drive(power=power, noise=max(noise, self._sizes.probing(target)))
        trace = self._probe.record(f"lambda_{lambda_:g}", drive, self._config.calibration.duration)
        x = calibration.positions(trace.codes, trace.rig)
        spectra = trace.spectra(x, guess, model.dynamics.signal_delay)
        rate = fit_rate(spectra, model.dynamics, guess)
        rate = rate.scaled(
            calibration.felt(target, noise) / calibration.felt(target, trace.drive.noise)
        )
        reached = clock.lambda_of(rate.value)
        error = math.hypot(rate.relative_error, model.heating_error * (reached - 1))

        def variance(reached: float) -> float:
            heated = float(heated_variance(calibration, noise, reached))
            return stiffness / temperature * (1 / reached + heated)

        thermal = stiffness / temperature / reached
        injected = variance(reached) - thermal
        unknown = (
            variance(reached * (1 + rate.relative_error)) - variance(reached),
            thermal * model.heating_error * (reached - 1),
            injected * model.variance_error * rate.value,
            injected * STRAY_ERROR * stray_noise(calibration.saturation, noise**2),
        )
        tuning = Tuning(
            lambda_requested=lambda_,
            stiffness=stiffness,
            power=trace.drive.power,
            noise=noise,
            lambda_=Measured(reached, reached * error).scaled(1 / stiffness),
            variance_ratio=Measured(variance(reached), math.hypot(*unknown)),
            offset=trace_offset(trace, calibration),
            trace=trace.path,
            rest_y=model.mean_y(trace.codes, trace.rig),
            temperature=temperature,
        )
        return tuning, trace

    def _judge(self, index: int, tuning: Tuning, trace: Trace) -> None:
        asked, variance = self._config.lambdas[index], tuning.variance_ratio
        ratio = tuning.lambda_.scaled(1 / tuning.lambda_requested)
        at_limit = tuning.power > 0.999 * self._probe.rig.max_power
        off = max(abs(value.value - 1) - 2 * value.error for value in (ratio, variance))
        state = (
            f"λ = {asked:g} was asked for, and {tuning.power:.3g} V gives "
            f"λ = {ratio.scaled(asked)}, with {variance} times the variance that it should."
        )
        if at_limit and ratio.value < 1 - _WARNED:
            message = f"{state} That is the rig's full power. Lower λ, or device.baseline_power."
            raise CalibrationError(self._config.problem(("lambdas", index), message))
        if off > _REFUSED:
            raise CalibrationError(f"{state} Trimming does not converge. Check the laser's power.")
        if off > _WARNED:
            self.warnings.append(f"{state} Trimming did not converge: check the laser's power.")
        if (clamped := trace.clamped / len(trace.codes["aod_x"])) > 1e-4:
            self.warnings.append(
                f"At λ = {asked:g} the noise is clamped in {clamped:.2%} "
                "of the ticks. Raise device.limits.max_deflection."
            )
