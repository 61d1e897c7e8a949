"""Igor Pro's binary waves (.ibw), packed experiments (.pxp) and text waves (.itx).

igor2 decodes each wave. An experiment's records are walked here, as WaveMetrics' note PTN003
describes them, because igor2 gives up on a whole file for one record that it cannot decode.
"""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tweezer_ctl.base.tables.arrays import Array, Scaling, missing_extra, table_of
from tweezer_ctl.base.tables.limits import check_bytes, check_columns
from tweezer_ctl.base.tables.notes import as_text
from tweezer_ctl.base.tables.table import Table
from tweezer_ctl.base.tables.variables import flatten

# The bytes whose 16-bit words add up to zero, by the version of the wave.
_CHECKSUMMED = {1: 134, 2: 142, 3: 146, 5: 384, 7: 384}
_VARIABLES, _WAVE, _FOLDER, _FOLDER_END, _LONG_FOLDER = 1, 3, 9, 10, 101
_SUPERSEDED = 0x8000
_LAST_RECORD_TYPE = 255


def is_wave(head: bytes) -> bool:
    for order in "<>":
        size = _CHECKSUMMED.get(struct.unpack_from(f"{order}H", head.ljust(2))[0], 0)
        if (
            0 < size <= len(head)
            and not sum(struct.unpack_from(f"{order}{size // 2}H", head)) % 2**16
        ):
            return True
    return False


def is_experiment(path: Path) -> bool:
    """Whether the file is a row of records from end to end, and one of them a wave."""
    with path.open("rb") as file:
        order, kinds = _byte_order(file), set()
        for kind, size in _records(file, order):
            kinds.add(kind)
            if not size and not kind:
                break
        return _WAVE in kinds and file.tell() == path.stat().st_size


def read_wave(path: Path) -> Table:
    check_bytes(path, path.stat().st_size)
    return table_of(path, [_wave(path, "", path.read_bytes())], {})


def read_experiment(path: Path) -> Table:
    """A wave in a data folder is named FOLDER/WAVE."""
    check_bytes(path, size := path.stat().st_size)
    arrays: list[Array] = []
    folders: list[str] = []
    unread = 0
    with path.open("rb") as file:
        order = _byte_order(file)
        for kind, length in _records(file, order):
            prefix = "".join(f"{folder}/" for folder in folders)
            if kind in (_FOLDER, _LONG_FOLDER):
                name = file.read(length)[4 * (kind == _LONG_FOLDER) :]
                folders.append(as_text(name.partition(b"\0")[0]))
            elif kind == _FOLDER_END:
                del folders[-1:]
            elif kind == _VARIABLES:
                arrays += _variables(prefix, file.read(length))
            elif kind == _WAVE:
                try:
                    arrays.append(_wave(path, prefix, file.read(length)))
                except (ValueError, AssertionError, KeyError, TypeError, IndexError, struct.error):
                    unread += 1
                check_columns(path, len(arrays))
        warnings = [f"{path} is truncated, and was read as far as it is whole."] * (
            file.tell() != size
        )
    if warnings and not arrays:
        raise ValueError("it ends before its first wave does")
    if unread:
        warnings.append(f"{path}: igor2 cannot decode {unread} of its waves, which were skipped.")
    return replace(table_of(path, arrays, {}), warnings=warnings)


def _byte_order(file: BinaryIO) -> str:
    """The one in which the records reach further."""

    def reach(order: str) -> int:
        return sum(size + 8 for _, (_, size) in zip(range(20), _records(file, order), strict=False))

    return max("<>", key=reach)


def _records(file: BinaryIO, order: str) -> Iterator[tuple[int, int]]:
    """The type and size of each whole record, with the file at its data. It ends after the last."""
    end, start = file.seek(0, io.SEEK_END), file.seek(0)
    while start + 8 <= end:
        kind, _, size = struct.unpack(f"{order}HhI", file.read(8))
        if kind & ~_SUPERSEDED > _LAST_RECORD_TYPE or start + 8 + size > end:
            break
        yield kind, size
        start = file.seek(start + 8 + size)
    file.seek(start)


def _wave(path: Path, prefix: str, content: bytes) -> Array:
    try:
        from igor2 import binarywave
    except ImportError:
        raise missing_extra(path, "igor2") from None

    def text(letters: Any) -> str:
        return as_text(b"".join(letter or b"\0" for letter in letters).partition(b"\0")[0])

    wave = binarywave.load(io.BytesIO(content))["wave"]
    header, data = wave["wave_header"], np.asarray(wave["wData"])
    if "sfA" in header:
        along = int(np.argmax(header["nDim"]))
        start, step = header["sfB"][along], header["sfA"][along]
        # A unit of more than three letters is kept apart, run together with the other axes'.
        edges = np.cumsum([0, *wave["bin_header"]["dimEUnitsSize"]])
        long_unit = wave["dimension_units"][edges[along] : edges[along + 1]]
        x_unit = as_text(long_unit) or text(header["dimUnits"][along])
    else:
        start, step, x_unit = header["hsB"], header["hsA"], text(header["xUnits"])
    note = re.findall(r"([^:=;\r\n]+)[:=]([^;\r\n]*)", as_text(wave.get("note", b"")))
    unit = as_text(wave.get("data_units", b"")) or text(header["dataUnits"])
    attributes = {"units": unit} | {f"{key.strip()} ": value for key, value in note}
    scaling = Scaling(float(start), float(step), x_unit or None)
    name = prefix + as_text(header["bname"])
    return Array(name, data.shape, data.dtype, lambda: data, attributes, scaling)


def _variables(prefix: str, content: bytes) -> list[Array]:
    """The user's numbers and strings, among which may be the sample rate."""
    with suppress(Exception):  # they are never the data, so no fault in them matters
        from igor2.record import VariablesRecord

        found = VariablesRecord({}, content).variables["variables"]
        named = {**found["userVars"], **found["userStrs"]}
        return list(flatten(prefix[:-1], {as_text(key): value for key, value in named.items()}))
    return []
