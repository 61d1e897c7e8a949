"""Find the header and the data among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.cells import is_stamp, is_value, proves_decimal, to_numbers
from tweezer_ctl.base.tables.headers import as_unit, rates_in_notes
from tweezer_ctl.base.tables.table import Column, Floats, cell_place, unnamed

Row = list[str]
HEAD = 500  # rows within which the data must start
_LONGEST_FOOTER = 20
_DAMAGED_NUMBER = re.compile(r"[-+−－]?[.,]?\d\S*")
_ENDS_IN_DECIMALS = re.compile(r"[^:=]*\d[.,](\d{2,})")


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of data
    names: list[str]
    units: list[str | None]
    numeric: set[int]  # which columns hold numbers
    header: int | None


def trimmed(row: Row) -> Row:
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return row[:width]


def is_wordy(cell: str) -> bool:
    return bool(cell) and not (is_value(cell) or is_stamp(cell) or _DAMAGED_NUMBER.fullmatch(cell))


def find_layout(rows: Sequence[Row], fits: Callable[[Row, int], Row | None]) -> Layout | None:
    """`rows` are the first that are not blank. `fits` gives a row's names if it can be a header."""
    valued = [row for row in rows if any(map(is_value, row))]
    if not valued:
        return None
    # Notes above the table may hold numbers too, so the rows further down set the pattern.
    typical = valued[len(valued) // 2 :]
    if not any(map(is_wordy, typical[-1])):
        typical = [row for row in typical if not is_wordy(row[0])]
    votes: Counter[int] = Counter()
    for row in typical:
        for index, cell in enumerate(row):
            votes[index] += is_value(cell) - is_wordy(cell)
    numeric = {index for index, vote in votes.items() if vote > 0}
    if not numeric:
        return None

    def is_data(row: Row) -> bool:
        cells = [row[index] for index in numeric if index < len(row)]
        return any(cells) and not any(map(is_wordy, cells))

    start = next(
        (n for n, row in enumerate(rows) if is_data(row) and len(row) > max(numeric)), None
    )
    if start is None:
        return None
    width = len(trimmed(rows[start]))
    while start and (is_data(rows[start - 1]) or _is_spoilt(rows[start - 1], rows[start])):
        start -= 1
    if rows[start][:1] == [""] and rows[start][1:] == [str(n) for n in range(width - 1)]:
        # pandas, writing columns that have no names
        return Layout(start + 1, [], [], numeric, start)
    # A word among the first numbers is a fault in the data, if a true header stands above it.
    above = start
    while above and any(map(is_value, rows[above - 1])) and len(trimmed(rows[above - 1])) >= width:
        above -= 1
    if 0 < above < start and width > 1 and len(trimmed(rows[above - 1])) >= width:
        start = above
    if start >= 2:
        units = [as_unit(cell) for cell in rows[start - 1]]
        filled = [
            bool(unit)
            for unit, cell in zip(units, rows[start - 1], strict=True)
            if cell.strip("-–")
        ]
        if all(filled) and (names := fits(rows[start - 2], width)):
            return Layout(start, names, units, numeric, start - 2)
    if start and (names := fits(rows[start - 1], width)):
        return Layout(start, names, [], numeric, start - 1)
    return Layout(start, [], [], numeric, None)


def _is_spoilt(row: Row, below: Row) -> bool:
    """An empty cell, or `about 10.368` above `24.649`, is a fault in the data and no header."""

    def decimals(cell: str) -> int:
        match = _ENDS_IN_DECIMALS.fullmatch(cell[-60:])
        return len(match[1]) if match else 0

    pairs = [(cell, under) for cell, under in zip(row, below, strict=False) if is_wordy(cell)]
    alike = [0 < decimals(cell) == decimals(under) for cell, under in pairs]
    return not any(row) or (len(row) == len(below) and bool(alike) and all(alike))


def header_cells(row: Row, width: int) -> Row | None:
    """One cell over several columns is a title."""
    names = trimmed(row)
    return names if len(names) > 1 or width == 1 else None


def footer_start(rows: Sequence[Row], lines: Sequence[int], layout: Layout) -> int:
    """Where notes begin among the last rows: after a blank line, and with words for numbers."""
    lead, start = min(layout.numeric), len(rows)
    for index in range(len(rows) - 1, max(0, len(rows) - _LONGEST_FOOTER), -1):
        if not any(map(is_wordy, rows[index][: lead + 1][-1:])):
            break
        if lines[index] - lines[index - 1] > 1:
            start = index
    return start


@dataclass(frozen=True)
class Grid:
    """The rows of data, with the line on which each stands."""

    path: Path
    layout: Layout
    lines: Sequence[int]
    notes: Sequence[str]  # what stands above the data

    def columns_of_cells(self, rows: Sequence[Row], default_mark: str) -> list[Column]:
        """`default_mark` is the decimal mark to assume if no number proves either."""
        width = max(len(self.layout.names), len(trimmed(rows[0])), max(self.layout.numeric) + 1)
        if self.layout.names and any(rows[0][len(self.layout.names) :]):
            width = len(self.layout.names)
        for row, line in zip(rows, self.lines, strict=True):
            if len(row) > width and any(row[width:]):
                raise InputError(
                    f"{self.path}, line {line}: there are {len(trimmed(row))} cells, but the table "
                    f"has {width} columns. Look for a stray separator, a missing name in the "
                    "header, or decimal commas in a file that commas separate."
                )
        sample = [cell for row in rows[:HEAD] for cell in row]
        marks = "".join(m for m in ".," if any(proves_decimal(cell, m) for cell in sample))
        marks = "" if len(marks) == 2 else marks or default_mark

        def load(index: int) -> Floats:
            cells = [row[index] if index < len(row) else "" for row in rows]
            name = self.name(index)
            return to_numbers(cells, marks, lambda n: cell_place(self.path, self.lines[n], name))

        return [self.column(n, partial(load, n), rows[0][n : n + 1]) for n in range(width)]

    def name(self, index: int) -> str:
        return " ".join("".join(self.layout.names[index : index + 1]).split()) or unnamed(index)

    def column(self, index: int, load: Callable[[], Floats], first: Row) -> Column:
        stamped = any(map(is_stamp, first))
        unit = self.layout.units[index] if index < len(self.layout.units) else None
        numeric = index in self.layout.numeric or stamped or any(map(is_value, first))
        rates = rates_in_notes(self.notes)
        return Column(self.name(index), load, "s" if stamped else unit, rates, self.lines, numeric)
