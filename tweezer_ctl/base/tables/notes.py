"""What the notes around a table state: the sample rate, the columns' names and their units."""

import math
import re
from collections.abc import Iterable, Sequence

from tweezer_ctl.base.quantities import parse_unit
from tweezer_ctl.base.tables.headers import as_unit, split_unit

_RATE = r"(?:sampl(?:e|ing)|scan|acquisition|frame)[ _]?(?:rate|frequency|freq)|fs|fps"
_INTERVAL = (
    r"dt|delta[ _]?t|time[ _]?step|(?:sampl(?:e|ing)|frame|horizontal|time)[ _]?(?:interval|period)"
    r"|[xt][ _]?inc(?:r|rement)?"
)
_RATE_KEY = re.compile(f"{_RATE}|rate")
_INTERVAL_KEY = re.compile(f"{_INTERVAL}|wfincrement")
_RATE_UNIT = re.compile(r"[kmnuµμ]?(hz|s|sec|sa?/s)", re.I)
_NOTE = re.compile(
    rf"(?<![a-z])({_RATE}|{_INTERVAL}|^increment)((?: ?[\[(]\w+[\])])|_\w{{1,3}})?"
    r"[\"\s]*[:=,;\t ][\"\s]*(?:CH\d:)?"
    r"([0-9](?:[.,'’ \u00a0\u202f]?[0-9])*(?:\.?e[-+]?[0-9]+)?)"
    r"(?:([\s\",;]*)[\[(]?([a-zµμ][a-z/]*))?",
    re.IGNORECASE,
)
_SETTING = re.compile(r"\W*([^\W\d][^:=,;\t]{0,60}?)[\"\s]*[:=,;\t][\s]*(.*)")
_LONGEST_NOTE = 1000


def stated_rate(key: str, value: object, unit: str | None = None) -> float | None:
    """The rate in Hz if this is a sample rate or a sample interval, else None."""
    name, key_unit = split_unit(key.rpartition("/")[2])
    name = re.sub(r"[\s_]", "", name).lower()
    is_rate = bool(_RATE_KEY.fullmatch(name))
    if not (is_rate or _INTERVAL_KEY.fullmatch(name)):
        return None
    default = unit or key_unit or ("Hz" if is_rate else "s")
    number = _quantity(as_text(value), default, "frequency" if is_rate else "time")
    if number is None or number <= 0:
        return None
    return number if is_rate else float(f"{1 / number:.12g}")


def rates_in_notes(notes: Iterable[str]) -> tuple[float, ...]:
    """From lines such as `# Sample rate: 50 kHz`."""
    rates = []
    for note in notes:
        for key, key_unit, number, gap, unit in _NOTE.findall(note[:_LONGEST_NOTE]):
            if gap.strip(" \u00a0\u202f") and not _RATE_UNIT.fullmatch(unit):
                unit = ""  # the next cell or the next note
            if not re.fullmatch(r"[0-9]+[.,]?[0-9]*(e.*)?", number, re.I):
                continue  # with marks between thousands, or a row of numbers
            if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", number) and unit.lower() in ("", "hz"):
                continue  # 50.000 is fifty to some, and fifty thousand to others
            unit = "" if unit.lower() == "fps" else unit
            key = "dt" if key.lower() == "increment" else key
            rates.append(stated_rate(key + key_unit, number.replace(",", "."), unit or None))
    return distinct(rates)


def distinct(rates: Iterable[float | None]) -> tuple[float, ...]:
    kept: list[float] = []
    for rate in rates:
        if rate and not any(math.isclose(rate, other, rel_tol=2e-3) for other in kept):
            kept.append(rate)
    return tuple(kept)


def as_text(value: object) -> str:
    """An attribute's value, however it was encoded."""
    if isinstance(value, bytes):
        try:
            return value.decode("utf-8").strip(" \0")
        except UnicodeDecodeError:
            value = value.decode("windows-1252", "replace")
    return str(value).strip(" \0")


def settings(notes: Iterable[str], keys: str) -> list[tuple[str, str]]:
    """The key and the value of each note whose key, without its unit, matches the pattern."""
    found = (match for note in notes if (match := _SETTING.fullmatch(note[:100_000].strip())))
    return [
        (match[1], match[2].strip(" \t,;"))
        for match in found
        if re.fullmatch(keys, split_unit(match[1])[0].replace("_", " "), re.I)
    ]


def stated_quantity(notes: Iterable[str], keys: str, dimension: str) -> float | None:
    """The SI value of the first such setting that has a unit of this dimension."""
    for key, value in settings(notes, keys):
        text = re.sub(r"\s*/\s*(px|pixel)$", "", " ".join(re.split(r'[\t;"]+|,(?!\d)', value)))
        if number := _quantity(text.replace(",", "."), split_unit(key)[1] or "", dimension):
            return number
    return None


def listed(notes: Sequence[str], keys: str, width: int) -> list[str]:
    """One item for each column from a note such as `# units: N s m`, or none."""
    for _, value in reversed(settings(notes, keys)):
        spaced = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)', value)]
        for items in (*(value.split(mark) for mark in "\t;,"), spaced):
            if len(items) == width:
                return [item.strip(' "') for item in items]
    return []


def numbered_names(notes: Sequence[str], width: int) -> list[str]:
    """From notes such as `# Column 1: time (s)`, one for each column."""
    found = settings(notes, r"col(umn|\.)? ?\d+")
    return [value.strip('"') for _, value in found] if len(found) == width else []


def axis_units(notes: Sequence[str], channels: int) -> list[str | None]:
    """An oscilloscope's horizontal unit, then the vertical unit of each channel."""

    def stated(keys: str) -> list[str | None]:
        cells = (c for _, value in settings(notes, keys) for c in re.split(r"[\t;, ]+", value))
        return [as_unit(re.sub(r"^CH\d:", "", cell.strip('"'))) for cell in cells if cell]

    across, up = stated(r"(horizontal|x) ?units?"), stated(r"(vertical|y) ?units?")
    up = up[:1] * channels if len(set(up)) == 1 else up if len(up) == channels else []
    return [across[0] if across else None, *up]


def _quantity(text: str, default_unit: str, dimension: str) -> float | None:
    match = re.fullmatch(r"([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*(.*)", text.strip())
    try:
        return parse_unit(match[2] or default_unit, dimension, times=match[1])[0] if match else None
    except ValueError:
        return None
