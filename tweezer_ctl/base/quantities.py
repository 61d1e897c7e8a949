"""Quantities as people type them (`20 µs`, `4.2 pN/um`), read into SI and written back.

The arithmetic is decimal, so `20 us` and `2e-5 s` give the very same float.
"""

import difflib
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal

_EXACT = Context(prec=60)
_LONGEST = 60
_CELSIUS_ZERO = Decimal("273.15")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3}(?![0-9]))?")
_LENGTHS = {"nm": -9, "um": -6, "mm": -3, "m": 0}
_VOLTS = {"V": 0, "mV": -3}
_FORCES = {"pN": -12, "fN": -15, "nN": -9, "N": 0}
_SAMPLES = {"S/s": 0, "kS/s": 3, "MS/s": 6, "Sa/s": 0, "kSa/s": 3, "MSa/s": 6}
# Other spellings of one part of a unit, after Unicode normalisation.
_SPELLINGS = {
    "um": "micron microns micrometer micrometers micrometre micrometres",
    "nm": "nanometer nanometers nanometre nanometres",
    "s": "sec secs second seconds",
    "ms": "msec millisecond milliseconds",
    "us": "usec microsecond microseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "m": "meter meters metre metres",
    "mm": "millimeter millimeters millimetre millimetres",
    "ns": "nsec nanosecond nanoseconds",
    "px": "pix pixel pixels",
    "pN": "piconewton piconewtons",
    "N": "newton newtons",
    "mV": "millivolt millivolts",
    "Hz": "hz hertz fps",
    "kHz": "khz KHz kilohertz",
    "V": "volt volts",
    "K": "kelvin Kelvin",
    "°C": "C degC oC celsius Celsius",
    "deg": "° degree degrees",
    "kT": "kBT k_BT",
    "sigma": "σ sigmas",
    "tau": "τ taus",
    "relaxations": "relaxation",
}
_CANONICAL = {other: unit for unit, others in _SPELLINGS.items() for other in others.split()}


@dataclass(frozen=True)
class _Dimension:
    example: str
    factors: dict[str, Decimal]
    written: tuple[str, ...]  # the units that output uses, smallest first


def _table(example: str, written: str, powers: dict[str, int], **others: int) -> _Dimension:
    factors = {unit: Decimal(f"1e{power}") for unit, power in powers.items()}
    factors |= {unit: Decimal(factor) for unit, factor in others.items()}
    return _Dimension(example, factors, tuple(written.split()))


def _per(top: dict[str, int], bottom: dict[str, int]) -> dict[str, int]:
    return {f"{a}/{b}": top[a] - bottom[b] for a in top for b in bottom}


_AREAS = {f"{unit}^2": 2 * power for unit, power in (_LENGTHS | {"cm": -2}).items()}
_DIMENSIONS = {
    "length": _table("20 nm", "nm um mm m", _LENGTHS | {"pm": -12, "cm": -2}),
    "time": _table("10 s", "us ms s", {"s": 0, "ms": -3, "us": -6, "ns": -9}, min=60, h=3600),
    "frequency": _table("50 kHz", "Hz kHz MHz", {"Hz": 0, "kHz": 3, "MHz": 6, **_SAMPLES}),
    "temperature": _table("293 K", "K", {"K": 0, "°C": 0}),
    "stiffness": _table("4.2 pN/um", "pN/um", _per(_FORCES, _LENGTHS) | {"uN/m": -6, "mN/m": -3}),
    "diffusion": _table("0.31 um^2/s", "um^2/s", _per(_AREAS, {"s": 0, "ms": -3})),
    "voltage": _table("2.5 V", "mV V", _VOLTS | {"uV": -6}),
    "speed": _table("0.5 nm/s", "nm/s um/s mm/s", _per(_LENGTHS, {"s": 0, "ms": -3})),
    "detector gain": _table("5 V/um", "V/um", _per(_VOLTS, _LENGTHS)),
    "deflection scale": _table("1 um/V", "um/V", _per(_LENGTHS, _VOLTS)),
    "pixel size": _table("80 nm/px", "nm/px", _per(_LENGTHS, {"px": 0})),
    "pixel density": _table("12.5 px/um", "px/um", _per({"px": 0}, _LENGTHS)),
    "density": _table("2 g/cm^3", "kg/m^3", {"kg/m^3": 0, "g/cm^3": 3, "g/mL": 3, "g/ml": 3}),
    "power": _table("100 mW", "mW W", {"mW": -3, "W": 0, "uW": -6}),
    "viscosity": _table("1 mPa*s", "mPa*s", {"mPa*s": -3, "Pa*s": 0, "uPa*s": -6, "cP": -3}),
    "energy": _table("3 kT", "kT", {"kT": 0}),
    "force": _table("0.5 pN", "fN pN nN", _FORCES),
    "angle": _table("8 deg", "deg", {"deg": 0}),
    "length in sigma": _table("5 sigma", "sigma", {"sigma": 0}),
    "time in tau": _table("1 tau", "tau", {"tau": 0}),
    "time in relaxations": _table("5 relaxations", "relaxations", {"relaxations": 0}),
}


def parse_quantity(text: object, dimension: str) -> float:
    """The SI value of `text` (energies stay in kT). ValueError gives the cause and the cure."""
    return parse_either(text, dimension)[0]


