"""A value with its error."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Measured:
    """A finite value and one standard deviation. A result that failed is None, never this."""

    value: float
    error: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", float(self.value))
        object.__setattr__(self, "error", float(self.error))
        if not (math.isfinite(self.value) and math.isfinite(self.error) and self.error >= 0):
            raise ValueError(f"{self.value} ± {self.error} is not a measurement")

    @property
    def relative_error(self) -> float:
        return self.error / abs(self.value) if self.value else math.inf

    def scaled(self, factor: float) -> "Measured":
        """Multiply by an exact factor, such as a change of unit."""
        return Measured(self.value * factor, self.error * abs(factor))

    def widened(self, *errors: float) -> "Measured":
        """Add independent errors in quadrature."""
        return Measured(self.value, math.hypot(self.error, *errors))

    def to_json(self) -> dict[str, float]:
        return {"value": self.value, "error": self.error}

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
