"""The config's `device.nifpga` section: the options of `hal.ni_fpga.open_nifpga`."""

from pydantic import Field

from tweezer_ctl.base.units import ConfigPath, Section, Time


class NiFpgaSection(Section):
    bitfile: ConfigPath | None = None  # the .lvbitx that LabVIEW compiled
    resource: str = Field(default="RIO0", min_length=1)  # the card's name in NI MAX
    timeout: Time = Field(default=2.0, gt=0, le=60)  # how long the card may stay silent
