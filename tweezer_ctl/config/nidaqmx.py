"""The `device.nidaqmx` section: how an X-series card is wired to the rig."""

import re
from typing import Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from tweezer_ctl.base.units import Section

_INPUTS = ("qpd_x", "qpd_y", "qpd_sum")
_OUTPUTS = ("aod_x", "aod_power", "aod_y")


class NiDaqmxSection(Section):
    card: str = "Dev1"  # its name in NI MAX
    qpd_x: str = "ai0"
    qpd_y: str = "ai1"
    qpd_sum: str = "ai2"
    aod_x: str = "ao0"
    aod_power: str = "ao1"
    aod_y: str | None = None  # many cards have only two outputs
    terminals: Literal["differential", "rse", "nrse"] = "differential"

    @field_validator("card")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if not re.fullmatch(r"[^/,:]+", name):
            raise ValueError(f"'{name}' is not a card's name. Copy it from NI MAX, such as Dev1.")
        return name

    @field_validator(*_INPUTS, *_OUTPUTS)
    @classmethod
    def _is_one_channel(cls, channel: str | None, info: ValidationInfo) -> str | None:
        prefix, kind = ("ai", "input") if info.field_name in _INPUTS else ("ao", "output")
        if channel is None:
            return None
        if not re.fullmatch(rf"{prefix}(0|[1-9][0-9]*)", channel.lower()):
            raise ValueError(
                f"'{channel}' is not one analog {kind}. "
                f"Write it as {prefix}0, without the card's name."
            )
        return channel.lower()

    @model_validator(mode="after")
    def _share_no_channel(self) -> Self:
        users: dict[str, str] = {}
        for key in (*_INPUTS, *_OUTPUTS):
            channel = getattr(self, key)
            if channel and users.setdefault(channel, key) != key:
                raise ValueError(
                    f"{users[channel]} and {key} are both on {channel}. Give each its own channel."
                )
        return self
