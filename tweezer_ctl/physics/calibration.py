"""What a calibration found, in SI units."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import TypeAdapter

from hal.rig import Rig
from tweezer_ctl.base.measured import Measured, to_json
from tweezer_ctl.physics.curves import Efficiency, PowerCurve
from tweezer_ctl.physics.protocols.base import BOLTZMANN, Clock
from tweezer_ctl.physics.rig_model import Codes, Detector, Dynamics, RigModel
from tweezer_ctl.physics.saturation import felt_stiffness, spread

Record = TypeVar("Record")


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def to_text(record: object) -> str:
    return _adapter(type(record)).dump_json(record, indent=1).decode()


def from_text(kind: type[Record], text: str | bytes) -> Record:
    return _adapter(kind).validate_json(text)


@dataclass(frozen=True)
class PlaneTuning:
    """The drive for a potential of x and y, which has its noise on both axes."""

    power: float
    noise: float
    rates: tuple[Measured, Measured]  # κ/γ₀ a tick that it gave, along x and along y
    trace: str
    disturbed: tuple[Measured, ...] = (Measured(0, 0),) * 3
    """What pointing noise and hum add to the covariance's xx, xy and yy, in σ²."""


@dataclass(frozen=True)
class Tuning:
    """The drive that gives a trap of `stiffness`·λ·κ₁ at `temperature`·λT, and what it gave."""

    lambda_requested: float
    stiffness: float
    power: float
    noise: float
    lambda_: Measured  # against the calibration's τ, whose own error is not included
    variance_ratio: Measured  # by the fitted response, which is more precise than by the samples
    offset: Measured
    trace: str
    rest_y: float | None = None  # where the detector showed the bead along y
    temperature: float = 1.0
    ratchet_gain: float = 0.0  # that of zero input, if it was sought
    plane: PlaneTuning | None = None


