"""A spectrum as a file has it: its rows, and whether they are powers or amplitudes."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.headers import in_si
from tweezer_ctl.base.tables.notes import settings
from tweezer_ctl.base.tables.table import Column, Floats, Table

_SIGNAL = r"\(?([^\W\d_]+?)(?:[ _]?(rms|pk|peak|pp))?\)?"
_SQUARE = rf"{_SIGNAL}(?:\^|\*\*)?2(?:[ _]?rms)?"
_POWER_DENSITY = re.compile(rf"{_SQUARE} ?(?:/ ?Hz|[ *·]Hz\^?[-−]1)", re.I)
_HALF = r"\(?(?:1[/⁄]2|0?\.5)\)?"
_AMPLITUDE_DENSITY = re.compile(
    rf"{_SIGNAL} ?(?:/ ?(?:(?:sqrt|√|rt|root)[ _]?\(?Hz\)?|Hz\^?{_HALF})|[ *·]Hz\^?\(?[-−]{_HALF})",
    re.I,
)
_AMPLITUDE_NAME = re.compile(r"(?<![a-z])(ampl?(itude)?|mag(nitude)?|[al]sd|rms)(?![a-z])", re.I)
_POWER_NAME = re.compile(r"psd|power", re.I)


@dataclass(frozen=True)
class Scale:
    """What a column of a spectrum holds."""

    unit: str | None  # of the signal, if the column is a density
    exponent: int | None  # that turns it into a power; None if the file does not say
    warning: str | None = None


def scale_of(column: Column) -> Scale:
    stated = column.unit or next((v for _, v in settings(column.notes, "(y|psd)? ?units?")), "")
    unit = unicodedata.normalize("NFKC", stated).strip()
    if unit.lower().startswith("db"):
        raise InputError(f"the spectrum is in {stated}. Save it on a linear scale, in unit²/Hz.")
    for pattern, exponent in ((_AMPLITUDE_DENSITY, 2), (_POWER_DENSITY, 1)):
        if match := pattern.fullmatch(unit):
            is_peak = (match[2] or "rms").lower() != "rms"
            return _in_each_bin(stated, exponent) if is_peak else Scale(match[1], exponent)
    if re.fullmatch(_SQUARE, unit, re.I):
        return _in_each_bin(stated, 1)
    if _POWER_NAME.search(column.bare_name):
        return Scale(f"√({stated}·Hz)" if stated else None, 1)
    linear = re.fullmatch(_SIGNAL, unit, re.I)
    if linear and linear[2]:
        return _in_each_bin(stated, 2)
    if _AMPLITUDE_NAME.search(column.bare_name) and linear:
        return _in_each_bin(stated, 2)
    # LabVIEW heads every plot "Amplitude", so that word alone proves nothing.
    is_amplitude = re.search(r"(?<![a-z])[al]sd(?![a-z])", column.bare_name, re.I)
    return Scale(f"√({stated}·Hz)" if stated else None, 2 if is_amplitude else None)


def _in_each_bin(unit: str, exponent: int) -> Scale:
    kind = (
        "an amplitude and not a power, so it was squared. It is"
        if exponent == 2
        else "a power, but"
    )
    return Scale(
        "arbitrary units",
        exponent,
        f"{unit} is {kind} not an rms density per hertz: the corner holds, but the level depends "
        "on the analyser's window.",
    )


def complete_rows(table: Table, axis: Column, signal: Column) -> tuple[Floats, Floats, list[str]]:
    """Frequencies in Hz, rising, and their powers."""
    hertz = in_si(axis.unit or "Hz", "frequency")
    if hertz is None:
        raise InputError(f"{table.path}: the frequencies are in {axis.unit}. Give them in Hz.")
    both = np.full((2, max(len(axis.values), len(signal.values))), np.nan)
    both[0, : len(axis.values)], both[1, : len(signal.values)] = hertz * axis.values, signal.values
    known = np.isfinite(both).all(axis=0)
    warnings = list(table.warnings)
    if len(absent := np.flatnonzero(~known & (both[0] != 0))):
        warnings.append(
            f"rows with NaN, infinite or missing values were left out ({len(absent)}, the first "
            f"at {table.place_in(signal, int(absent[0]))})."
        )
    rows = np.flatnonzero(known)
    if (zeros := int(np.argmax(both[1, rows[::-1]] != 0)) if len(rows) else 0) > 0:
        place = table.place_in(signal, int(rows[-zeros]))
        warnings += [f"the last {zeros} rows are zeros, and were left out, from {place}."] * (
            zeros > 1
        )
        rows = rows[:-zeros]
    if len(rows) > 1 and both[0, rows[0]] > both[0, rows[-1]] > -1e-9:
        rows = rows[::-1]
    if len(back := np.flatnonzero(np.diff(both[0, rows]) <= 0)):
        raise InputError(
            f"{table.place_in(axis, int(rows[back[0] + 1]))}: the frequencies are out of order or "
            "repeated. Give one spectrum, one-sided and sorted by frequency."
        )
    if (both[0, rows] < 0).any():
        raise InputError(
            f"{table.path} has negative frequencies. Give a one-sided spectrum: drop those rows, "
            "and double the power in the rest."
        )
    return both[0, rows], both[1, rows], warnings