def parse_either(text: object, *dimensions: str) -> tuple[float, str]:
    """Like `parse_quantity` where several dimensions will do; also returns the one found."""
    examples = " or ".join(f"'{_DIMENSIONS[name].example}'" for name in dimensions)
    number, unit = _split(text, examples)
    if not unit:
        if number == 0 and dimensions[0] != "temperature":
            return 0.0, dimensions[0]
        raise ValueError(f"{text} has no unit. Add one, as in {examples}.")
    found = _dimension_of(unit)
    if found is None or found not in dimensions:
        raise ValueError(_wrong_unit(str(text).strip(), unit, dimensions, examples))
    exact = _EXACT.multiply(number, _DIMENSIONS[found].factors[unit])
    value = float(_EXACT.add(exact, _CELSIUS_ZERO) if unit == "°C" else exact)
    if not math.isfinite(value) or (value == 0 and exact != 0 and unit != "°C"):
        raise ValueError(f"'{text}' is out of range. Check the exponent.")
    if found == "temperature" and value <= 0:
        raise ValueError(f"'{text}' is not above absolute zero. Write it as in '293 K' or '20 °C'.")
    return value, found


def parse_unit(unit: str, *dimensions: str, times: str = "1") -> tuple[float, str]:
    """Like `parse_either` for a unit in a file, where it may be in capitals, or in words."""
    known = {name.lower(): name for each in dimensions for name in _DIMENSIONS[each].factors}
    spelt = _canonical(unit)
    # Mixed case is taken at its word: mHz is not MHz.
    if spelt not in known.values() and (unit.isupper() or unit.islower() or unit.istitle()):
        lower = _canonical(unit.lower()).lower()
        spelt = known.get(lower, spelt)
    return parse_either(f"{times} {spelt}", *dimensions)


def format_quantity(value: float, dimension: str) -> str:
    """Text that `parse_quantity` turns back into exactly `value`."""
    table, exact = _DIMENSIONS[dimension], Decimal(repr(float(value)))
    fitting = [unit for unit in table.written if exact.copy_abs() >= table.factors[unit]]
    unit = fitting[-1] if fitting else table.written[0] if exact else table.example.split()[1]
    number = _EXACT.divide(exact, table.factors[unit]).normalize(_EXACT)
    return f"{number:f} {unit}" if -5 <= number.adjusted() < 9 else f"{number:e} {unit}"


def format_like(value: float, typed: object) -> str:
    """Write an SI `value`, such as a limit, in the dimension of what the user typed."""
    try:
        dimension = _dimension_of(_split(typed, "")[1])
    except ValueError:
        dimension = None
    return format_quantity(value, dimension) if dimension else f"{value:,}".removesuffix(".0")


def in_one_unit(texts: Sequence[str]) -> tuple[list[float], str] | None:
    """Their numbers in the unit of the largest, and that unit. None unless they are of one kind."""
    try:
        numbers, units = zip(*(_split(text, "") for text in texts), strict=True)
        if not any(units):
            return list(map(float, numbers)), ""
        if (dimension := _dimension_of(units[0])) is None:
            return None
        values = [parse_quantity(text, dimension) for text in texts]
    except ValueError:
        return None
    unit = _split(format_quantity(max(map(abs, values)), dimension), "")[1]
    return [value / float(_DIMENSIONS[dimension].factors[unit]) for value in values], unit


def _split(text: object, examples: str) -> tuple[Decimal, str]:
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f"a number with a unit is needed. Write it as in {examples}.")
    typed = str(text).strip().replace("−", "-").replace("–", "-")
    if len(typed) > _LONGEST:
        raise ValueError(
            f"'{typed[:20]}...' is too long for a quantity. Write it as in {examples}."
        )
    if re.match(r"[-+]?[0-9]*,[0-9]", typed):
        raise ValueError(
            f"'{typed}' has a comma in its number. Use a point for decimals "
            f"('{typed.replace(',', '.', 1)}'), and nothing between thousands."
        )
    number = _NUMBER.match(typed)
    if not number:
        raise ValueError(f"'{typed}' does not start with a number. Write it as in {examples}.")
    return Decimal(number[0]), _canonical(typed[number.end() :])


def _canonical(unit: str) -> str:
    # Only the unit is normalised: NFKC would turn the number 10² into 102.
    unit = unicodedata.normalize("NFKC", unit.replace("˚", "°")).replace("μ", "u").strip()
    unit = re.sub(r"(?<=m)(?:\*\*|\^)?([23])\b", r"^\1", unit)
    unit = re.sub(r"(?<=Pa)[ ·⋅.*]*s$", "*s", unit)
    unit = re.sub(r"[ ·⋅*]+([A-Za-z]+)\^?[-−]1$", r"/\1", unit)
    unit = re.sub(r"^(°|deg) C$", "°C", unit)
    return "/".join(_CANONICAL.get(part.strip(), part.strip()) for part in unit.split("/"))


def _dimension_of(unit: str) -> str | None:
    return next((name for name, table in _DIMENSIONS.items() if unit in table.factors), None)


def _wrong_unit(typed: str, unit: str, dimensions: tuple[str, ...], examples: str) -> str:
    if found := _dimension_of(unit):
        needed = _a(dimensions[0])
        return f"'{typed}' is {_a(found)}, but {needed} is needed. Write it as in {examples}."
    if not unit[0].isalpha() and unit[0] != "°":
        return f"'{typed}' is not one number and a unit. Write it as in {examples}."
    known = [unit for name in dimensions for unit in _DIMENSIONS[name].factors]
    by_case = {unit.lower(): unit for unit in known}
    close = difflib.get_close_matches(unit.lower(), by_case, n=1, cutoff=0.75)
    cure = f"Did you mean '{by_case[close[0]]}'?" if close else f"Use one of {', '.join(known)}."
    return f"'{typed}' has no known unit of {dimensions[0]}. {cure}"


def _a(dimension: str) -> str:
    noun = "diffusion constant" if dimension == "diffusion" else dimension
    return f"an {noun}" if noun[0] in "aeiou" else f"a {noun}"
