"""LabVIEW's measurement files in text (.lvm)."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.arrays import Scaling
from tweezer_ctl.base.tables.cells import is_number
from tweezer_ctl.base.tables.delimited import is_cut_short, truncation_warning
from tweezer_ctl.base.tables.grid import Grid
from tweezer_ctl.base.tables.layout import HEAD, Layout, Row, trimmed
from tweezer_ctl.base.tables.notes import distinct, stated_rate
from tweezer_ctl.base.tables.stretches import Stretch
from tweezer_ctl.base.tables.table import Column, Table

LVM_SIGNATURE = "LabVIEW Measurement"
_SEGMENT_KEYS = {"Channels", "Samples", "Date", "Time", "X_Dimension", "X0", "Delta_X", "Notes"}
_FIXED = {
    "X_Value": "other channels",
    "Delta_X": "another sample interval",
    "Y_Unit_Label": "other units",
}


def read_lvm(path: Path, stretches: Iterable[Stretch]) -> Table:
    """Segments follow one another. `Samples` counts only one of them, so it is not a length."""
    header: dict[str, Row] = {}
    warnings: list[str] = []
    segments: list[int] = []
    separator, in_header, has_data, grid = "", True, False, None
    for stretch in stretches:
        separator = separator or ("," if "\nSeparator,Comma" in stretch.text[:2000] else "\t")
        is_inner = not (in_header or stretch.is_last)
        if grid and is_inner and grid.add_plain(stretch.text, separator, stretch.numbers):
            continue
        rows, lines = [], []
        for number, line in zip(stretch.numbers, stretch.lines(), strict=True):
            key, *rest = row = [cell.strip() for cell in line.split(separator)]
            if key == "X_Value" or key in _SEGMENT_KEYS or key.startswith("***") or in_header:
                if key in _FIXED and has_data and trimmed(header.get(key, [])) != trimmed(row):
                    raise InputError(
                        f"{path}, line {number}: this segment has {_FIXED[key]} than the first. "
                        "Save each segment as a file of its own."
                    )
                if key == "Samples":
                    counts = [int(cell) for cell in rest if cell.isdecimal() and len(cell) < 12]
                    segments.append(max(counts, default=0))
                header.setdefault(key, row)
                in_header = key != "X_Value" and not (has_data and key == "***End_of_Header***")
            elif any(row):
                rows.append(row[: len(trimmed(header["X_Value"]))])
                lines.append(number)
                has_data = True
        if (
            rows
            and stretch.is_last
            and lines[-1] == stretch.numbers[-1]
            and is_cut_short(rows[-HEAD:])
        ):
            rows.pop()
            warnings.append(truncation_warning(path, lines.pop()))
        if rows:
            names = trimmed(header["X_Value"])
            mark = "".join(header.get("Decimal_Separator", [])[1:2]) or "."
            layout = Layout(0, names, [], set(range(len(names))), None)
            grid = grid or Grid(path, layout, rows[:HEAD], mark)
            grid.add_rows(rows, lines)
    if grid is None:
        raise InputError(f"{path} is truncated: it ends before its data begin.")
    warnings += _missing_samples(path, len(grid.lines), segments)
    return Table(path, _channels(grid, header, warnings), list(dict.fromkeys(warnings)))


def _channels(grid: Grid, header: dict[str, Row], warnings: list[str]) -> list[Column]:
    # With one X column or none, a channel's settings stand above it. With one each, above its X.
    shift = int(header["X_Value"].count("X_Value") > 1)
    columns, has_x = [], False
    for index, column in enumerate(grid.columns([])):
        is_x = column.name == "X_Value"
        if column.name == "Comment" or (
            is_x and column.labels is not None and not column.labels.size
        ):
            continue
        setting = partial(_setting, header, index + 1 if is_x else index, shift)
        kind, interval = setting("X_Dimension"), setting("Delta_X").replace(",", ".")
        x_unit = {"Time": "s", "": "s", "Frequency": "Hz"}.get(kind) or setting("X_Unit_Label")
        if is_x:
            has_x = True
            columns.append(replace(column, stated_unit=x_unit))
            continue
        rate, axis = _lvm_rate(interval, [] if has_x else warnings) if x_unit == "s" else None, None
        if x_unit == "Hz" and not has_x and is_number(interval):
            start = setting("X0").replace(",", ".")
            scaling = Scaling(float(start) if is_number(start) else 0, float(interval), "Hz")
            axis = scaling.axis(column.name, len(grid.lines))
        unit = setting("Y_Unit_Label")
        columns.append(replace(column, stated_unit=unit, sample_rates=distinct([rate]), axis=axis))
    return columns


def _missing_samples(path: Path, count: int, segments: list[int]) -> list[str]:
    """`segments` are the lengths that headers state. One header may stand for many segments."""
    if count < sum(segments):
        return [f"{path} is truncated: it has {count} of {sum(segments)} samples."]
    if len(segments) == 1 and segments[0] and count % segments[0]:
        return [
            f"{path} may be truncated: its {count} samples are not a whole number of segments "
            f"of {segments[0]}."
        ]
    return []


def _setting(header: dict[str, Row], index: int, shift: int, key: str) -> str:
    cells = header.get(key, [])
    return "".join(cells[index : index + 1]) or "".join(cells[max(index - shift, 1) : index])


def _lvm_rate(interval: str, warnings: list[str]) -> float | None:
    rate = stated_rate("dt", interval) if is_number(interval) else None
    if rate is None or rate == 1:  # LabVIEW writes 1 where it has no timing
        return None
    digits = interval.replace(".", "").lstrip("0")
    if len(digits) < 3 and abs(float(f"{rate:.3g}") / rate - 1) > 1e-9:
        warnings.append(
            f"the file rounds its sample interval to {interval} s, so the rate of {rate:.5g} Hz "
            f"may be off by {50 / int(digits):.1f}%. Give the exact sample rate."
        )
    return rate
