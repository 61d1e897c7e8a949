"""Which column of a table is the signal, the time or the frequency."""

import re
from collections.abc import Iterable

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.headers import in_si
from tweezer_ctl.base.tables.table import Column, Table, is_unnamed

_COPY = r"[ _.]?\d+|\s+-\s+.*"  # what tells `Time - Plot 1` or `time_2` from the first of its name
_TIME = re.compile(
    rf"t|(abs|rel|elapsed)?[ _]?time[ _]?(s|stamps?)?({_COPY})?|secs?|zeit|temps|tiempo|x_value",
    re.I,
)
_COUNTER = re.compile(
    r"n|i|#|no\.?|index|idx|row|(sample|frame|tick|slice)s?[ _]?(no|nr|number|index|id)?", re.I
)
_FREQUENCY = re.compile(rf"f|freq(s|\.|uency|uencies|uenz)?({_COPY})?|x_value", re.I)
_NOT_POWER = re.compile(r"(^|[\s_])(sd|std|stdev|sem|err|error|sigma|fit|phase)($|[\s_])", re.I)
_ACTUATOR = re.compile(r"trap|stage|piezo|set[ _]?point|cent(re|er)", re.I)
BEAD_LABEL = re.compile(
    r"(particle|bead|track|traj(ectory)?|spot|object|roi|probe|sphere|label|channel|axis)"
    r"[ _.]?(id|no|nr|n°|#|number|index|idx|name)?|id",
    re.I,
)


def raise_if_unreadable(columns: Iterable[Column]) -> None:
    """An axis that is there by name, but holds no numbers: its first bad cell is the cause."""
    for column in columns:
        if not column.numeric:
            column.load()


def is_time(column: Column) -> bool:
    return bool(_TIME.fullmatch(column.bare_name) or in_si(column.unit, "time"))


def is_counter(column: Column) -> bool:
    return bool(_COUNTER.fullmatch(column.bare_name)) and not in_si(column.unit, "time")


def is_clock(column: Column) -> bool:
    """A time or a sample counter: by its header or, if it has none, by rising at every row."""
    if not column.numeric:
        return False
    if is_time(column) or is_counter(column):
        return True
    is_anonymous = is_unnamed(column.bare_name) or column.bare_name.lower() in ("x", "x-axis")
    return is_anonymous and not column.unit and _rises(column)


def clocks_of(table: Table, signal: Column) -> list[Column]:
    """The columns that time the signal, those that name themselves first."""
    if signal.axis:
        return [signal.axis]
    clocks = _nearest(table, signal, [c for c in table.columns if c is not signal and is_clock(c)])
    named = [clock for clock in clocks if is_time(clock)]
    clocks = named + [c for c in clocks if is_counter(c) or not named]
    return [clock for clock in dict.fromkeys(clocks) if len(clock.values) > 1]


def choose_trace(table: Table, which: str | int | None) -> tuple[Table, Column]:
    """The signal, and the table cut down to the rows that were asked for."""
    if which is None:
        signals = [column for column in table.columns if column.numeric and not is_clock(column)]
        signals = [c for c in signals if not BEAD_LABEL.fullmatch(c.bare_name)] or signals
    else:
        table, signal = table.select(which)
        signals = [signal]
    first = table.columns[0]
    in_hertz = ["hz" in f"{c.unit} {c.axis and c.axis.unit}".lower() for c in signals]
    is_untimed = not any(column.axis for column in signals)
    has_frequencies = is_untimed and _is_frequency(first) and not is_clock(first) and _rises(first)
    if signals and (all(in_hertz) or has_frequencies):
        raise InputError(f"{table.path} holds a spectrum, not a trace. Give it with --spectrum.")
    return table, _only(table, signals, "position")


def choose_spectrum(table: Table, which: str | int | None) -> tuple[Table, Column, Column]:
    """The table cut down to the rows that were asked for, and its frequency and power."""
    table, power = (table, None) if which is None else table.select(which)
    numeric = [column for column in table.columns if column.numeric]
    named = [c for c in numeric if _is_frequency(c)]
    raise_if_unreadable(column for column in table.columns if not named and _is_frequency(column))
    axes = named or [column for column in numeric if _rises(column)]
    if power is None:
        rest = [c for c in numeric if c not in axes and not is_clock(c)]
        power = _only(table, [c for c in rest if not _NOT_POWER.search(c.name)] or rest, "power")
    if power in named:
        raise InputError(f"{table.path}: {power.name!r} holds frequencies. Choose the power.")
    axes = _nearest(table, power, [axis for axis in axes if axis is not power])
    if not named and len(axes) > 1:
        axes = [axis for axis in axes if np.any(np.diff(axis.values) != 1)]  # not the row number
    if power.axis and not in_si(power.axis.unit, "time"):
        axes = [power.axis]
    if not axes or any(not np.array_equal(axis.values, axes[0].values) for axis in axes[1:]):
        raise InputError(
            f"{table.path}: {'several columns' if axes else 'no column'} could hold the "
            f"frequencies. Name one 'f [Hz]'. The columns are {table.choices(table.columns)}. "
            "For a recording of position, use --trace."
        )
    return table, axes[0], power


def _nearest(table: Table, signal: Column, axes: list[Column]) -> list[Column]:
    """The axes that can belong to the signal: of its group, or to its left if they repeat."""
    own = [axis for axis in axes if axis.group == signal.group]
    axes = own or ([] if signal.sample_rates and signal.group else axes)
    if signal.lines is None:
        axes = [axis for axis in axes if len(axis.values) == len(signal.values)]
    places = [table.columns.index(axis) for axis in axes]
    kinds = {(axis.unit, re.sub(_COPY, "", axis.bare_name)) for axis in axes}
    if len(axes) > 1 and len(kinds) == 1 and min(np.diff(places)) > 1:
        place = table.columns.index(signal)
        return [axis for axis, at in zip(axes, places, strict=True) if at < place][-1:] or axes
    return axes


def moving_actuators(table: Table, signal: Column) -> list[str]:
    """A warning if the file itself records that a trap or the stage moved."""
    moving = []
    for column in table.beside(signal):
        values = column.labels if not column.words and _ACTUATOR.search(column.bare_name) else None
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


def _only(table: Table, candidates: list[Column], what: str) -> Column:
    # Beside columns with names, one with none is scratch work.
    candidates = [c for c in candidates if c.group or not is_unnamed(c.bare_name)] or candidates
    if len(candidates) == 1:
        return candidates[0]
    count = "several columns" if candidates else "no column"
    raise InputError(
        f"{table.path}: {count} could hold the {what}. Choose one with --column, by name or "
        f"number: {table.choices(candidates or table.columns)}."
    )


def _rises(column: Column) -> bool:
    values = column.labels
    if values is None or column.words:
        return False
    values = values[:1_000_000]
    values = values[np.isfinite(values)]
    rising = np.count_nonzero(np.diff(values) >= 0)
    return bool(rising > max(1, 0.99 * (len(values) - 1)) and values[-1] > values[0])
