"""The measurements of a calibration, in order. Each sizes its drive from those before it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration import light
from tweezer_ctl.calibration.dynamics_fit import POWERS_APART, fit_rate
from tweezer_ctl.calibration.first_look import step_seconds, take_first_look
from tweezer_ctl.calibration.map_fit import MapFit, Scan, fit_map
from tweezer_ctl.calibration.needs import Needs, find_needs, widest
from tweezer_ctl.calibration.probe import Y_FREQUENCY, Drive, Probe, Trace
from tweezer_ctl.config import Config
from tweezer_ctl.physics.protocols.base import Clock
from tweezer_ctl.physics.rig_model import Detector, RigModel

_FIRST_SCAN = 120e-9  # m: no further than the first steps went
_ACROSS, _ACROSS_IF_STEERED = 0.4, 0.7  # the scan's y over its x
_MEAN_PATH, _ANY_PATH = 0.78, 0.95  # of the fold's radius. The latter is with 4σ of thermal motion
_FULL_SCALE = 0.9
_POWER_STEP = 1.3  # in volts
_TOO_STIFF = 1.0  # a tick: the bead then forgets most of its past between two samples
_SOFTENED = 0.04  # which costs the loud noise a tenth of the stiffness
_EFFICIENCY_POINTS = 7


def survey_seconds(config: Config, covers: Sequence[Config] = ()) -> float:
    """The rig time of a survey, for the paper's bead and an AOD whose power goes as V²."""
    section = config.calibration
    highest = max(max(each.lambdas) for each in (config, *covers))
    powers = math.ceil(math.log(highest) / math.log(_POWER_STEP) / 2)
    durations = (
        5.5 + 0.15 * powers + 0.5 * bool(powers) + (0.75 if section.efficiency_span else 0.1)
    )
    return step_seconds(section.duration) + durations * section.duration + 0.12 * (20 + powers)


