"""A value with its error."""

import math
import re
from dataclasses import dataclass
from typing import Any

# Python's format specification, split into what lays out the whole and what shapes each number.
_SPEC = re.compile(r"(?P<align>.?[<>^])?(?P<sign>[-+ ]?z?)(?P<width>[1-9]\d*)?(?P<number>\D.*)?")


@dataclass(frozen=True)
class Measured:
    """A finite value and one standard deviation. A result that failed is None, never this.

    `float(m)` is the value. `f"{m:.2f}"` formats both numbers, and a width pads the whole text.
    """

    value: float
    error: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", float(self.value))
        object.__setattr__(self, "error", float(self.error))
        if not (math.isfinite(self.value) and math.isfinite(self.error) and self.error >= 0):
            raise ValueError(f"{self.value} ± {self.error} is not a measurement")

    @property
    def relative_error(self) -> float:
        """The error over the value's size. It is infinite for a value of 0."""
        return self.error / abs(self.value) if self.value else math.inf

    def scaled(self, factor: float) -> "Measured":
        """Multiply by an exact factor, such as a change of unit."""
        return Measured(self.value * factor, self.error * abs(factor))

    def widened(self, *errors: float) -> "Measured":
        """Add independent errors in quadrature."""
        return Measured(self.value, math.hypot(self.error, *errors))

    def to_json(self) -> dict[str, float]:
        """The form that every measured quantity has in a JSON document."""
        return {"value": self.value, "error": self.error}

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        if not (parts := _SPEC.fullmatch(spec)):
            raise ValueError(f"'{spec}' cannot format a value with its error. Try '.3f' or '>20'.")
        align, sign, width, number = parts.groups("")
        if number:
            text = f"{self.value:{sign}{number}} ± {self.error:{number}}"
        else:
            text = str(self)
            text = text if text.startswith("-") else sign.strip("-z") + text
        return format(text, (align or ">") + width)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What IPython and Jupyter show, in a list or a dict too."""
        printer.text(str(self))

    def __str__(self) -> str:
        if self.error == 0:
            return f"{self.value:.6g}"
        decimals = 1 - math.floor(math.log10(self.error))
        if not -4 <= decimals <= 7:
            return f"{self.value:.4g} ± {self.error:.2g}"
        shown = max(decimals, 0)
        return f"{self.value:z.{shown}f} ± {self.error:.{shown}f}"


def to_json(quantity: Measured | None, factor: float = 1.0) -> dict[str, float] | None:
    """The JSON form of a result that may have failed."""
    return None if quantity is None else quantity.scaled(factor).to_json()