@dataclass(frozen=True)
class Calibration:
    """A rig and its bead as measured, in SI units, but delays in ticks and powers in volts.

    `stiffness` is κ₁ in N/m, `diffusion` is D in m²/s, and `detector_gain` is in V/m. Their errors
    leave out that of the length scale, which the `full_` properties add.
    """

    created: str  # ISO 8601, with the time zone
    rig: dict[str, str | float]  # the settings that must match for it to be reused
    temperature: float
    method: str  # of κ₁ and D: active or passive
    detector_gain: Measured
    detector_offset: Measured  # where the detector shows a trap that is at 0
    detector_noise: float
    loop_delay: Measured  # ticks
    stiffness: Measured
    diffusion: Measured
    corner_frequency: Measured
    softening: Measured | None  # 1/2w² of a force −κ·d·exp(−d²/2w²), if it is beyond chance
    power_curve: PowerCurve
    efficiency: Efficiency
    cross_checks: dict[str, Measured | None]  # κ₁ by each method
    traces: dict[str, str]  # where the raw frames of the main measurements are
    spectrum_model: str | None
    tunings: list[Tuning] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    model: RigModel | None = None  # None in format 1, which took the rig to be ideal
    length_error: float = 0.0  # relative, of the deflector's scale

    def __repr__(self) -> str:
        return (
            f"<Calibration of {self.created}: κ₁ = {self.full_stiffness.scaled(1e6)} pN/µm, "
            f"D = {self.full_diffusion.scaled(1e12)} µm²/s, corner {self.corner_frequency} Hz, "
            f"loop delay {self.loop_delay} ticks>"
        )

    @property
    def rig_model(self) -> RigModel:
        """How the bead answers the trap, and how the detector shows it."""
        if self.model:
            return self.model
        detector = Detector.linear(self.detector_gain.value, self.detector_offset.value)
        dynamics = Dynamics(delay=self.loop_delay.value)
        return RigModel(detector, dynamics, delay_error=self.loop_delay.error)

    @property
    def signal_delay(self) -> Measured:
        """The ticks from a set-point to its sample: the loop's delay and the filter's."""
        return Measured(self.rig_model.dynamics.signal_delay, self.rig_model.delay_error)

    def positions(self, codes: Codes, rig: Rig) -> NDArray:
        """The bead's x in metres, with the detector's offset, from the fields of frames."""
        model = self.rig_model
        light: NDArray | float = 1.0
        if "power" in model.channels:
            power = codes["power"]
            steady = power.size and power.min() == power.max()
            drive = rig.code_to_power(power.flat[0] if steady else power)
            light = self.power_curve.at(drive.clip(rig.min_power)).astype(np.float32)
        return model.positions(codes, rig, light)

    def linear_codes(self, codes: Codes, rig: Rig) -> NDArray:
        """What the QPD's x would have read, were it linear, square, steady and free of leaks."""
        if self.rig_model.is_plain:
            return codes["qpd_x"]
        return self.positions(codes, rig) * (self.detector_gain.value / rig.volts_per_input_code)

    def slow_heat(self, lambda_: float, stiffness: float = 1.0) -> float:
        """By what share a tuned bead is hotter in its slowest motions than its variance says.

        Memory and the AOD's lag take from the injected noise at high frequencies alone.
        """
        bead = replace(self.rig_model.dynamics.unfiltered(), delay=0.0)
        rate = self.clock.relaxation(lambda_ * stiffness)
        return (math.tanh(rate / 2) / bead.noise_gain(rate) - 1) * max(1 - 1 / lambda_, 0)

    def power_for(self, stiffness: ArrayLike, rig: Rig) -> NDArray[np.float64]:
        """The drive in volts for a stiffness in units of κ₁, within the rig's limits."""
        volts, reached = self.power_curve.rising(rig.min_power, rig.max_power)
        return np.interp(np.asarray(stiffness), reached, volts).clip(rig.min_power, rig.max_power)

    def detector_reach(self, rig: Rig) -> float:
        """How far from the centre the bead may go, in metres, and still be measured."""
        detector, sigma = self.rig_model.detector, self.clock.sigma
        down, up = detector.usable(rig.input_range)
        if detector.is_linear:
            return min(-down, up)
        # The bead's own motion carried the scan further. Its rare excursions may pass the map's
        # end: they read a little short, where a full input would spoil the trial.
        lowest, highest = detector.usable(rig.input_range, share=4)
        return min(min(-down, up, detector.scanned + 3 * sigma) + 1.5 * sigma, -lowest, highest)

    @property
    def full_stiffness(self) -> Measured:
        """κ₁ with the error of the length scale too. λ and the work do not depend on that."""
        return self.stiffness.widened(2 * self.length_error * self.stiffness.value)

    @property
    def full_diffusion(self) -> Measured:
        """D with the error of the length scale too."""
        return self.diffusion.widened(2 * self.length_error * self.diffusion.value)

    @property
    def full_detector_gain(self) -> Measured:
        """The gain with the error of the length scale too."""
        return self.detector_gain.widened(self.length_error * self.detector_gain.value)

    @property
    def clock(self) -> Clock:
        """The bead's σ and τ, in metres and seconds."""
        sigma = math.sqrt(BOLTZMANN * self.temperature / self.stiffness.value)
        tau = 1 / (2 * math.pi * self.corner_frequency.value)
        scales = float(self.rig["tick"]), sigma, tau, self.temperature, self.rig_model.heating
        return Clock(*scales, detector_noise=self.detector_noise)

    @property
    def saturation(self) -> float:
        """The softening as noise on the set-point feels it. It is 0 for a harmonic trap."""
        return float(self.softening or 0) * self.rig_model.dynamics.noise_passed

    def felt(self, stiffness: float, noise: float, sine_lag: float = 0.0) -> float:
        """The share of a trap of this many κ₁ that the bead feels. Lengths are in metres."""
        clock, passed = self.clock, self.rig_model.dynamics.noise_passed
        thermal = clock.sigma**2 / stiffness
        along = spread(noise, passed, clock.relaxation(stiffness), sine_lag) + thermal
        return float(felt_stiffness(float(self.softening or 0), along, thermal))

    def full_lambda(self, tuning: Tuning) -> Measured:
        """λ with the baseline's error too."""
        return tuning.lambda_.widened(tuning.lambda_.value * self.corner_frequency.relative_error)

    def to_json(self) -> dict[str, Any]:
        """The `calibration` of a JSON document, with the units in its names."""
        curve, efficiency, clock = self.power_curve, self.efficiency, self.clock
        return {
            "created": self.created,
            "rig": self.rig["name"],
            "method": self.method,
            "temperature_K": self.temperature,
            "stiffness_pN_per_um": to_json(self.full_stiffness, 1e6),
            "diffusion_um2_per_s": to_json(self.full_diffusion, 1e12),
            "corner_frequency_Hz": to_json(self.corner_frequency),
            "loop_delay_ticks": to_json(self.loop_delay),
            "detector_gain_V_per_um": to_json(self.full_detector_gain, 1e-6),
            "length_scale_relative_error": self.length_error,
            "detector_offset_nm": to_json(self.detector_offset, 1e9),
            "detector_noise_nm": self.detector_noise * 1e9,
            "sigma_nm": clock.sigma * 1e9,
            "tau_ms": clock.tau * 1e3,
            "trap_width_nm": to_json(self.trap_width, 1e9),
            "signal_delay_ticks": to_json(self.signal_delay),
            "effects": {name: to_json(size) for name, size in self.rig_model.effects.items()},
            "spectrum_model": self.spectrum_model,
            "stiffness_cross_checks_pN_per_um": {
                name: to_json(value, 1e6) for name, value in self.cross_checks.items()
            },
            "power_curve": [
                {"power_V": volts, "stiffness_ratio": to_json(ratio)}
                for volts, ratio in zip(curve.volts, curve.stiffness, strict=True)
            ],
            "efficiency": [
                {"position_nm": x * 1e9, "ratio": to_json(ratio)}
                for x, ratio in zip(efficiency.positions, efficiency.points, strict=True)
            ],
            "drives": [self._drive_json(tuning) for tuning in self.tunings],
            "warnings": list(self.warnings),
        }

    @property
    def trap_width(self) -> Measured | None:
        """w in metres, of a force −κ·d·exp(−d²/2w²). None if the trap looks harmonic."""
        if self.softening is None or self.softening.value <= 0:
            return None
        width = (2 * self.softening.value) ** -0.5
        return Measured(width, width * self.softening.relative_error / 2)

    def _drive_json(self, tuning: Tuning) -> dict[str, Any]:
        return {
            "lambda_requested": tuning.lambda_requested,
            "lambda": to_json(self.full_lambda(tuning)),
            "stiffness": tuning.stiffness,
            "temperature": tuning.temperature,
            "variance_ratio": to_json(tuning.variance_ratio),
            "power_V": tuning.power,
            "noise_nm": tuning.noise * 1e9,
            **({"plane": self._plane_json(tuning.plane)} if tuning.plane else {}),
        }

    def _plane_json(self, plane: PlaneTuning) -> dict[str, Any]:
        hertz, y_axis = 1 / (2 * math.pi * self.clock.tick), self.rig_model.y_axis
        return {
            "power_V": plane.power,
            "noise_nm": plane.noise * 1e9,
            "corner_frequency_Hz": [to_json(rate, hertz) for rate in plane.rates],
            "diffusion_y_over_x": y_axis and to_json(y_axis.diffusion_y),
            "diffusion_xy_over_x": y_axis and to_json(y_axis.diffusion_xy),
        }
