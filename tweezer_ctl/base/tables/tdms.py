"""LabVIEW's binary measurement files (.tdms), through npTDMS.

A file is a row of segments. Each opens with 28 bytes: "TDSm", flags, a version, and the sizes of
the segment and of its metadata. Any segment may redefine a property, and npTDMS keeps the last.
"""

import io
import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.arrays import Scaling, as_floats, as_notes, damaged, missing_extra
from tweezer_ctl.base.tables.headers import in_si
from tweezer_ctl.base.tables.limits import check_columns, check_rows
from tweezer_ctl.base.tables.notes import distinct, stated_rate
from tweezer_ctl.base.tables.table import Column, Floats, Table

_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6
# A property that bears on the result, with its type and the start of its value.
_WATCHED = re.compile(rb"(?i:increment|rate|unit_string|_Slope).{12}", re.DOTALL)
_MOST_REVISIONS = 16


class _Head(io.RawIOBase):
    """The first `size` bytes of a file."""

    def __init__(self, file: io.BufferedReader, size: int) -> None:
        self._file, self._size = file, size

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        return self._file.readinto(view[: max(self._size - self._file.tell(), 0)])

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        is_from_end = whence == io.SEEK_END
        return (
            self._file.seek(self._size + offset) if is_from_end else self._file.seek(offset, whence)
        )


def read_tdms(path: Path) -> Table:
    size, revisions, warnings = _walk(path)
    history = []
    for end in revisions:
        with _opened(path, end) as file:
            history.append(
                {c.path: _settings(file, c) for g in file.groups() for c in g.channels()}
            )
    columns = []
    with _opened(path, size) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        check_columns(path, len(channels))
        for channel in (c for c in channels if len(c) and c.dtype.kind in "fiu"):
            name, own = f"{channel.group_name}/{channel.name}", channel.properties
            states = [*(each.get(channel.path, {}) for each in history), _settings(file, channel)]
            load = partial(_load, path, size, channel.group_name, channel.name, states)
            holders = (own, file[channel.group_name].properties, file.properties)
            notes = [note for each in holders for note in as_notes(each)]
            rates, axis = _rates(holders), None
            if in_si(x_unit := str(own.get("wf_xunit_string", "")), "frequency"):
                scaling = Scaling(own.get("wf_start_offset", 0), own.get("wf_increment", 0), x_unit)
                rates, axis = (), scaling.axis(name, len(channel))
            unit = str(own.get("unit_string", "")) or None
            columns.append(Column(name, load, unit, rates, notes=notes, axis=axis))
    return Table(path, columns, warnings)


def _walk(path: Path) -> tuple[int, list[int], list[str]]:
    """Where the segments end, where those end that may revise a property, and any warning."""
    total, start = path.stat().st_size, 0
    revisions: dict[tuple[bytes, ...], int] = {}
    with path.open("rb") as file:
        while len(lead := file.read(_LEAD_IN)) == _LEAD_IN and lead.startswith(b"TDSm"):
            length, metadata = struct.unpack(">QQ" if lead[4] & _BIG_ENDIAN else "<QQ", lead[12:])
            if start + _LEAD_IN + metadata > total:
                break
            end = start + _LEAD_IN + length
            if len(revisions) < _MOST_REVISIONS and (
                found := _WATCHED.findall(file.read(metadata))
            ):
                revisions.setdefault(tuple(found), min(end, total))
            start = file.seek(min(end, total))
            if end > total:
                cut = "its last segment is incomplete, and was read as far as it goes"
                return total, list(revisions.values()), [f"{path} is truncated: {cut}."]
    if not start:
        raise ValueError("it ends within its first segment")
    if not lead:
        warning = None
    elif not lead.strip(b"\0"):
        warning = f"{path} ends in {total - start:,} zero bytes, which were skipped."
    elif b"TDSm".startswith(lead[:4]):
        warning = f"{path} is truncated in a segment's metadata. The segments before it were read."
    else:
        warning = f"{path} is damaged or truncated at byte {start:,}, and was read up to there."
    return start, list(revisions.values()), [warning] if warning else []


@contextmanager
def _opened(path: Path, size: int) -> Iterator[Any]:
    try:
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    except ImportError:
        raise missing_extra(path, "nptdms") from None
    level = log_manager.log_level
    log_manager.set_level(logging.ERROR)  # a truncated file gets our own warning
    try:
        with path.open("rb") as stream, TdmsFile.open(_Head(stream, size)) as file:
            yield file
    finally:
        log_manager.set_level(level)


def _rates(holders: tuple[dict[str, Any], ...]) -> tuple[float, ...]:
    """The nearest statement wins. LabVIEW writes an increment of 1 where it has no timing."""
    stated = (
        distinct(stated_rate(*item) for item in each.items() if item != ("wf_increment", 1))
        for each in holders
    )
    return next(filter(None, stated), ())


def _settings(file: Any, channel: Any) -> dict[str, Any]:
    """The properties that must hold for the whole of a channel."""
    every = {**file.properties, **file[channel.group_name].properties, **channel.properties}
    return {
        key: float(f"{value:.4g}") if isinstance(value, float) else value
        for key, value in every.items()
        if stated_rate(key, value) or key == "unit_string" or key.endswith("_Slope")
    }


def _load(path: Path, size: int, group: str, name: str, states: list[dict[str, Any]]) -> Floats:
    source = f"{path}, '{group}/{name}'"
    for key in states[-1]:
        if len(values := list(dict.fromkeys(each[key] for each in states if key in each))) > 1:
            what = "the sample rate" if stated_rate(key, values[0]) else "the scale"
            raise InputError(
                f"{source}: {what} is not the same throughout, as {key} changes from {values[0]} "
                f"to {values[1]}. Save each recording as a file or a group of its own."
            )
    try:
        with _opened(path, size) as file:
            check_rows(source, len(channel := file[group][name]))
            return as_floats(channel[:])
    except (InputError, MemoryError):
        raise
    except Exception as error:  # on a damaged file npTDMS raises nearly anything
        raise damaged(path, "TDMS", error) from None
