"""What a user may tell the fit. All of it is optional."""

import math
from dataclasses import dataclass

from tweezer_ctl.base.errors import InputError, TweezerError

BASES = ("aliased", "lorentzian")
DISTURBANCES = ("wander", "flicker", "resonance")  # motion that is not the bead's own
TERMS = (*BASES, "hydro", "diode", "blur", "antialias", *DISTURBANCES, "floor")

Model = frozenset[str]


class FitError(TweezerError):
    """The data give no corner frequency. The message names the cause."""


def parse_model(text: str) -> Model | None:
    """The terms of a model such as "aliased+floor", or None for "auto". Raises ValueError."""
    words = [word.strip() for word in text.lower().split("+")]
    if words == ["auto"]:
        return None
    for word in words:
        if word not in TERMS:
            raise ValueError(
                f"{word!r} is not a term of a spectrum model. Write auto, or join terms with +, "
                f"as in aliased+floor. The terms are {', '.join(TERMS)}"
            )
    if sum(base in words for base in BASES) != 1:
        raise ValueError(
            f"the model {text!r} needs exactly one of aliased (sampled with no sharp anti-alias "
            "filter) and lorentzian (nothing folds back into the fit range), as in lorentzian+diode"
        )
    return frozenset(words)


def model_name(model: Model) -> str:
    return "+".join(term for term in TERMS if term in model)


def water_viscosity(temperature: float) -> float:
    """Pátek et al., J. Phys. Chem. Ref. Data 38, 21 (2009): at 1 bar, from 253 K to 383 K."""
    if not 253 <= temperature <= 383:
        raise InputError(
            f"water is not liquid at {temperature:g} K. Check the temperature, "
            "or give the viscosity of the fluid."
        )
    series = ((280.68, -1.9), (511.45, -7.7), (61.131, -19.6), (0.45903, -40.0))
    return 1e-6 * sum(factor * (temperature / 300) ** power for factor, power in series)


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """Overrides of the automatic choices, and facts about the sample, in SI units."""

    model: str = "auto"
    fit_range: tuple[float, float] | None = None
    bead_diameter: float | None = None
    temperature: float = 293.0
    viscosity: float | None = None  # that of water, unless given
    exposure: float | None = None  # of a camera; fitted or a whole frame, unless given
    bead_density: float | None = None  # fitted, from polystyrene to glass, unless given
    fluid_density: float = 998.0

    def __post_init__(self) -> None:
        try:
            parse_model(self.model)
        except ValueError as error:
            raise InputError(f"{error}.") from None
        for name, value in vars(self).items():
            if isinstance(value, int | float) and not 0 < value < math.inf:
                raise InputError(f"the {name.replace('_', ' ')} must be above 0, not {value:g}.")
        if self.fit_range is not None and not 0 <= self.fit_range[0] < self.fit_range[1]:
            low, high = self.fit_range
            raise InputError(f"the fit range must rise from 0 or more: {low:g} to {high:g} Hz.")

    @property
    def is_automatic(self) -> bool:
        """Whether the model is left to the data."""
        return self.model.strip().lower() == "auto"

    @property
    def fluid_viscosity(self) -> float:
        """In Pa·s."""
        return self.viscosity or water_viscosity(self.temperature)

    @property
    def memory_time(self) -> float | None:
        """R²/ν in s, the time that vorticity takes to diffuse one bead radius, if R is known."""
        if self.bead_diameter is None:
            return None
        return (self.bead_diameter / 2) ** 2 * self.fluid_density / self.fluid_viscosity
