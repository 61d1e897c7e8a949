"""CSV and other text tables, as programs and people save them."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.cells import SHEET_ERROR, is_value
from tweezer_ctl.base.tables.layout import (
    HEAD,
    Grid,
    Layout,
    Row,
    find_layout,
    footer_start,
    header_cells,
    trimmed,
)
from tweezer_ctl.base.tables.separators import ONE_COLUMN, SPACES, find_separator, split
from tweezer_ctl.base.tables.table import Column, Table

_COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR})(?:#|%|//)+ *")
_EMPTY = re.compile(r'[\s,;|]*|```\w*|[-=+|: ]*[-=]{3}[-=+|: ]*|(?:""[,;\t])+""')
_SURELY_DATA = frozenset("0123456789")
_ROWS_FOR_A_PATTERN = 20


def read_delimited(path: Path, text: str) -> Table:
    everything = text.split("\n")
    numbers = [
        number
        for number, line in enumerate(everything, 1)
        if line[:1] in _SURELY_DATA or not (_EMPTY.fullmatch(line) or _COMMENT.match(line))
    ]
    if not numbers:
        raise InputError(f"{path} is empty: it holds no table.")
    lines = [everything[number - 1] for number in numbers]
    separator = find_separator(lines[:HEAD], path)
    head = [split(line, separator) for line in lines[:HEAD]]
    fits = _spaced_header if separator == SPACES else header_cells
    if separator == ONE_COLUMN:
        separator, head = _widened_by_header(lines[: len(head)], head)
    layout = find_layout(head, fits)
    if layout is None or layout.start >= len(lines):
        raise InputError(
            f"{path} has no rows of numbers in its first {HEAD} lines. "
            "Check that it is the right file."
        )
    notes = everything[: numbers[layout.start] - 1]
    layout = _with_commented_header(layout, notes, separator, len(trimmed(head[layout.start])))
    lines, numbers = lines[layout.start :], numbers[layout.start :]
    tail = [split(line, separator) for line in lines[-HEAD:]]
    stop = len(lines) - len(tail) + footer_start(tail, numbers[-HEAD:], layout)
    warnings = []
    if numbers[stop - 1] == len(everything) and is_cut_short(tail):
        stop -= 1
        warnings.append(truncation_warning(path, numbers[stop]))
    lines, numbers = lines[:stop], numbers[:stop]
    grid = Grid(path, layout, numbers, notes)
    columns = _plain_columns(grid, lines, separator) or _columns(grid, lines, separator)
    return Table(path, columns, warnings + _empty_rows(grid, everything, len(columns)))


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


def _widened_by_header(lines: list[str], head: list[Row]) -> tuple[str, list[Row]]:
    """Data in the first column alone show no separator, but their header may."""
    above = next((n for n, row in enumerate(head) if is_value(row[0])), 0)
    for separator in "\t;" if above else "":
        if separator in lines[above - 1].strip():
            return separator, [split(line, separator) for line in lines]
    return ONE_COLUMN, head


def _spaced_header(words: Row, width: int) -> Row | None:
    names: Row = []
    for word in words:
        if names and word[:1] in ("(", "["):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names if len(names) == width else [" ".join(names)] if width == 1 else None


def _with_commented_header(layout: Layout, notes: list[str], separator: str, width: int) -> Layout:
    """numpy and gnuplot put the header in the last comment."""
    last = next((line for line in reversed(notes) if line.strip()), "")
    comment = _COMMENT.match(last)
    if layout.names or not comment:
        return layout
    text = last[comment.end() :]
    for names in (trimmed(split(text, separator)), _spaced_header(text.split(), width) or []):
        if len(names) == width and not any(is_value(n) or n[-1:] in (":", "=") for n in names):
            return Layout(layout.start, names, [], layout.numeric, None)
    return layout


def _plain_columns(grid: Grid, lines: list[str], separator: str) -> list[Column] | None:
    """numpy's parser, which is ten times faster, for a full table with decimal points."""
    if separator == ";":
        return None
    delimiter = None if separator in (SPACES, ONE_COLUMN) else separator
    try:
        values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    width = values.shape[1]
    if len(values) != len(lines) or len(grid.layout.names) not in (0, width):
        return None
    if separator == ONE_COLUMN and width > 1:
        return None
    return [grid.column(n, partial(np.array, values[:, n]), ["0"]) for n in range(width)]


def _columns(grid: Grid, lines: list[str], separator: str) -> list[Column]:
    rows = [split(line, separator) for line in lines]
    if separator == SPACES:
        full = next((n for n, row in enumerate(rows) if len(row) > max(grid.layout.numeric)), 0)
        for row, line in zip(rows, grid.lines, strict=True):
            if len(row) < len(rows[full]):
                raise InputError(
                    f"{grid.path}, line {line}: there are {len(row)} cells where line "
                    f"{grid.lines[full]} has {len(rows[full])}, and spaces do not show which is "
                    "missing. Complete the line, or separate the columns with commas or tabs."
                )
    # Semicolons are the separator where commas are decimal, unless the file has only points.
    commas = separator == ";" and any("," in line for line in lines)
    return grid.columns_of_cells(rows, "," if commas else ".")


def _empty_rows(grid: Grid, everything: list[str], width: int) -> list[str]:
    """In a single column, or between separators, an empty row may be a lost sample."""
    steps = np.diff(grid.lines)
    if not len(steps) or (steps.min() == steps.max() and (steps[0] == 1 or len(steps) > 1)):
        return []
    skipped = [
        number
        for row in np.flatnonzero(steps > 1).tolist()
        for number in range(grid.lines[row] + 1, grid.lines[row + 1])
        if not _COMMENT.match(line := everything[number - 1]) and (width == 1 or line.strip(" "))
    ]
    return [empty_rows_warning(grid.path, skipped)] if skipped else []


def empty_rows_warning(path: Path, lines: list[int]) -> str:
    return (
        f"{path}: empty rows among the data were skipped ({len(lines)}, the first on line "
        f"{lines[0]}). If they stand for lost values, the data have gaps."
    )
