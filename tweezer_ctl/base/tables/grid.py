"""The rows of data of a text file or a sheet, gathered into columns as they arrive."""

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.cells import proves_decimal
from tweezer_ctl.base.tables.layout import Layout, Row, trimmed
from tweezer_ctl.base.tables.limits import check_columns, check_rows
from tweezer_ctl.base.tables.notes import axis_units, rates_in_notes
from tweezer_ctl.base.tables.parsing import ColumnParser
from tweezer_ctl.base.tables.table import Column, cell_place, unnamed


class LineNumbers(Sequence[int]):
    """The line of each row, stored only where lines were skipped."""

    def __init__(self) -> None:
        self._rows, self._lines, self._count = array("q"), array("q"), 0

    def extend(self, lines: Sequence[int]) -> None:
        is_unbroken = lines[-1] - lines[0] == len(lines) - 1
        starts = [0] if is_unbroken else [0, *(np.flatnonzero(np.diff(lines) != 1) + 1).tolist()]
        self._rows.extend(self._count + start for start in starts)
        self._lines.extend(lines[start] for start in starts)
        self._count += len(lines)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, row: Any) -> Any:
        row = range(self._count)[row]
        run = bisect_right(self._rows, row) - 1
        return self._lines[run] + row - self._rows[run]


class Grid:
    def __init__(self, path: Path, layout: Layout, head: Sequence[Row], default_mark: str) -> None:
        """`head` are the first rows. `default_mark` is the decimal mark if they prove neither."""
        self.path, self.layout, self.lines = path, layout, LineNumbers()
        width = max(len(layout.names), len(trimmed(head[0])), max(layout.numeric) + 1)
        if layout.names and any(head[0][len(layout.names) :]):
            width = len(layout.names)
        check_columns(path, width)
        proven = "".join(m for m in ".," if any(proves_decimal(c, m) for row in head for c in row))
        self._marks = "" if len(proven) == 2 else proven or default_mark
        self._parsers = [ColumnParser(self._marks, partial(self._place, n)) for n in range(width)]

    def add_rows(self, rows: Sequence[Row], lines: Sequence[int]) -> None:
        width = len(self._parsers)
        for row, line in zip(rows, lines, strict=True):
            if len(row) > width and any(row[width:]):
                raise InputError(
                    f"{self.path}, line {line}: there are {len(trimmed(row))} cells, but the table "
                    f"has {width} columns. Look for a stray separator, a missing name in the "
                    "header, or decimal commas in a file that commas separate."
                )
        start = self._extend(lines)
        for index, parser in enumerate(self._parsers):
            parser.add_cells(start, [row[index] if index < len(row) else "" for row in rows])

    def add_plain(self, text: str, separator: str | None, lines: Sequence[int]) -> bool:
        """Use numpy's parser, which is ten times faster, if these lines hold only numbers.

        Columns that are empty throughout may stand on either side. None separates at spaces.
        """
        if len(self._marks) != 1 or (self._marks == "," and ("." in text or separator == ",")):
            return False
        text, first = f"\n{text}\n", text[: text.find("\n")] if len(lines) > 1 else text
        left = len(first) - len(first.lstrip(separator)) if separator else 0
        right = len(first) - len(first.rstrip(separator)) if separator else 0
        for edge in ("\n" + first[:left], first[len(first) - right :] + "\n"):
            if edge != "\n":
                if text.count(edge) != len(lines):
                    return False
                text = text.replace(edge, "\n")
        if not text.strip():
            return False
        try:
            rows = (text.replace(",", ".") if self._marks == "," else text).split("\n")
            values = np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2)
        except ValueError:
            return False
        spare = len(self._parsers) - left - values.shape[1]
        if len(values) != len(lines) or spare < 0 or (spare and not separator):
            return False
        start = self._extend(lines)
        for parser, column in zip(self._parsers[left:], values.T, strict=False):
            parser.add_values(start, column, self._marks)
        return True

    def columns(self, notes: Sequence[str]) -> list[Column]:
        """`notes` are the lines of text around the data."""
        rates, units = rates_in_notes(notes), dict(enumerate(self.layout.units))
        numeric = [
            index
            for index, parser in enumerate(self._parsers)
            if index in self.layout.numeric or parser.is_stamped or parser.starts_with_value
        ]
        scope = dict(zip(numeric, axis_units(notes, len(numeric) - 1), strict=False))
        columns = []
        for index, parser in enumerate(self._parsers):
            name = self._name(index)
            unit = "s" if parser.is_stamped else units.get(index)
            unit = unit or Column(name, parser.values).unit or scope.get(index)
            details = (self.lines, index in numeric, notes, None, parser.words())
            columns.append(Column(name, parser.values, unit, rates, *details))
        return columns

    def _extend(self, lines: Sequence[int]) -> int:
        start = len(self.lines)
        check_rows(self.path, start + len(lines), "at least ")
        self.lines.extend(lines)
        return start

    def _name(self, index: int) -> str:
        return " ".join("".join(self.layout.names[index : index + 1]).split()) or unnamed(index)

    def _place(self, index: int, row: int) -> str:
        return cell_place(self.path, self.lines[row], self._name(index))
