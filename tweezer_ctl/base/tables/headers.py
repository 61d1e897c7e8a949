"""The name and the unit in a column's header."""

import re
from contextlib import suppress

from tweezer_ctl.base.quantities import parse_unit

# Outside brackets only these count as units, or `run_2` and `x_left` would have one.
_SIMPLE = (
    r"(?:[pnuµμmc]?m|[nuµμm]?s|sec|[kM]?Hz|hz|[mµμu]?V(?:_?(?:rms|RMS|pk|pp))?|[fpn]N|[kK]B?[Tt]"
    r"|k_BT|[zapn]?J|eV|mW|kJ|kcal|mol|sigma|σ|tau|τ|px|ticks?|dB[Vm]?|[NU]M|[MU]S|K?HZ|PN|SEC"
    r"|[nuµμ]m_?rms|(?i:pixels?|microns?|volts?|(?:milli|micro)?seconds?))(?:\^?2|²)?"
)
_ROOT_HERTZ = r"(?i:(?:sqrt|rt|√)[ _]?\(?Hz\)?|Hz\^\(?(?:1/2|0\.5)\)?)"
_UNIT = rf"{_SIMPLE}(?:(?:_per_|/|_)(?:{_ROOT_HERTZ})|(?:_per_|/|[_*· ](?=nm)){_SIMPLE})?"
_MAYBE_UNIT = r"[NSA]|(?i:counts?|frames?)"
_BRACKET = r"(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))"
# LabVIEW's graphs add " - Plot 0", and pandas adds ".1" to a name that repeats.
_COPY = r"(\s+-\s+[^()\[\]]+|\.\d+)?"
_BRACKETED = re.compile(rf"(.*?)[\s_]*{_BRACKET}{_COPY}", re.DOTALL)
_SUFFIXED = re.compile(rf"(.+?)(?:_|\s+in\s+|\s*/\s*|,?\s+)({_UNIT})", re.DOTALL)
_ALSO_NAMES = re.compile(r"[msJστ]|sigma|tau|ticks?|mol|(?i:pixels?)|[ms]\^?2")
_NO_UNIT = re.compile(r"[-–]*|sequence|a\.? ?u\.?|arb\.?|#|1", re.I)
_NARROW = str.maketrans("（）［］", "()[]")
_LONGEST_NAME = 200


def split_unit(header: str) -> tuple[str, str | None]:
    """`centre [nm]`, `time (ms)`, `t/s` and `psd_um2_per_Hz` as a name and a unit.

    A header that is only a unit, such as `V/rtHz`, is both.
    """
    if len(header) <= _LONGEST_NAME:
        if re.fullmatch(_UNIT, header) and not _ALSO_NAMES.fullmatch(header):
            return header, _spelt_out(header)
        match = _BRACKETED.fullmatch(header.translate(_NARROW))
        suffixed = _SUFFIXED.fullmatch(header) or re.fullmatch(r"(T|TIME)[_/](S)", header)
        if match and not (suffixed and suffixed[2].endswith(")")):
            return match[1] + (match[4] or "") or header, (
                match[2] or match[3] or ""
            ).strip() or None
        if suffixed:
            return suffixed[1], _spelt_out(suffixed[2])
    return header, None


def as_unit(cell: str) -> str | None:
    """The unit in a cell of a row of units, or None if it holds something else."""
    if len(cell) > 2 and cell[0] + cell[-1] in ("[]", "()"):
        return cell[1:-1].strip()
    return cell if re.fullmatch(rf"{_UNIT}|{_MAYBE_UNIT}|[pf]N[nuµμ]m", cell) else None


def is_row_of_units(cells: list[str]) -> bool:
    """`N` or `frame` may as well be a name, so it takes a plainer unit beside it."""
    doubtful = [cell for cell in cells if re.fullmatch(_MAYBE_UNIT, cell)]
    units = [cell for cell in cells if as_unit(cell)]
    rest = [cell for cell in cells if cell not in units]
    return all(map(_NO_UNIT.fullmatch, rest)) and (len(units) > len(doubtful) or not doubtful)


def in_si(unit: str | None, dimension: str) -> float | None:
    """One `unit` in SI, or None if it is not a unit of this dimension."""
    unit = "Hz" if unit == "1/s" else unit
    with suppress(ValueError):
        return parse_unit(unit, dimension)[0] if unit else None
    return None


def _spelt_out(unit: str) -> str:
    unit = unit.replace("_per_", "/").replace("_nm", "*nm")
    return re.sub(rf"_(?={_ROOT_HERTZ})", "/", unit)
