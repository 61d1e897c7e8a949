"""The `calibration` and `watch` sections."""

from typing import Literal

from pydantic import Field, field_validator

from tweezer_ctl.base.units import (
    ConfigPath,
    Diffusion,
    Distance,
    Frequency,
    Length,
    Number,
    Section,
    Span,
    Stiffness,
    Time,
    Viscosity,
)


class CalibrationSection(Section):
    duration: Time = Field(default=10.0, ge=0.1, le=120)  # of each main measurement
    method: Literal["auto", "active", "passive"] = "auto"
    drive_amplitude: Distance = Field(default=Span(9.0, relative=True), gt=0)
    efficiency_span: Length = Field(default=1e-6, ge=0)
    bead_diameter: Length | None = Field(default=None, gt=0)
    viscosity: Viscosity | None = Field(default=None, gt=0)
    spectrum_model: str = "auto"
    fit_range: tuple[Frequency, Frequency] | None = None
    offset_window: Time = Field(default=20.0, gt=0)
    file: ConfigPath | None = None
    max_age: Time = Field(default=8 * 3600.0, gt=0)
    expected_stiffness: Stiffness | None = Field(default=None, ge=1e-9, le=1e-2)
    expected_diffusion: Diffusion | None = Field(default=None, ge=1e-16, le=1e-9)

    @field_validator("spectrum_model")
    @classmethod
    def _is_a_model(cls, model: str) -> str:
        from tweezer_ctl.physics.spectrum import parse_model

        parse_model(model)
        return model

    @field_validator("fit_range")
    @classmethod
    def _rises(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and not 0 <= ends[0] < ends[1]:
            raise ValueError("the range must rise. Write it as in [10 Hz, 5 kHz].")
        return ends


class WatchSection(Section):
    sum_tolerance: Number = Field(default=0.025, gt=0)  # a larger step in the QPD's sum is an alarm
    diffusion_tolerance: Number = Field(
        default=1.5, gt=1
    )  # and so is this factor in the bead's diffusion
    patience: Time = Field(default=2.0, ge=0)  # an alarm that lasts longer stops the run
