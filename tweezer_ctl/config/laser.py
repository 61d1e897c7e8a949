"""The `laser` section: a Cobolt laser on a serial port."""

from pydantic import Field

from tweezer_ctl.base.units import Number, Power, Section, Time


class LaserSection(Section):
    port: str = Field(min_length=1)  # COM3, or /dev/ttyACM0
    power: Power | None = Field(None, gt=0)  # None leaves it as it is
    switch_on: bool = False
    warm_up: Time = Field(300.0, gt=0)  # the longest wait for the power to lock
    power_tolerance: Number = Field(0.05, gt=0, lt=1)  # as a share of the setting
