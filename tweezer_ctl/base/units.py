"""The types of config values: each reads what people type, holds SI, and dumps back exactly."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from tweezer_ctl.base.quantities import format_quantity, parse_either, parse_quantity

_LARGEST_EXACT = 2**53


@dataclass(frozen=True)
class _Of:
    """Marks a float as a quantity of one dimension."""

    dimension: str

    def __get_pydantic_core_schema__(self, source: Any, inner: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(
            lambda text: parse_quantity(text, self.dimension),
            inner(source),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda value: format_quantity(value, self.dimension), when_used="json"
            ),
        )


Length = Annotated[float, _Of("length")]  # m
Time = Annotated[float, _Of("time")]  # s
Frequency = Annotated[float, _Of("frequency")]  # Hz
Temperature = Annotated[float, _Of("temperature")]  # K
Stiffness = Annotated[float, _Of("stiffness")]  # N/m
Diffusion = Annotated[float, _Of("diffusion")]  # m²/s
Voltage = Annotated[float, _Of("voltage")]  # V
Speed = Annotated[float, _Of("speed")]  # m/s
DetectorGain = Annotated[float, _Of("detector gain")]  # V/m
DeflectionScale = Annotated[float, _Of("deflection scale")]  # m/V
Power = Annotated[float, _Of("power")]  # W
Viscosity = Annotated[float, _Of("viscosity")]  # Pa·s
Energy = Annotated[float, _Of("energy")]  # kT
Force = Annotated[float, _Of("force")]  # N
Angle = Annotated[float, _Of("angle")]  # in degrees


@dataclass(frozen=True)
class Span:
    """A length or a time: in SI or, if `relative`, in the bead's own σ or τ."""

    value: float
    relative: bool

    def resolve(self, unit: float) -> float:
        """The value in SI, once calibration has given `unit` (σ or τ)."""
        return self.value * unit if self.relative else self.value

    # For Field(gt=0) and Field(ge=0). No other bound means the same in both units.
    def __gt__(self, zero: float) -> bool:
        return self.value > 0 if zero == 0 else NotImplemented

    def __ge__(self, zero: float) -> bool:
        return self.value >= 0 if zero == 0 else NotImplemented


class Relaxations(Span):
    """A time in the scaled trap's own relaxation time, τ/λ."""


@dataclass(frozen=True)
class _SpanOf:
    absolute: str
    relative: str
    scaled: tuple[str, ...] = ()  # the dimension of `Relaxations`, if they will do

    def _parse(self, text: object) -> Span:
        if isinstance(text, Span):
            text = self._format(text)
        value, found = parse_either(text, self.absolute, self.relative, *self.scaled)
        if value < 0 and self.absolute == "time":
            raise ValueError(f"'{text}' is negative, and a duration cannot be. Remove the sign.")
        return (Relaxations if found in self.scaled else Span)(value, found != self.absolute)

    def _format(self, span: Span) -> str:
        if isinstance(span, Relaxations):
            return format_quantity(span.value, "time in relaxations")
        return format_quantity(span.value, self.relative if span.relative else self.absolute)

    def __get_pydantic_core_schema__(self, source: Any, inner: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self._parse,
            serialization=core_schema.plain_serializer_function_ser_schema(
                self._format, when_used="json"
            ),
        )


Distance = Annotated[Span, _SpanOf("length", "length in sigma")]  # m, or σ
Duration = Annotated[Span, _SpanOf("time", "time in tau")]  # s, or τ
Wait = Annotated[Span, _SpanOf("time", "time in tau", ("time in relaxations",))]  # or τ/λ


def _number(value: Any) -> int | float:
    if isinstance(value, str):
        # In quotes, as templates and spreadsheets write them.
        if re.fullmatch(r"[-+]?[0-9]{1,100}", value):
            return int(value)
        if re.fullmatch(r"[-+]?[0-9]{1,100}(\.[0-9]{1,100})?([eE][-+]?[0-9]{1,2})?", value):
            return float(value)
        if re.fullmatch(r"[-+]?[0-9][0-9.]*(\s*[,'\s][0-9][0-9.]*)+", value):
            raise ValueError(
                f"'{value}' is not one number. Use a point for decimals, and nothing "
                "between thousands."
            )
        raise ValueError(f"'{value}' is not a number. Write one, without a unit.")
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        raise ValueError("a number is needed. Write one, without a unit.")
    number = value if isinstance(value, int) else float(value)
    if not abs(number) < 1e300:
        raise ValueError("the number is not finite. Write an ordinary number.")
    return number


def _count(value: Any) -> int:
    number = _number(value)
    if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", str(value)):
        raise ValueError(f"{value} may mean thousands. Write a whole number without a point.")
    if number != math.floor(number):
        raise ValueError(f"{number} is not a whole number. Write one without a fraction.")
    if isinstance(number, float) and abs(number) >= _LARGEST_EXACT:
        raise ValueError(f"{number} is too large to be exact. Write it out in digits.")
    return int(number)


Number = Annotated[float, BeforeValidator(_number)]  # finite, and without a unit
Count = Annotated[int, BeforeValidator(_count)]  # a whole number


class GivenHere(str):
    """Text from outside the config's file. If it is a path, it starts at the current folder."""


def _path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("the name of a file is needed. Write one, in single quotes if need be.")
    text = str(value)
    if os.name != "nt" and isinstance(value, str):
        if re.match(r"[A-Za-z]:[\\/]|\\\\", text):
            # A drive or a share on the lab PC: the same config must still load for analysis here.
            return Path(text)
        text = text.replace("\\", "/")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises on an unknown ~name)
    folder = Path.cwd() if isinstance(value, GivenHere) else (info.context or {}).get("folder")
    return path if folder is None else Path(folder) / path


ConfigPath = Annotated[Path, BeforeValidator(_path)]  # if relative, from the config's folder


class Section(BaseModel):
    """One block of a config. It is frozen, and refuses unknown keys, NaN and `true` for 1."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, dict):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        checked = dict(data)
        for key, value in data.items():
            if key not in fields:
                checked[key] = UnknownKey(tuple(fields))
            elif not _admits_bool(fields[key].annotation):
                checked[key] = _spell_out(value)
        return checked


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for an unknown key's value, so that the error knows which keys were allowed."""

    allowed: tuple[str, ...]


def _admits_bool(annotation: Any) -> bool:
    direct = annotation is bool or annotation is Any or isinstance(annotation, bool)
    return direct or any(map(_admits_bool, get_args(annotation)))


def _spell_out(value: Any) -> Any:
    """Pydantic would take True for 1. As a word it is refused, and at the right key."""
    if isinstance(value, bool):
        return str(value).lower()
    return [_spell_out(item) for item in value] if type(value) in (list, tuple) else value
