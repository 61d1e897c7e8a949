"""What a calibration found, in SI units."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import TypeAdapter

from tweezer_ctl.base.measured import Measured, to_json
from tweezer_ctl.physics.curves import Efficiency, PowerCurve
from tweezer_ctl.physics.protocols.base import BOLTZMANN, Clock

Record = TypeVar("Record")


def to_text(record: object) -> str:
    return TypeAdapter(type(record)).dump_json(record, indent=1).decode()


def from_text(kind: type[Record], text: str | bytes) -> Record:
    return TypeAdapter(kind).validate_json(text)


@dataclass(frozen=True)
class Tuning:
    """The drive that gives a trap of `stiffness`·λ·κ₁ at the temperature λT, and what it gave."""

    lambda_requested: float
    stiffness: float
    power: float
    noise: float
    lambda_: Measured  # against the calibration's τ, whose own error is not included
    variance_ratio: Measured  # by the fitted response, which is more precise than by the samples
    offset: Measured
    trace: str


@dataclass(frozen=True)
class Calibration:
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

    @property
    def clock(self) -> Clock:
        sigma = math.sqrt(BOLTZMANN * self.temperature / self.stiffness.value)
        tau = 1 / (2 * math.pi * self.corner_frequency.value)
        return Clock(float(self.rig["tick"]), sigma, tau, self.temperature)

    @property
    def saturation(self) -> float:
        """The softening as a plain number, which is 0 for a harmonic trap."""
        return self.softening.value if self.softening else 0.0

    def full_lambda(self, tuning: Tuning) -> Measured:
        """λ with the baseline's error too."""
        return tuning.lambda_.widened(tuning.lambda_.value * self.corner_frequency.relative_error)

    def to_json(self) -> dict[str, Any]:
        curve, efficiency, clock = self.power_curve, self.efficiency, self.clock
        return {
            "created": self.created,
            "rig": self.rig["name"],
            "method": self.method,
            "temperature_K": self.temperature,
            "stiffness_pN_per_um": to_json(self.stiffness, 1e6),
            "diffusion_um2_per_s": to_json(self.diffusion, 1e12),
            "corner_frequency_Hz": to_json(self.corner_frequency),
            "loop_delay_ticks": to_json(self.loop_delay),
            "detector_gain_V_per_um": to_json(self.detector_gain, 1e-6),
            "detector_offset_nm": to_json(self.detector_offset, 1e9),
            "detector_noise_nm": self.detector_noise * 1e9,
            "sigma_nm": clock.sigma * 1e9,
            "tau_ms": clock.tau * 1e3,
            "trap_width_nm": to_json(self.trap_width, 1e9),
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
        if self.softening is None or self.softening.value <= 0:
            return None
        width = (2 * self.softening.value) ** -0.5
        return Measured(width, width * self.softening.relative_error / 2)

    def _drive_json(self, tuning: Tuning) -> dict[str, Any]:
        return {
            "lambda_requested": tuning.lambda_requested,
            "lambda": to_json(self.full_lambda(tuning)),
            "variance_ratio": to_json(tuning.variance_ratio),
            "power_V": tuning.power,
            "noise_nm": tuning.noise * 1e9,
        }
