"""Rows that are not one bead's samples in the order of time: shuffled, doubled, or of two beads."""

import re

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.table import Column, Floats, Table, label_text, listed_labels
from tweezer_ctl.calibration.files.clocks import jumps
from tweezer_ctl.calibration.files.columns import BEAD_LABEL, clocks_of

_FEWEST_ROWS_A_BEAD = 20
_MOST_COLUMNS_SEARCHED = 30


def in_time_order(table: Table, signal: Column) -> tuple[Table, Column, list[str]]:
    """The table with each row once and in order, its signal, and a warning for what was changed."""
    clocks = [c for c in clocks_of(table, signal) if len(c.values) == len(signal.values)]
    if not clocks or not (clocks[0].values[1:] <= clocks[0].values[:-1]).any():
        return table, signal, []
    clock, times, values = clocks[0], clocks[0].values, signal.values
    rows = np.argsort(times, kind="stable")
    is_tie = np.diff(times[rows]) == 0
    is_copy = is_tie & (np.diff(values[rows]) == 0)
    if (is_tie & ~is_copy).any():
        if is_tie.mean() > 0.3 and (np.diff(times) == 0).any():
            _refuse_shared_times(table, signal, clock)
        return table, signal, []
    rows = rows[np.append(True, ~is_copy)]
    warnings = []
    if is_copy.any():
        warnings.append(f"{is_copy.sum():,} rows are repeated, time and all. Each was used once.")
    if (np.diff(rows) < 0).any():
        if not warnings and len(jumps(times[rows])) >= len(jumps(times)):
            return table, signal, []  # a clock that starts again, as at midnight
        warnings.append(
            f"the rows were not in the order of time, and were sorted by {clock.name!r}."
        )
    return *table.take(signal, rows), warnings


def refuse_several_beads(table: Table, signal: Column, rows: slice) -> None:
    """Refuse if a column such as `particle` changes within these rows."""
    for column in table.beside(signal):
        if BEAD_LABEL.fullmatch(column.bare_name) and _is_label(column, signal, rows):
            raise _several_beads(table, signal, column, "the rows are not of one bead")


def _refuse_shared_times(table: Table, signal: Column, clock: Column) -> None:
    """Times with too few digits repeat too, and that is no fault."""
    problem = f"{'frames' if re.match('frame', clock.bare_name, re.I) else 'times'} repeat"
    others = [c for c in table.beside(signal) if c is not clock]
    others.sort(key=lambda column: not BEAD_LABEL.fullmatch(column.bare_name))
    for column in others[:_MOST_COLUMNS_SEARCHED]:
        if _is_label(column, signal, slice(None)):
            order = np.lexsort((clock.values, labels := np.asarray(column.labels)))
            same = labels[order][1:] == labels[order][:-1]
            if not (same & (np.diff(clock.values[order]) == 0)).any():
                raise _several_beads(table, signal, column, problem)
    for stride in range(2, 5):
        if _roughness(signal.values, stride) < 0.7 * _roughness(signal.values, 1):
            raise InputError(
                f"{table.path}: {problem}, and the rows of {signal.name!r} alternate between "
                f"{stride} signals. Save each bead or channel in a column of its own."
            )


def _roughness(values: Floats, stride: int) -> float:
    return float(np.nanmean((values[stride:] - values[:-stride]) ** 2))


def _is_label(column: Column, signal: Column, rows: slice) -> bool:
    labels = column.labels
    if labels is None or len(labels) != len(signal.values):
        return False
    kinds = np.unique(labels[rows])
    is_whole = bool(column.words) or (kinds == np.floor(kinds)).all()
    return is_whole and 1 < len(kinds) <= len(labels) / _FEWEST_ROWS_A_BEAD


def _several_beads(table: Table, signal: Column, label: Column, problem: str) -> InputError:
    labels = np.asarray(label.labels)
    kinds, counts = np.unique(labels, return_counts=True)
    choice = f"{signal.group}{signal.bare_name} where {label.bare_name}"
    return InputError(
        f"{table.path}: {problem}, because {label.name!r} holds {len(kinds)} beads or signals "
        f"({listed_labels(labels)}). Fit one at a time, as in "
        f'--column "{choice}={label_text(kinds[counts.argmax()])}".'
    )
