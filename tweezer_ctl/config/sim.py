"""The `device.sim` section: the simulated rig's true values. Only the device is given them."""

from typing import Annotated

from pydantic import Field, field_validator

from hal.sim_truth import HIGHEST_FILTER_ORDER, MOST_HARMONICS, Beam, FaultKind, Truth
from tweezer_ctl.base.units import (
    Angle,
    Count,
    DeflectionScale,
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
    kind: FaultKind
    at: Time = Field(ge=0, le=1e7)  # rig time since the device opened
    duration: Time | None = Field(default=None, gt=0, le=1e4)


class SimSection(Section):
    stiffness: Stiffness = Field(default=Truth.stiffness, ge=1e-9, le=1e-2)
    diffusion: Diffusion = Field(default=Truth.diffusion, ge=1e-16, le=1e-9)
    loop_delay: Number = Field(default=Truth.loop_delay, ge=0, le=40)
    detector_gain: DetectorGain = Truth.detector_gain
    detector_offset: Length = Truth.detector_offset
    detector_noise: Length = Field(default=Truth.detector_noise, ge=0)
    detector_drift: Speed = Truth.detector_drift
    detector_light: Voltage = Field(default=Truth.detector_light, ge=0)
    trap_width: Length | None = Field(default=Truth.trap_width, ge=1e-9)
    hum: Length = Field(default=Truth.hum, ge=0)
    hum_frequency: Frequency = Field(default=Truth.hum_frequency, gt=0)
    aod_lag: Time = Field(default=Truth.aod_lag, ge=0)
    aod_saturation: Voltage = Field(default=Truth.aod_saturation, gt=0)
    efficiency_width: Length | None = Field(default=Truth.efficiency_width, ge=1e-9)
    efficiency_peak: Length = Truth.efficiency_peak
    cross_talk: Number = Field(default=Truth.cross_talk, gt=-1, lt=1)
    deflection_scale: DeflectionScale | None = Field(
        default=Truth.deflection_scale, ge=1e-9, le=1e-3
    )
    deflector_rotation: Angle = Field(default=Truth.deflector_rotation, ge=-180, le=180)
    deflector_skew: Angle = Field(default=Truth.deflector_skew, ge=-45, le=45)
    memory_time: Time = Field(default=Truth.memory_time, ge=0, le=25e-6)
    bead_density: Number = Field(default=Truth.bead_density, ge=0.5, le=5)
    viscosity_fall: Number = Field(default=Truth.viscosity_fall, ge=0, le=0.3)
    stiffness_ratio: Number = Field(default=Truth.stiffness_ratio, ge=0.1, le=10)
    power_drift: Number = Field(default=Truth.power_drift, ge=0, le=0.2)
    power_drift_time: Time = Field(default=Truth.power_drift_time, ge=1e-3, le=1e5)
    aod_warmup: Length = Field(default=Truth.aod_warmup, ge=-1e-5, le=1e-5)
    aod_warmup_time: Time = Field(default=Truth.aod_warmup_time, ge=1e-3, le=1e5)
    detector_width: Length | None = Field(default=Truth.detector_width, ge=1e-9)
    detector_centre: tuple[Length, Length] = Truth.detector_centre
    detector_rotation: Angle = Field(default=Truth.detector_rotation, ge=-180, le=180)
    flicker: Number = Field(default=Truth.flicker, ge=0, le=0.2)
    flicker_time: Time = Field(default=Truth.flicker_time, ge=1e-3, le=1e5)
    leak: Number = Field(default=Truth.leak, ge=-1, le=1)
    leak_into_sum: Number = Field(default=Truth.leak_into_sum, ge=0, le=10)
    filter_frequency: Frequency | None = Field(default=Truth.filter_frequency, ge=100, le=1e6)
    filter_order: Count = Field(default=Truth.filter_order, ge=1, le=HIGHEST_FILTER_ORDER)
    shot_noise: Length = Field(default=Truth.shot_noise, ge=0)
    pointing_noise: Length = Field(default=Truth.pointing_noise, ge=0)
    resonance: Length = Field(default=Truth.resonance, ge=0)
    resonance_frequency: Frequency = Field(default=Truth.resonance_frequency, ge=0.1, le=1e4)
    resonance_quality: Number = Field(default=Truth.resonance_quality, ge=1, le=1e4)
    shaken_beam: Beam = Truth.shaken_beam
    hum_harmonics: tuple[Annotated[Length, Field(ge=0)], ...] = Field(
        default=Truth.hum_harmonics, max_length=MOST_HARMONICS
    )
    paced: bool = False
    faults: tuple[FaultSection, ...] = Field(default=(), max_length=1000)

    @field_validator("detector_gain")
    @classmethod
    def _sees_the_bead(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("a gain of 0 shows nothing. Give one of either sign, such as 5 V/um.")
        return gain
