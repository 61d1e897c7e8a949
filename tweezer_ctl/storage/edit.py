"""A transaction of changes to an HDF5 file, and its encoding as bytes."""

import struct
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import from_json, to_json  # several times as fast as the standard library's

# A step is a JSON object with `op`, `path` and what the op needs; its data are raw bytes.
Step = dict[str, Any]

_LENGTH = struct.Struct("<I")
_KINDS = "biufS"


class Edit:
    """Changes that are applied whole or not at all. Arrays are copied as they are given.

    Whatever HDF5 could not store is refused here, not hours later at assembly.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._data: list[bytes] = []

    def attrs(self, path: str, /, **values: str | int | float | bool) -> Self:
        """Set attributes. A path that does not exist yet becomes a group."""
        values = {name: _attribute(name, value) for name, value in values.items()}
        return self._add({"op": "attrs", "path": _path(path, root=True), "values": values})

    def text(self, path: str, text: str) -> Self:
        """Create or replace a scalar UTF-8 dataset."""
        return self._add({"op": "text", "path": _path(path)}, _storable(text).encode())

    def array(self, path: str, array: ArrayLike, units: str, description: str = "") -> Self:
        """Create or replace a dataset."""
        return self._numbers("array", path, np.asarray(array), _labels(units, description))

    def append(self, path: str, array: ArrayLike, units: str, description: str = "") -> Self:
        """Add rows to a 1-D or 2-D dataset, creating it if need be."""
        rows = np.asarray(array)
        if rows.ndim not in (1, 2) or 0 in rows.shape[1:]:
            raise ValueError(f"{path}: cannot append an array of shape {rows.shape}")
        return self._numbers("append", path, rows, _labels(units, description))

    def append_columns(self, group: str, rows: np.ndarray, units: Mapping[str, str]) -> Self:
        """Append each field that has `units` to the dataset of its name in `group`."""
        return self._add(_columns_step("columns", group, rows, units), rows.tobytes())

    def append_packed(self, group: str, rows: np.ndarray, units: Mapping[str, str]) -> Self:
        """As `append_columns`, in less room, for integers of which some count or stand still."""
        from tweezer_ctl.storage.packing import pack

        step = _columns_step("packed", group, rows, units)
        runs, data = pack(rows, tuple(units))
        return self._add(step | {"rows": len(rows), "runs": runs}, data)

    def remove(self, path: str) -> Self:
        """Remove a dataset or a group, if it exists."""
        return self._add({"op": "remove", "path": _path(path)})

    def encode(self) -> bytes:
        index = to_json(self.steps)
        return b"".join([_LENGTH.pack(len(index)), index, *self._data])

    def _numbers(self, op: str, path: str, array: np.ndarray, labels: dict[str, str]) -> Self:
        step = {"op": op, "path": _path(path), "dtype": _dtype(path, array.dtype)}
        return self._add({**step, "shape": array.shape, "labels": labels}, array.tobytes())

    def _add(self, step: Step, data: bytes = b"") -> Self:
        step["bytes"] = len(data)
        self.steps.append(step)
        self._data.append(data)
        return self


def decode(payload: bytes) -> Iterator[tuple[Step, memoryview]]:
    """The steps of an encoded edit, each with its data."""
    start = _LENGTH.size + _LENGTH.unpack_from(payload)[0]
    view = memoryview(payload)
    for step in from_json(payload[_LENGTH.size : start]):
        yield step, view[start : start + step["bytes"]]
        start += step["bytes"]


def appended(step: Step) -> tuple[Any, ...]:
    """What a step appends to, and what kind of rows. Empty if it does something else."""
    if step["op"] == "append":
        return step["path"], step["dtype"], step["shape"][1:]
    return (
        (step["path"], step["op"], step["columns"], step["row_bytes"]) if "columns" in step else ()
    )


def join(group: str, name: str) -> str:
    return f"{group}/{name}" if group else name


def is_within(path: str, ancestor: str) -> bool:
    return path == ancestor or path.startswith(ancestor + "/")


def _columns_step(op: str, group: str, rows: np.ndarray, units: Mapping[str, str]) -> Step:
    if rows.ndim != 1 or not rows.dtype.fields:
        raise ValueError(f"{group}: columns come from a 1-D structured array")
    columns, path = _columns(rows.dtype, tuple(units.items())), _path(group, root=True)
    return {"op": op, "path": path, "columns": columns, "row_bytes": rows.itemsize}


@lru_cache  # a run appends the same few layouts thousands of times
def _columns(row: np.dtype, units: tuple[tuple[str, str], ...]) -> tuple[tuple[Any, ...], ...]:
    assert row.fields
    return tuple(
        (_path(name), _dtype(name, row[name]), row.fields[name][1], _storable(unit))
        for name, unit in units
    )


@lru_cache
def _path(path: str, root: bool = False) -> str:
    """Without slashes at either end, so that the root is the empty string."""
    parts = [part for part in _storable(path).split("/") if part not in ("", ".")]
    if not parts and not root:
        raise ValueError("a dataset needs a name")
    return "/".join(parts)


@lru_cache
def _dtype(path: str, dtype: np.dtype) -> str:
    if dtype.kind not in _KINDS or dtype.itemsize == 0:
        raise TypeError(f"{path}: cannot store an array of {dtype}")
    return dtype.str


def _labels(units: str, description: str) -> dict[str, str]:
    labels = {"units": _storable(units)}
    return labels | {"description": _storable(description)} if description else labels


def _storable(text: str) -> str:
    """HDF5 takes neither NUL nor the lone surrogates of an undecodable file name."""
    if text.isascii() and "\0" not in text:
        return text
    return text.replace("\0", "\\x00").encode(errors="backslashreplace").decode()


def _attribute(name: str, value: Any) -> str | int | float | bool:
    if isinstance(value, np.generic):
        value = value.item()
    if not name or name != _storable(name) or not isinstance(value, str | int | float):
        raise TypeError(f"attribute {name!r}: cannot store {value!r}")
    if isinstance(value, int) and not -(2**63) <= value < 2**64:
        return str(value)
    return _storable(value) if isinstance(value, str) else value
