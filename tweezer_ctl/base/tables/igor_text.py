"""Igor Pro's text waves (.itx): blocks from WAVES to END, with commands that scale them."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.arrays import Scaling
from tweezer_ctl.base.tables.grid import Grid
from tweezer_ctl.base.tables.layout import Layout
from tweezer_ctl.base.tables.stretches import Stretch
from tweezer_ctl.base.tables.table import Column, Table

_NUMBER = r"\s*([-+]?[0-9]*\.?[0-9]+\.?(?:[eE][-+]?[0-9]+)?)\s*,"
_SET_SCALE = re.compile(rf'SetScale(/[PI])?\s+([xyd]),?{_NUMBER}{_NUMBER}\s*"([^"]*)"\s*,([^;]+)')


def read_text_waves(path: Path, stretches: Iterable[Stretch]) -> Table:
    columns: dict[str, Column] = {}
    names: list[str] = []
    grid = None
    for stretch in stretches:
        if grid and grid.add_plain(stretch.text, None, stretch.numbers):
            continue
        rows: dict[int, list[str]] = {}
        for number, line in zip(stretch.numbers, stretch.lines(), strict=True):
            key = line.strip().upper()
            if grid and key != "END":
                rows |= {number: line.split()} if key else {}
            elif grid:
                _add(grid, rows)
                columns |= {column.name: column for column in grid.columns([])}
                grid = None
            elif key.startswith("WAVES"):
                names = _names(re.sub(r"^\s*\w+(/\w+(=\([^)]*\)|=\w+)?)*", "", line))
                columns_in_matrix = re.search(r"/N=\(\d+,\s*(\d+)\)", key)
                if columns_in_matrix and names:
                    count = min(int(columns_in_matrix[1]), 64)
                    names = [f"{names[0]}/column {n + 1}" for n in range(count)]
            elif key == "BEGIN" and names:
                grid = Grid(path, Layout(0, names, [], set(range(len(names))), None), [[]], ".")
            else:
                for command in _SET_SCALE.findall(line):
                    _set_scale(columns, *command)
        if grid:
            _add(grid, rows)
    if grid:
        raise InputError(f"{path} is truncated: its last wave has no END. Save it again.")
    return Table(path, list(columns.values()))


def _add(grid: Grid, rows: dict[int, list[str]]) -> None:
    if rows:
        grid.add_rows(list(rows.values()), list(rows))
        rows.clear()


def _names(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r"'([^']*)'|([^\s,']+)", text)]


def _set_scale(
    columns: dict[str, Column], flag: str, axis: str, first: str, second: str, unit: str, waves: str
) -> None:
    wanted = _names(waves)
    for name, column in columns.items():
        is_matrix = column.group[:-1] in wanted
        if not (name in wanted or is_matrix) or (axis == "y" and is_matrix):
            continue
        if axis != "x":
            columns[name] = replace(column, stated_unit=unit or None)
        elif (count := len(column.lines or ())) > 1:
            # The second number is the step with /P, the last point with /I, or else one beyond it.
            span = float(second) - float(first)
            step = float(second) if flag == "/P" else span / (count - (flag == "/I"))
            scaling = Scaling(float(first), step, unit or None)
            columns[name] = replace(column, axis=scaling.axis(name, count))
