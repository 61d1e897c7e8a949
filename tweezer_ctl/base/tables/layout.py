"""Find the header and the data among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tweezer_ctl.base.tables.cells import is_stamp, is_value
from tweezer_ctl.base.tables.headers import as_unit, is_row_of_units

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
    numeric = {
        index for index, vote in votes.items() if vote > (len(typical) > 20)
    }  # a stray cell is no column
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
    while start and (is_data(rows[start - 1]) or _is_damaged(rows[start - 1], rows[start])):
        start -= 1
    has_header = start and len(trimmed(rows[start - 1])) == width
    if not has_header and rows[start] == ["", *map(str, range(width - 1))]:
        # pandas, writing columns that have no names
        return Layout(start + 1, [], [], numeric, start)
    # A word among the first numbers is a fault in the data, if a true header stands above it.
    above = start
    while above and any(map(is_value, rows[above - 1])) and len(trimmed(rows[above - 1])) >= width:
        above -= 1
    if 0 < above < start and width > 1 and len(trimmed(rows[above - 1])) >= width:
        start = above
    has_units = start >= 2 and is_row_of_units(rows[start - 1])
    if has_units and (names := fits(rows[start - 2], width)) and len(names) >= width:
        return Layout(start, names, list(map(as_unit, rows[start - 1])), numeric, start - 2)
    if start and (names := fits(rows[start - 1], width)):
        return Layout(start, names, [], numeric, start - 1)
    return Layout(start, [], [], numeric, None)


def _is_damaged(row: Row, below: Row) -> bool:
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
