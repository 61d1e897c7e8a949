"""LabVIEW's measurement files: .lvm (text) and .tdms (binary)."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.arrays import as_floats, missing_extra
from tweezer_ctl.base.tables.cells import is_number
from tweezer_ctl.base.tables.delimited import is_cut_short, truncation_warning
from tweezer_ctl.base.tables.headers import distinct, stated_rate
from tweezer_ctl.base.tables.layout import Grid, Layout, Row, trimmed
from tweezer_ctl.base.tables.table import Column, Table

LVM_SIGNATURE = "LabVIEW Measurement"
_SEGMENT_KEYS = {"Channels", "Samples", "Date", "Time", "X_Dimension", "X0", "Delta_X", "Notes"}


def read_lvm(path: Path, text: str) -> Table:
    """Segments follow one another. `Samples` counts only one of them, so it is not a length."""
    separator = "," if "\nSeparator,Comma" in text[:2000] else "\t"
    everything = text.split("\n")
    header: dict[str, Row] = {}
    rows: list[Row] = []
    lines: list[int] = []
    warnings: list[str] = []
    segments: list[int] = []
    in_header = True
    for number, line in enumerate(everything, 1):
        key, *rest = row = [cell.strip() for cell in line.split(separator)]
        if key == "X_Value" or key in _SEGMENT_KEYS or key.startswith("***") or in_header:
            if (
                key in ("X_Value", "Delta_X")
                and rows
                and trimmed(header.get(key, [])) != trimmed(row)
            ):
                raise InputError(
                    f"{path}, line {number}: this segment has other channels or another sample "
                    "interval than the first. Save each segment as a file of its own."
                )
            if key == "Samples":
                counts = [int(cell) for cell in rest if cell.isdecimal() and len(cell) < 12]
                segments.append(max(counts, default=0))
            header.setdefault(key, [key, *rest])
            in_header = key != "X_Value" and not (rows and key == "***End_of_Header***")
        elif any(row):
            rows.append(row)
            lines.append(number)
    if not rows:
        raise InputError(f"{path} is truncated: it ends before its data begin.")
    if lines[-1] == len(everything) and is_cut_short(rows[-500:]):
        rows.pop()
        warnings.append(truncation_warning(path, lines.pop()))
    warnings += _missing_samples(path, len(rows), segments)
    names = trimmed(header["X_Value"])
    layout = Layout(0, names, [], set(range(len(names))), None)
    mark = "".join(header.get("Decimal_Separator", [])[1:2]) or "."
    cells = Grid(path, layout, lines, []).columns_of_cells([r[: len(names)] for r in rows], mark)
    # With one X column or none, a channel's settings stand above it. With one each, above its X.
    shift = int(names.count("X_Value") > 1)
    columns = []
    for index, column in enumerate(cells):
        is_x = column.name == "X_Value"
        if column.name == "Comment" or (is_x and not any(rows[0][index : index + 1])):
            continue
        setting = partial(_setting, header, index + 1 if is_x else index, shift)
        timed = setting("X_Dimension") in ("Time", "")
        if is_x:
            columns.append(replace(column, stated_unit="s" if timed else setting("X_Unit_Label")))
            continue
        rate = _lvm_rate(setting("Delta_X"), warnings if "X_Value" not in _names(columns) else [])
        rates = distinct([rate if timed else None])
        columns.append(replace(column, stated_unit=setting("Y_Unit_Label"), sample_rates=rates))
    return Table(path, columns, list(dict.fromkeys(warnings)))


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


def _names(columns: list[Column]) -> list[str]:
    return [column.name for column in columns]


def _setting(header: dict[str, Row], index: int, shift: int, key: str) -> str:
    cells = header.get(key, [])
    return "".join(cells[index : index + 1]) or "".join(cells[max(index - shift, 1) : index])


def _lvm_rate(interval: str, warnings: list[str]) -> float | None:
    rate = stated_rate("dt", interval.replace(",", ".")) if is_number(interval) else None
    if rate is None or rate == 1:  # LabVIEW writes 1 where it has no timing
        return None
    digits = interval.replace(",", "").replace(".", "").lstrip("0")
    if len(digits) < 3 and abs(float(f"{rate:.3g}") / rate - 1) > 1e-9:
        warnings.append(
            f"the file rounds its sample interval to {interval} s, so the rate of {rate:.5g} Hz "
            f"may be off by {50 / int(digits):.1f}%. Give the exact sample rate."
        )
    return rate


def read_tdms(path: Path) -> Table:
    try:
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    except ImportError:
        raise missing_extra(path, "nptdms") from None
    log_manager.set_level(logging.ERROR)  # a truncated file gets our own warning
    with path.open("rb") as stream:
        file = TdmsFile.read(stream)
    columns = []
    for group in file.groups():
        for channel in group.channels():
            if len(channel) == 0 or channel.dtype.kind not in "fiu":
                continue
            own = dict(channel.properties)
            if own.get("wf_increment") == 1:  # as in .lvm
                del own["wf_increment"]
            stated = (
                distinct(stated_rate(key, value) for key, value in properties.items())
                for properties in (own, group.properties, file.properties)
            )
            name, unit = f"{group.name}/{channel.name}", own.get("unit_string")
            rates = next(filter(None, stated), ())
            columns.append(Column(name, partial(as_floats, channel[:]), unit and str(unit), rates))
    cut = file.file_status.incomplete_final_segment
    warning = (
        f"{path} is truncated: its last segment is incomplete, and was read as far as it goes."
    )
    return Table(path, columns, [warning] * cut)
