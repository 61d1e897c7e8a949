"""A whole config, and how it is loaded."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from ruamel.yaml import YAML

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.units import Number, Section, Temperature
from tweezer_ctl.config.calibration import CalibrationSection, WatchSection
from tweezer_ctl.config.camera import CameraSection
from tweezer_ctl.config.device import DeviceSection
from tweezer_ctl.config.laser import LaserSection
from tweezer_ctl.config.protocols.registry import find_protocol
from tweezer_ctl.config.source import Source
from tweezer_ctl.physics.protocols.base import Protocol
from tweezer_ctl.physics.protocols.pulls import Pull

MAX_LAMBDAS = 64


def _speeds_up(lambda_: float) -> float:
    if lambda_ < 1:
        raise ValueError(f"λ = {lambda_:g} is below 1, and noise cannot cool. Give 1 or more.")
    return lambda_


class Config(Section):
    """Every value is in SI units. docs/config.md lists the keys."""

    device: DeviceSection = DeviceSection()
    temperature: Temperature = Field(default=293.0, ge=200, le=500)
    laser: LaserSection | None = None
    camera: CameraSection | None = None
    calibration: CalibrationSection = CalibrationSection()
    lambdas: tuple[Annotated[Number, AfterValidator(_speeds_up)], ...] = Field(
        default=(1.0,), min_length=1, max_length=MAX_LAMBDAS
    )
    protocol: SerializeAsAny[Protocol] = Pull()
    watch: WatchSection = WatchSection()
    record: Literal["all", "protocol"] = "all"

    _source: Source | None = PrivateAttr(None)

    @field_validator("protocol", mode="before")
    @classmethod
    def _of_its_kind(cls, keys: Any, info: ValidationInfo) -> Any:
        if not isinstance(keys, dict | None):
            return keys
        kind = (keys or {}).get("kind", "pull")
        try:
            protocol = find_protocol(str(kind), Path((info.context or {}).get("folder", "")))
        except ValueError as error:
            detail: Any = {"type": "value_error", "loc": ("kind",), "input": kind}
            raise ValidationError.from_exception_data(
                "protocol", [detail | {"ctx": {"error": error}}]
            ) from None
        return protocol.model_validate(keys, context=info.context)

    @property
    def source(self) -> Source:
        """The config as typed or, if it was built in Python, as resolved."""
        return self._source or Source.from_text(self.resolved())

    def resolved(self) -> str:
        """YAML with every default filled in, which loads to the same config."""
        yaml, text = YAML(pure=True), io.StringIO()
        yaml.width = 1000
        yaml.dump(self.model_dump(mode="json"), text)
        return text.getvalue()

    def problem(self, place: Sequence[str | int], message: str) -> str:
        """The message, led by the file, the line and the key."""
        return self.source.problem(place, message)

    def conflicts(self) -> list[str]:
        found = [self.problem(("device", *key), text) for key, text in self.device.conflicts()]
        if self.camera:
            clashes = self.camera.conflicts(self.device)
            found += [self.problem(("camera", key), text) for key, text in clashes]
        most = self.device.limits.max_lambda
        found += [
            self.problem(
                ("lambdas", index),
                f"λ = {lambda_:g} is beyond the rig's power, which reaches {most:g}. Lower it. If "
                "the rig does reach further, raise device.limits.max_lambda.",
            )
            for index, lambda_ in enumerate(self.lambdas)
            if lambda_ > most
        ]
        return found


def load_config(config: Config | Path | str) -> Config:
    """Read and check a config file. InputError lists each problem with its line and its cure."""
    if not isinstance(config, Config):
        source = Source.read(config)
        config = source.validate(Config)
        config._source = source
    if conflicts := config.conflicts():
        raise InputError("\n".join(conflicts))
    return config
