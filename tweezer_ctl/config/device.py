"""The `device` section: the back end, and the rig's scales and limits."""

import secrets
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from hal.device import backend_names
from hal.rig import Rig
from tweezer_ctl.base.units import (
    Count,
    DeflectionScale,
    Length,
    Number,
    Section,
    Speed,
    Time,
    Voltage,
)
from tweezer_ctl.config.nidaqmx import NiDaqmxSection
from tweezer_ctl.config.nifpga import NiFpgaSection
from tweezer_ctl.config.sim import SimSection

SIMULATED = ("sim", "cosim")
SIMULATION_SEED = 1


class Limits(Section):
    max_deflection: Length = Field(default=Rig.max_deflection, gt=0)
    min_power: Voltage = Field(default=Rig.min_power, gt=0)
    max_power: Voltage = Field(default=Rig.max_power, gt=0)
    max_lambda: Number = Field(default=15.0, ge=1)  # what max_power is known to reach


class DeviceSection(Section):
    backend: str = "sim"
    seed: Count | None = Field(default=None, ge=0, lt=2**63, validate_default=True)
    name: str | None = Field(default=None, min_length=1, max_length=100)
    tick: Time = Field(default=Rig.tick, ge=2e-6, le=1e-3)
    input_range: Voltage = Field(default=Rig.input_range, gt=0)
    output_range: Voltage = Field(default=Rig.output_range, gt=0)
    deflection_scale: DeflectionScale = Field(default=Rig.deflection_scale, gt=0)
    deflection_scale_error: DeflectionScale = Field(default=0.0, ge=0)
    deflection_centre: Voltage = Rig.deflection_centre
    baseline_power: Voltage = Field(default=Rig.baseline_power, gt=0)
    ease_speed: Speed = Field(default=Rig.ease_speed, ge=1e-7, le=1e-3)
    limits: Limits = Limits()
    block_size: Count | None = Field(
        default=None, ge=1
    )  # ticks in one transfer; never changes the data
    sim: SimSection = SimSection()
    nifpga: NiFpgaSection = NiFpgaSection()
    nidaqmx: NiDaqmxSection = NiDaqmxSection()
    options: dict[str, Any] = Field(default_factory=dict)  # for a back end of the lab's own

    @field_validator("backend")
    @classmethod
    def _is_installed(cls, backend: str) -> str:
        if backend not in (names := backend_names()):
            raise ValueError(f"'{backend}' is not a back end. Write one of: {', '.join(names)}.")
        return backend

    @field_validator("seed")
    @classmethod
    def _simulations_repeat(cls, seed: int | None, info: ValidationInfo) -> int | None:
        return SIMULATION_SEED if seed is None and info.data.get("backend") in SIMULATED else seed

    @property
    def length_error(self) -> float:
        """The relative error that every length inherits from the deflector's scale."""
        return self.deflection_scale_error / self.deflection_scale

    def draw_seed(self) -> int:
        """Most of a fast bead's motion is injected noise, which two real runs must not share."""
        return secrets.randbits(63) if self.seed is None else self.seed

    def rig(self) -> Rig:
        limits = self.limits
        return Rig(
            name=self.name or self.card() or "simulated",
            tick=self.tick,
            input_range=self.input_range,
            output_range=self.output_range,
            deflection_scale=self.deflection_scale,
            deflection_centre=self.deflection_centre,
            baseline_power=self.baseline_power,
            min_power=limits.min_power,
            max_power=limits.max_power,
            max_deflection=limits.max_deflection,
            ease_speed=self.ease_speed,
        )

    def card(self) -> str | None:
        """The hardware that this section drives, or None if it is simulated."""
        if self.backend in SIMULATED:
            return None
        cards = {"nifpga": self.nifpga.resource, "nidaqmx": self.nidaqmx.card}
        return cards.get(self.backend, self.backend)

    def backend_options(self, temperature: float) -> dict[str, Any]:
        if self.backend in SIMULATED:
            return self.sim.model_dump() | {"temperature": temperature}
        sections = {"nifpga": self.nifpga, "nidaqmx": self.nidaqmx}
        return sections[self.backend].model_dump() if self.backend in sections else self.options

    def conflicts(self) -> list[tuple[tuple[str, ...], str]]:
        """Keys that are each valid but do not fit together, with their place in this section."""
        limits = self.limits
        found: list[tuple[tuple[str, ...], str]] = []
        if not limits.min_power <= self.baseline_power < limits.max_power:
            found.append((
                ("baseline_power",),
                f"{self.baseline_power:g} V is outside the limits of {limits.min_power:g} V to "
                f"{limits.max_power:g} V. Change it, or change device.limits.",
            ))  # fmt: skip
        if self.length_error > 0.5:
            found.append((
                ("deflection_scale_error",),
                "this is over half of the scale. Give one standard deviation, as in 0.005 um/V.",
            ))  # fmt: skip
        reach = abs(self.deflection_centre) + limits.max_deflection / self.deflection_scale
        for key, volts in (("max_power", limits.max_power), ("max_deflection", reach)):
            if volts > self.output_range * (1 + 1e-9):
                found.append((
                    ("limits", key),
                    f"this takes {volts:.4g} V, and the outputs end at {self.output_range:g} V. "
                    "Lower it.",
                ))  # fmt: skip
        return found
