"""The `device.sim` section: the simulated rig's true values. Only the device is given them."""

from typing import Literal

from pydantic import Field, field_validator

from tweezer_ctl.base.units import (
    DetectorGain,
    Diffusion,
    Frequency,
    Length,
    Number,
    Section,
    Speed,
    Stiffness,
    Time,
    Voltage,
)


class FaultSection(Section):
    kind: Literal[
        "lost_bead",
        "second_bead",
        "dirt",
        "no_light",
        "saturated_light",
        "interlock",
        "lost_frames",
        "underrun",
    ]
    at: Time = Field(ge=0, le=1e7)  # rig time since the device opened
    duration: Time | None = Field(default=None, gt=0, le=1e4)


class SimSection(Section):
    stiffness: Stiffness = Field(default=4.2e-6, ge=1e-9, le=1e-2)
    diffusion: Diffusion = Field(default=0.31e-12, ge=1e-16, le=1e-9)
    loop_delay: Number = Field(default=1.0, ge=0, le=40)
    detector_gain: DetectorGain = 5e6
    detector_offset: Length = 20e-9
    detector_noise: Length = Field(default=2e-9, ge=0)
    detector_drift: Speed = 0.0
    detector_light: Voltage = Field(default=4.0, ge=0)
    trap_width: Length | None = Field(default=None, ge=1e-9)
    hum: Length = Field(default=0.0, ge=0)
    hum_frequency: Frequency = Field(default=50.0, gt=0)
    aod_lag: Time = Field(default=0.0, ge=0)
    aod_saturation: Voltage = Field(default=5.5, gt=0)
    efficiency_width: Length | None = Field(default=None, ge=1e-9)
    efficiency_peak: Length = 0.0
    cross_talk: Number = Field(default=0.0, gt=-1, lt=1)
    paced: bool = False
    faults: tuple[FaultSection, ...] = Field(default=(), max_length=1000)

    @field_validator("detector_gain")
    @classmethod
    def _sees_the_bead(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("a gain of 0 shows nothing. Give one of either sign, such as 5 V/um.")
        return gain
