"""CSV and other text tables, as programs and people save them."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.cells import is_value
from tweezer_ctl.base.tables.grid import Grid
from tweezer_ctl.base.tables.layout import Row, footer_start, trimmed
from tweezer_ctl.base.tables.notes import settings
from tweezer_ctl.base.tables.preamble import COMMENT, UNIT_KEYS, Preamble, read_preamble
from tweezer_ctl.base.tables.separators import ONE_COLUMN, SPACES
from tweezer_ctl.base.tables.stretches import Stretch
from tweezer_ctl.base.tables.table import Table

_EMPTY = re.compile(r'[\s,;|]*|```\w*|[-=+|: ]*[-=]{3}[-=+|: ]*|(?:""[,;\t])+""')
_SURELY_DATA = frozenset("0123456789")
_ROWS_FOR_A_PATTERN = 20
_TAIL = 100  # rows that show a footer, or a last line cut short
_MOST_NOTES = 2000


def read_delimited(path: Path, first: Stretch, rest: Iterator[Stretch]) -> Table:
    everything = first.lines()
    numbers = _filled(everything, first.numbers)
    if not numbers:
        raise InputError(f"{path} is empty: it holds no table.")
    body = _Body(path, read_preamble(path, everything, numbers))
    for stretch in chain([first], rest):
        body.add(stretch)
    return body.table()


class _Body:
    """Everything from the first row of data on."""

    def __init__(
        self,
        path: Path,
        preamble: Preamble,
    ) -> None:
        self._path, self._preamble, self._first_line = path, preamble, preamble.lines[0]
        separator = preamble.separator
        # Semicolons are the separator where commas are decimal, unless the file has only points.
        commas = separator == ";" and any("," in cell for row in preamble.rows for cell in row)
        self._grid = Grid(path, preamble.layout, preamble.rows, "," if commas else ".")
        self._delimiter = None if separator in (SPACES, ONE_COLUMN) else separator
        self._notes = dict.fromkeys(preamble.notes)
        self._skipped: list[int] = []
        self._warnings: list[str] = []

    def add(self, stretch: Stretch) -> None:
        is_inner = not stretch.is_last and stretch.numbers[0] >= self._first_line
        if is_inner and self._grid.add_plain(stretch.text, self._delimiter, stretch.numbers):
            return
        start = max(self._first_line - stretch.numbers[0], 0)
        everything = dict(zip(stretch.numbers[start:], stretch.lines()[start:], strict=True))
        numbers = _filled(list(everything.values()), stretch.numbers[start:])
        for number in sorted(everything.keys() - numbers):
            self._pass_over(number, everything[number])
        lines = [everything[number] for number in numbers]
        if stretch.is_last and lines:
            tail = [self._preamble.cells(line) for line in lines[-_TAIL:]]
            footer = footer_start(tail, numbers[-_TAIL:], self._preamble.layout)
            stop = len(lines) - len(tail) + footer
            self._notes.update(dict.fromkeys(lines[stop:]))
            if numbers[stop - 1] == stretch.numbers[-1] and is_cut_short(tail):
                stop -= 1
                self._warnings.append(truncation_warning(self._path, numbers[stop]))
            lines, numbers = lines[:stop], numbers[:stop]
        if lines and not self._grid.add_plain("\n".join(lines), self._delimiter, numbers):
            rows = [self._preamble.cells(line) for line in lines]
            if self._preamble.separator == SPACES:
                self._refuse_short_rows(rows, numbers)
            self._grid.add_rows(rows, numbers)

    def table(self) -> Table:
        lines = self._grid.lines
        skipped = [number for number in self._skipped if number < lines[-1]]
        step = lines[1] - lines[0] if len(lines) > 2 else 1
        is_spaced_out = lines[-1] - lines[0] == step * (len(lines) - 1) and step > 1
        if skipped and not is_spaced_out:
            self._warnings.append(empty_rows_warning(self._path, skipped))
        return Table(self._path, self._grid.columns(list(self._notes)), self._warnings)

    def _pass_over(self, number: int, line: str) -> None:
        if not COMMENT.match(line):
            # In a single column, or between separators, an empty row may be a lost sample.
            if line.strip(" ") or self._preamble.separator == ONE_COLUMN:
                self._skipped.append(number)
        elif line not in self._notes and len(self._notes) < _MOST_NOTES:
            for keys in ("columns", UNIT_KEYS):
                if settings([line], keys) and settings(self._preamble.notes, keys):
                    raise InputError(
                        f"{self._path}, line {number}: this segment has other columns or units "
                        "than the first. Save each segment as a file of its own."
                    )
            self._notes[line] = None

    def _refuse_short_rows(self, rows: list[Row], numbers: Sequence[int]) -> None:
        widest = max(self._preamble.layout.numeric)
        model, full = next(
            ((n, len(r)) for n, r in enumerate(self._preamble.rows) if len(r) > widest), (0, 0)
        )
        for row, line in zip(rows, numbers, strict=True):
            if len(row) < full:
                raise InputError(
                    f"{self._path}, line {line}: there are {len(row)} cells where line "
                    f"{self._preamble.lines[model]} has {full}, and spaces do not show which is "
                    "missing. Complete the line, or separate the columns with commas or tabs."
                )


def _filled(lines: list[str], numbers: range) -> list[int]:
    """The numbers of the lines that are neither blank nor comments."""
    return [
        number
        for number, line in zip(numbers, lines, strict=True)
        if line[:1] in _SURELY_DATA or not (_EMPTY.fullmatch(line) or COMMENT.match(line))
    ]


def is_cut_short(rows: list[Row]) -> bool:
    """Whether the last row, which no line ending follows, breaks the pattern of those before."""
    *before, last = map(trimmed, rows)
    if len(before) < _ROWS_FOR_A_PATTERN or not last:
        return False
    if len(last) < min(map(len, before)):
        return True
    above = [row[len(last) - 1].lstrip("+-") for row in before if len(row) >= len(last)]
    cell = last[-1].lstrip("+-")
    if not above or not all(map(is_value, above)):
        return False
    lost_exponent = all("e" in other.lower() for other in above) and "e" not in cell.lower()
    decimals = {len(re.split("[.,]", other + ".")[1]) for other in above}
    lost_digits = len(decimals) == 1 and len(re.split("[.,]", cell + ".")[1]) < min(decimals)
    return (
        not is_value(cell) or lost_exponent or lost_digits or len(cell) < min(map(len, above)) - 3
    )


def truncation_warning(path: Path, line: int) -> str:
    return f"{path} is truncated: its last line, {line}, is cut short and was left out."


def empty_rows_warning(path: Path, lines: list[int]) -> str:
    return (
        f"{path}: empty rows among the data were skipped ({len(lines)}, the first on line "
        f"{lines[0]}). If they stand for lost values, the data have gaps."
    )
