"""A whole config, and how it is loaded."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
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
from tweezer_ctl.config import changes
from tweezer_ctl.config.about import About
from tweezer_ctl.config.calibration import CalibrationSection, WatchSection
from tweezer_ctl.config.camera import CameraSection
from tweezer_ctl.config.device import DeviceSection
from tweezer_ctl.config.laser import LaserSection
from tweezer_ctl.config.protocols.registry import find_protocol
from tweezer_ctl.config.source import Source
from tweezer_ctl.config.spelling import spell_config
from tweezer_ctl.config.sweep import check_sweep, first_point, points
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
    scaling: Literal["both", "potential", "temperature"] = "both"
    protocol: SerializeAsAny[Protocol] = Pull()
    watch: WatchSection = WatchSection()
    record: Literal["all", "protocol"] = "all"
    about: About = About()
    sweep: dict[str, tuple[Any, ...]] = Field(default_factory=dict)

    _source: Source | None = PrivateAttr(None)
    _as_loaded: dict[str, Any] | None = PrivateAttr(None)  # to notice a change made in Python

    @field_validator("sweep", mode="before")
    @classmethod
    def _with_dotted_keys(cls, sweep: Any) -> Any:
        if not isinstance(sweep, Mapping | None):
            return sweep
        return {key: node.plain() for key, node in changes.nodes(sweep or {}).items()}

    @field_validator("protocol", mode="before")
    @classmethod
    def _of_its_kind(cls, keys: Any, info: ValidationInfo) -> Any:
        if not isinstance(keys, dict | None):
            return keys
        keys = keys or {}
        kind = keys.get("kind", "pull")
        if isinstance(kind, changes.KindOf):
            return kind.protocol.model_validate({**keys, "kind": str(kind)}, context=info.context)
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
        """The config as typed or, if it was built or changed in Python, as resolved."""
        if (source := self._source) is None:
            return self._from_values()
        if self._as_loaded is None or self._as_loaded == self._values():
            return source
        now = self._from_values()
        return replace(
            now, name=source.name, folder=source.folder, original=source.original or source.text
        )

    def _from_values(self) -> Source:
        keys = self.model_dump(mode="json", warnings=False)
        return Source.from_keys(keys | {"protocol": self.protocol})

    def _values(self) -> dict[str, Any]:
        return self.model_dump(warnings=False)

    def resolved(self) -> str:
        """YAML with every default filled in, which loads to the same config."""
        yaml, text = YAML(pure=True), io.StringIO()
        yaml.width = 1000
        yaml.dump(self.model_dump(mode="json", exclude={"about", "sweep"}), text)
        # Free text needs more care than the library takes.
        rest = {"about": self.about} | ({"sweep": self.sweep} if self.sweep else {})
        return text.getvalue() + spell_config(changes.node_of(rest))

    def problem(self, place: Sequence[str | int], message: str) -> str:
        """The message, led by the file, the line and the key."""
        return self.source.problem(place, message)

    def conflicts(self) -> list[str]:
        """A message, with its line, for each set of keys that are valid alone but not together."""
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


ConfigLike = Config | Mapping[str, Any] | Path | str


def load_config(config: ConfigLike, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and check a config: a file, or a dict of the same keys and values.

    `overrides` replace its values, as in `{"protocol.duration": "2 tau"}`. With a `sweep`, the
    result has the first point's values. InputError lists each problem with its place and its cure.
    """
    if isinstance(config, Config):
        if not overrides:
            return _without_conflicts(config)
        source = config.source
    else:
        source = Source.from_keys(config) if isinstance(config, Mapping) else Source.read(config)
    if overrides:
        source = source.overridden(changes.nodes(overrides, "overridden"))
    return config_from(source)


def config_from(source: Source) -> Config:
    """The checked config that `source` holds."""
    check_sweep(source)
    config = first_point(source).validate(Config)
    config._source, config._as_loaded = source, config._values()
    return _without_conflicts(config)


def each_point(config: Config) -> list[Config]:
    """A config for each run of the sweep or, with no sweep, the config itself."""
    if not config.sweep:
        return [config]
    check_sweep(source := config.source)
    return _each_or_every_problem(config_from, points(source))


def load_configs(
    configs: Iterable[ConfigLike], overrides: Mapping[str, Any] | None = None
) -> list[Config]:
    """As `load_config` for each. InputError lists the problems of them all."""
    return _each_or_every_problem(lambda config: load_config(config, overrides), configs)


def _each_or_every_problem(load: Callable[[Any], Config], sources: Iterable[Any]) -> list[Config]:
    found: list[Config] = []
    problems: dict[str, None] = {}
    for source in sources:
        try:
            found.append(load(source))
        except InputError as error:
            problems |= dict.fromkeys(str(error).split("\n"))
    if problems:
        raise InputError("\n".join(problems))
    return found


def _without_conflicts(config: Config) -> Config:
    if conflicts := config.conflicts():
        raise InputError("\n".join(conflicts))
    return config
