"""What headers and notes say: units, and the sample rate."""

import math
import re
from collections.abc import Iterable

from tweezer_ctl.base.quantities import parse_quantity

# Outside brackets only these count as units, or `run_2` and `x_left` would have one.
_SIMPLE = (
    r"(?:[pnuµμmc]?m|[nuµμm]?s|sec|[kM]?Hz|hz|[mµμu]?V|[fpn]N|[kK]B?[Tt]|k_BT|[zapn]?J|eV|mW"
    r"|kJ|kcal|mol|sigma|σ|tau|τ|px|ticks?|dB[Vm]?|[NU]M|[MU]S|K?HZ)(?:\^?2|²)?"
)
_UNIT = rf"{_SIMPLE}(?:(?:_per_|/|[_*· ](?=nm)){_SIMPLE})?"
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)
_SUFFIXED = re.compile(rf"(.+?)(?:_|\s+in\s+|\s*/\s*|,?\s+)({_UNIT})", re.DOTALL)
_NARROW = str.maketrans("（）［］", "()[]")
_LONGEST_NAME = 200

_RATE_KEY = re.compile(r"(sampl(e|ing)|scan|acquisition|frame)(rate|freq|frequency)|fs|fps|rate")
_INTERVAL_KEY = re.compile(r"dt|deltat|timestep|sampl(e|ing)(interval|period)|wfincrement")
_RATE_UNIT = re.compile(r"[kmnuµμ]?(hz|s|sec|sa?/s)", re.I)
_NOTE = re.compile(
    r"(?<![a-z])((?:sampl(?:e|ing)|scan|acquisition|frame)[ _]?(?:rate|frequency|freq|interval|"
    r"period)|fs|fps|dt|delta[ _]?t|time[ _]?step)((?: ?[\[(]\w+[\])])|_\w{1,3})?"
    r"[\"\s]*[:=,;\t ][\"\s]*([0-9](?:[.,'’ \u00a0\u202f]?[0-9])*(?:\.?e[-+]?[0-9]+)?)"
    r"(?:([\s\",;]*)[\[(]?([a-zµμ][a-z/]*))?",
    re.IGNORECASE,
)


def split_unit(header: str) -> tuple[str, str | None]:
    """`centre [nm]`, `time (ms)`, `t/s` and `psd_um2_per_Hz` as a name and a unit."""
    if len(header) <= _LONGEST_NAME:
        if (match := _BRACKETED.fullmatch(header.translate(_NARROW))) and match[1]:
            return match[1], (match[2] or match[3] or "").strip() or None
        if match := _SUFFIXED.fullmatch(header):
            return match[1], match[2].replace("_per_", "/").replace("_nm", "*nm")
    return header, None


def as_unit(cell: str) -> str | None:
    """The unit in a cell of a row of units, or None if it holds something else."""
    if len(cell) > 2 and cell[0] + cell[-1] in ("[]", "()"):
        return cell[1:-1].strip()
    return cell if re.fullmatch(_UNIT, cell) else None


def stated_rate(key: str, value: object, unit: str | None = None) -> float | None:
    """The rate in Hz if this is a sample rate or a sample interval, else None."""
    name, key_unit = split_unit(key.rpartition("/")[2])
    name = re.sub(r"[\s_]", "", name).lower()
    is_rate = bool(_RATE_KEY.fullmatch(name))
    if not (is_rate or _INTERVAL_KEY.fullmatch(name)):
        return None
    text = (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()
    if not text[-1:].isalpha():
        text += f" {unit or key_unit or ('Hz' if is_rate else 's')}"
    try:
        number = parse_quantity(text, "frequency" if is_rate else "time")
    except ValueError:
        return None
    return None if number <= 0 else number if is_rate else float(f"{1 / number:.12g}")


def rates_in_notes(notes: Iterable[str]) -> tuple[float, ...]:
    """From lines such as `# Sample rate: 50 kHz`."""
    rates = []
    for note in notes:
        for key, key_unit, number, gap, unit in _NOTE.findall(note[:1000]):
            if gap.strip(" \u00a0\u202f") and not _RATE_UNIT.fullmatch(unit):
                unit = ""  # the next cell or the next note
            if not re.fullmatch(r"[0-9]+[.,]?[0-9]*(e.*)?", number, re.I):
                continue  # with marks between thousands, or a row of numbers
            if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", number) and unit.lower() in ("", "hz"):
                continue  # 50.000 is fifty to some, and fifty thousand to others
            unit = "" if unit.lower() == "fps" else unit
            rates.append(stated_rate(key + key_unit, number.replace(",", "."), unit or None))
    return distinct(rates)


def distinct(rates: Iterable[float | None]) -> tuple[float, ...]:
    kept: list[float] = []
    for rate in rates:
        if rate and not any(math.isclose(rate, other, rel_tol=2e-3) for other in kept):
            kept.append(rate)
    return tuple(kept)