class Survey:
    """Making one takes the traces. `model` is rough, and serves only to read them meanwhile."""

    def __init__(self, probe: Probe, config: Config, covers: Sequence[Config] = ()) -> None:
        """It goes as far as `config` needs, and as the configs that it `covers` do."""
        self._served = (config, *covers)
        self._probe, self._config, self.rig = probe, config, probe.rig
        self._duration = duration = config.calibration.duration
        stage, base = probe.bench.observer.stage, self.rig.baseline_power
        self.first = first = take_first_look(probe, duration)
        self.sizes = first.sizes
        usual = light.usual_sum(first.steps) if light.flicker([first.steps]) else None
        self.model = RigModel(Detector.linear(first.gain), first.dynamics, usual)

        stage("Calibrating: the detector's range")
        amplitude = config.calibration.drive_amplitude.resolve(self.sizes.sigma)
        needs = self._needs()
        self.steers_y = needs.y_axis
        self._across = _ACROSS_IF_STEERED if self.steers_y else _ACROSS
        wanted = max(amplitude, needs.reach, config.calibration.efficiency_span)
        self.range = self._find_range(wanted)
        self._amplitude = min(amplitude, 0.75 * self.range)

        stage("Calibrating: stiffness and diffusion")
        self.baseline = self._sine("baseline", base, 1.0, duration)
        self.sizes = replace(self.sizes, rate=self.rate(self.baseline, 1.0).value)
        self.passive = probe.record("passive", Drive(power=base), duration)

        stage("Calibrating: stiffness against power")
        self.lights = {self.baseline.drive.power: 1.0}  # roughly, by the drive in volts
        self.softening = self._rough_softening()
        # Chance alone must not raise the power.
        softened = self.softening * self.first.shaken.drive.noise**2 > _SOFTENED
        needs = self._needs(self.softening * softened)
        self.ladder = self._climb(needs.weakest) + self._climb(needs.strongest)
        self.top = power = max(self.lights, key=self.lights.__getitem__)
        top_light, raised = self.lights[power], self.lights[power] > 1
        self.leak = self._find_leak(power, top_light) if top_light > POWERS_APART else None

        stage("Calibrating: the detector's filter, and the water's memory")
        self.loud = self._sine("broadband", power, top_light, duration / 2, loud=True)
        stage("Calibrating: the detector's map")
        self.map = self._scan("map", self.range, power, top_light, 1.5 * duration)
        self.axes = self._both_axes(power, top_light)
        self.efficiency = self._along_x(power, top_light)
        stage("Calibrating: drift")
        self.repeats = [self._sine("power", power, top_light, 0.4 * duration)] if raised else []
        self.repeats.append(self._sine("baseline", base, 1.0, duration))
        if usual:
            # The loop's tables cannot divide by the sum, so the map must be that of its mean.
            spread = (self.baseline, self.passive, self.map, self.repeats[-1])
            sums = [
                light.usual_sum(t) / (1 + self.model.sum_leak * (self.lights[t.drive.power] - 1))
                for t in spread
            ]
            self.model = replace(self.model, usual_sum=float(np.mean(sums)))

    def rate(self, trace: Trace, light: float) -> Measured:
        """κ/γ₀ a tick, by the model as it stands. `light` is rough."""
        x, dynamics = self.model.positions(trace.codes, self.rig, light), self.model.dynamics
        guess = light * self.sizes.rate
        return fit_rate(trace.spectra(x, guess, dynamics.signal_delay), dynamics, guess)

    def fit_map(self, trace: Trace, light: float, leak: float = 0.0) -> MapFit:
        model, drive, rate = self.model, trace.drive, light * self.sizes.rate
        volts = np.stack([model.volts(trace.codes, f"qpd_{a}", self.rig, light) for a in "xy"])
        amplitudes = np.array([drive.amplitude, drive.amplitude_y])
        omega, skip = trace.omega * np.array([1, Y_FREQUENCY]), round(4 / rate)
        scan = Scan.of(volts, amplitudes, omega, model.dynamics.signal_delay, skip)
        spread, final = self.sizes.sigma**2 / light, trace.path.endswith("map")
        return fit_map(scan, self.first.gain, rate, spread, leak, final=final)

    def _needs(self, softening: float = 0.0) -> Needs:
        tick, config = self.rig.tick, self._config
        clock = Clock(tick, self.sizes.sigma, tick / self.sizes.rate, config.temperature)
        delay = max(self.model.dynamics.signal_delay, 0)
        return widest(find_needs(each, clock, delay, softening) for each in self._served)

    def _sine(
        self, name: str, power: float, light: float, seconds: float, loud: bool = False
    ) -> Trace:
        noise = self.sizes.loud(light) if loud else self.sizes.quiet(light)
        frequency = self.sizes.frequency(self._amplitude, light)
        drive = Drive(power=power, noise=noise, amplitude=self._amplitude, frequency=frequency)
        return self._probe.record(name, drive, max(seconds, 2 / frequency, 0.1))

    def _scan(
        self, name: str, amplitude: float, power: float, light: float, seconds: float
    ) -> Trace:
        frequency = self.sizes.scan_frequency(amplitude, light)
        across = self._across * amplitude * self._probe.bench.device.capabilities.y_axis
        drive = Drive(power=power, amplitude=amplitude, frequency=frequency, amplitude_y=across)
        return self._probe.record(name, drive, max(seconds, 2.5 / frequency))

    def _find_leak(self, power: float, top_light: float) -> Measured:
        """The share of the trap's position that the detector shows at this power."""
        drive = Drive(power=power, other_power=self.rig.baseline_power)
        seconds, sides = max(self._duration / 20, 0.1), (-0.8 * self.range, 0.8 * self.range)
        turns = [self._probe.record("leak", replace(drive, centre=x), seconds) for x in sides]
        leak, in_sum = light.leaks(turns, self.model)
        if self.model.usual_sum:
            self.model = replace(self.model, sum_leak=in_sum / (top_light - 1))
        return leak.scaled(top_light / (top_light - 1))

    def _both_axes(self, power: float, light: float) -> Trace | None:
        """A sine on each axis, fast enough that the bead's lag shows the stiffness."""
        if not self._probe.bench.device.capabilities.y_axis:
            return None
        size = 0.7 * self._amplitude
        frequency = self.sizes.frequency(size, light)
        drive = Drive(power=power, amplitude=size, amplitude_y=size, frequency=frequency)
        return self._probe.record("axes", drive, max(0.15 * self._duration, 4 / frequency))

    def _find_range(self, wanted: float) -> float:
        """Scan further and further, but never as far as the scan before says is too far."""
        rig, sigma = self.rig, self.sizes.sigma
        wanted = min(max(wanted, _FIRST_SCAN), rig.max_deflection - 2 * self.sizes.loud(1))
        amplitude, diagonal = min(_FIRST_SCAN, wanted), math.hypot(1, self._across)
        while True:
            trace = self._scan("range", amplitude, rig.baseline_power, 1.0, self._duration / 20)
            found = self.fit_map(trace, 1.0)
            self.model = replace(self.model, detector=found.detector)
            down, up = found.detector.usable(_FULL_SCALE * rig.input_range, _ANY_PATH)
            room = min(min(-down, up) - 4 * sigma, _MEAN_PATH * found.detector.fold) / diagonal
            if room < sigma:
                raise CalibrationError(
                    f"the QPD follows the bead for only {min(-down, up) * 1e9:.0f} nm, and "
                    f"the bead moves by {sigma * 1e9:.0f} nm rms. Centre the QPD, lower its gain, "
                    "or raise device.baseline_power."
                )
            unseen = _MEAN_PATH / math.sqrt(2 * found.bend_limit) / diagonal
            further = min(wanted, room, max(min(2 * amplitude, unseen), 1.25 * amplitude))
            if further < 1.15 * amplitude:
                return further
            amplitude = further

    def _rough_softening(self) -> float:
        """1/2w² of the trap's force, from two strengths of noise. Chance can make it negative."""
        loud, quiet = self.first.shaken, self.baseline
        factor = (self.sizes.rate / self.rate(loud, 1.0).value) ** (2 / 3)
        room = loud.drive.noise**2 - factor * quiet.drive.noise**2
        return (factor - 1) / (2 * max(room, quiet.drive.noise**2))

    def _climb(self, target: float) -> list[Trace]:
        """From the baseline power to that of `target`·κ₁, or as near as the rig goes."""
        rig, traces = self.rig, []
        power, reached, exponent = rig.baseline_power, 1.0, 2.0
        direction = 1 if target > 1 else -1
        while (
            direction * math.log(target / reached) > 0.05 and reached * self.sizes.rate < _TOO_STIFF
        ):
            step = np.clip((target / reached) ** (1 / exponent), 1 / _POWER_STEP, _POWER_STEP)
            further = float(np.clip(power * step, rig.min_power, rig.max_power))
            if abs(further / power - 1) < 0.01:
                break
            guess = reached * (further / power) ** exponent
            traces.append(self._sine("power", further, guess, 0.15 * self._duration))
            now = self.rate(traces[-1], guess).scaled(1 / self.sizes.rate)
            self.lights[traces[-1].drive.power] = now.value
            if direction * (now.value - reached) < -5 * now.error:
                break  # past the drive of greatest diffraction
            exponent = min(max(math.log(now.value / reached) / math.log(further / power), 0.7), 2.5)
            power, reached = further, now.value
        return traces

    def _along_x(self, power: float, light: float) -> list[Trace]:
        span = min(self._config.calibration.efficiency_span, self.range)
        if not self.model.detector.is_linear:
            span = min(span, self.range - 2 * self.sizes.sigma)
        if span < self.sizes.sigma:
            return []
        self._probe.bench.observer.stage("Calibrating: AOD efficiency")
        noise, seconds = self.sizes.loud(light), max(0.08 * self._duration, 0.1)
        return [
            self._probe.record("efficiency", Drive(power=power, centre=x, noise=noise), seconds)
            for x in np.linspace(-span, span, _EFFICIENCY_POINTS).tolist()
        ]
