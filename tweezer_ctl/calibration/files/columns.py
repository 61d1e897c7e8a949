"""Which column of a table is the signal, the time or the frequency."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.quantities import parse_quantity
from tweezer_ctl.base.tables.table import Column, Floats, Table, is_unnamed

_TIME = re.compile(
    r"t|(abs|rel|elapsed)?[ _]?time(s|stamps?)?|seconds|secs?|zeit|temps|tiempo|x_value", re.I
)
_COUNTER = re.compile(r"n|i|#|no\.?|index|idx|row|(sample|frame|tick)[ _]?(no|number|index)?", re.I)
_FREQUENCY = re.compile(r"f|hz|freq(s|\.|uency|uencies|uenz)?|x_value", re.I)
_NOT_POWER = re.compile(r"(^|[\s_])(sd|std|stdev|sem|err|error|sigma|fit)($|[\s_])", re.I)
# Headers are often in capitals, or in words.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "Hz": "hz hertz 1/s",
        "kHz": "khz",
        "V": "v volt volts",
        "mV": "mv millivolts",
        "um": "micron microns micrometers micrometres",
        "nm": "nanometers nanometres",
        "m": "meters metres",
        "s": "sec secs second seconds",
        "ms": "msec milliseconds",
        "us": "usec microseconds",
    }.items()
    for spelling in spellings.split()
}
_ACTUATOR = re.compile(r"trap|stage|piezo|set[ _]?point|cent(re|er)", re.I)


def in_si(unit: str | None, dimension: str) -> float | None:
    """One `unit` in SI, or None if it is not a unit of this dimension."""
    if not unit:
        return None
    for spelling in (unit, _SPELLINGS.get(unit.lower(), unit.lower())):
        with suppress(ValueError):
            return parse_quantity(f"1 {spelling}", dimension)
    return None


def raise_if_unreadable(columns: Iterable[Column]) -> None:
    """An axis that is there by name, but holds no numbers: its first bad cell is the cause."""
    for column in columns:
        if not column.numeric:
            column.load()


def is_time(column: Column) -> bool:
    return bool(_TIME.fullmatch(column.bare_name) or in_si(column.unit, "time"))


def is_clock(column: Column) -> bool:
    """A time or a sample counter: by its header or, if it has none, by rising at every row."""
    if not column.numeric:
        return False
    if is_time(column) or _COUNTER.fullmatch(column.bare_name):
        return True
    return is_unnamed(column.bare_name) and _rises(column)


def choose_trace(table: Table, which: str | int | None) -> Column:
    if which is None:
        signals = [column for column in table.columns if column.numeric and not is_clock(column)]
    else:
        signals = [table.find(which)]
    first = table.columns[0]
    spectral = all("hz" in (c.unit or "").lower() for c in signals) or (
        _is_frequency(first) and not is_clock(first) and _rises(first)
    )
    if signals and spectral:
        raise InputError(f"{table.path} holds a spectrum, not a trace. Give it with --spectrum.")
    return _only(table, signals, "position")


def choose_spectrum(table: Table, which: str | int | None) -> tuple[Column, Column]:
    """The columns of frequency and of power."""
    numeric = [column for column in table.columns if column.numeric]
    named = [c for c in numeric if _is_frequency(c)]
    raise_if_unreadable(column for column in table.columns if not named and _is_frequency(column))
    axes = named or [column for column in numeric if _rises(column)]
    if which is None:
        rest = [c for c in numeric if all(c is not axis for axis in axes) and not is_clock(c)]
        power = _only(table, [c for c in rest if not _NOT_POWER.search(c.name)] or rest, "power")
    else:
        power = table.find(which)
    if any(power is axis for axis in named):
        raise InputError(f"{table.path}: {power.name!r} holds frequencies. Choose the power.")
    axes = nearest(table, power, [axis for axis in axes if axis is not power])
    if not named and len(axes) > 1:
        axes = [axis for axis in axes if np.any(np.diff(axis.values) != 1)]  # not the row number
    if not axes or any(not np.array_equal(axis.values, axes[0].values) for axis in axes[1:]):
        raise InputError(
            f"{table.path}: {'several columns' if axes else 'no column'} could hold the "
            f"frequencies. Name one 'f [Hz]'. The columns are {table.choices(table.columns)}. "
            "For a recording of position, use --trace."
        )
    return axes[0], power


def nearest(table: Table, signal: Column, axes: list[Column]) -> list[Column]:
    """The axes that can belong to the signal: of its group, or the one to its left if repeated."""
    group = _group(signal)
    axes = [axis for axis in axes if _group(axis) == group] or axes
    if signal.lines is None:
        axes = [axis for axis in axes if len(axis.values) == len(signal.values)]
    if len(axes) > 1 and len({axis.name for axis in axes}) == 1:
        order = [id(column) for column in table.columns]
        return [a for a in axes if order.index(id(a)) < order.index(id(signal))][-1:] or axes
    return axes


def moving_actuators(table: Table, signal: Column) -> list[str]:
    """A warning if the file itself records that a trap or the stage moved."""
    moving = []
    for column in table.columns:
        if column is signal or _group(column) != _group(signal):
            continue
        values = _values_or_none(column) if _ACTUATOR.search(column.bare_name) else None
        if values is None or len(values) != len(signal.values) or not np.isfinite(values).all():
            continue
        # Noise averages away within a sixteenth of the record. A ramp or a step does not.
        slow = np.var([part.mean() for part in np.array_split(values, 16)])
        if np.ptp(values) > 0 and slow > 0.8 * values.var():
            moving.append(repr(column.bare_name))
    if not moving:
        return []
    return [
        f"the recording is not stationary: the file shows {' and '.join(moving)} moving during "
        "it. A passive calibration needs the traps and the stage at rest."
    ]


def _is_frequency(column: Column) -> bool:
    """By its unit if it has one: `F [pN]` is a force."""
    if column.unit:
        return bool(in_si(column.unit, "frequency")) or column.bare_name.lower().startswith("freq")
    return bool(_FREQUENCY.fullmatch(column.bare_name))


def _group(column: Column) -> str:
    return column.name[: column.name.rfind(column.bare_name)]


def _only(table: Table, candidates: list[Column], what: str) -> Column:
    if len(candidates) == 1:
        return candidates[0]
    count = "several columns" if candidates else "no column"
    raise InputError(
        f"{table.path}: {count} could hold the {what}. Choose one with --column, by name or "
        f"number: {table.choices(candidates or table.columns)}."
    )


def _values_or_none(column: Column) -> Floats | None:
    """A fault in a column that nobody asked for is no reason to stop."""
    try:
        return column.values
    except InputError:
        return None


def _rises(column: Column) -> bool:
    values = _values_or_none(column)
    if values is None:
        return False
    values = values[np.isfinite(values)]
    rising = np.count_nonzero(np.diff(values) >= 0)
    return bool(rising > max(1, 0.99 * (len(values) - 1)) and values[-1] > values[0])
