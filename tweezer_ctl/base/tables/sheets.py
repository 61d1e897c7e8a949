"""Excel workbooks."""

import datetime
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from tweezer_ctl.base.tables.arrays import missing_extra
from tweezer_ctl.base.tables.delimited import empty_rows_warning
from tweezer_ctl.base.tables.grid import Grid
from tweezer_ctl.base.tables.layout import (
    HEAD,
    Row,
    find_layout,
    footer_start,
    header_cells,
    trimmed,
)
from tweezer_ctl.base.tables.limits import check_columns
from tweezer_ctl.base.tables.table import Column, Table


def read_workbook(path: Path) -> Table:
    """Where several sheets hold numbers, a column is named SHEET/NAME."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra(path, "openpyxl") from None
    found: dict[str, list[Column]] = {}
    doubts: list[str] = []
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, never about values
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = [_row(path, row) for row in sheet.iter_rows(values_only=True)]
            if columns := _columns(path, rows, doubts):
                found[sheet.title] = columns
    columns = [
        replace(column, name=f"{title}/{column.name}") if len(found) > 1 else column
        for title, sheet_columns in found.items()
        for column in sheet_columns
    ]
    return Table(path, columns, doubts)


def _columns(path: Path, rows: list[Row], doubts: list[str]) -> list[Column]:
    lines = [number for number, row in enumerate(rows, 1) if any(row)]
    rows = [row for row in rows if any(row)]
    margin = min((next(n for n, cell in enumerate(row) if cell) for row in rows), default=0)
    rows = [row[margin:] for row in rows]
    layout = find_layout(rows[:HEAD], header_cells)
    if layout is None or layout.start >= len(rows):
        return []
    notes = ["\t".join(row) for n, row in enumerate(rows[: layout.start]) if n != layout.header]
    rows, lines = rows[layout.start :], lines[layout.start :]
    stop = footer_start(rows, lines, layout)
    if skipped := sorted(set(range(lines[0], lines[stop - 1])) - set(lines)):
        doubts.append(empty_rows_warning(path, skipped))
    # A sheet's cells cannot slip sideways, so a column needs no header.
    width = max(len(trimmed(row)) for row in rows[:stop])
    layout = replace(layout, names=layout.names + [""] * (width - len(layout.names)))
    grid = Grid(path, layout, rows[:HEAD], ".")
    grid.add_rows(rows[:stop], lines[:stop])
    return grid.columns(notes)


def _row(path: Path, values: tuple[Any, ...]) -> Row:
    row = trimmed([_text(value) for value in values])
    check_columns(path, len(row))
    return row


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.17e}"  # exact, and never mistaken for thousands
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value).strip()
