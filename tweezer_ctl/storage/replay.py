"""Applying edits to an open HDF5 file, in batches and in bounded memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from tweezer_ctl.storage import datasets
from tweezer_ctl.storage.edit import Step, appended, decode, is_within, join

_BATCH_BYTES = 2**22
_HELD_BYTES = 2**24


@dataclass(frozen=True)
class _Column:
    path: str
    dtype: np.dtype
    offset: int
    labels: dict[str, str]


@dataclass
class _Batch:
    """Rows that wait to be written, to one dataset or to one for each column."""

    columns: list[_Column]
    kind: tuple[Any, ...]  # of its steps, by `appended`
    row_bytes: int
    data: bytearray = field(default_factory=bytearray)
    appenders: dict[str, datasets.Appender] = field(default_factory=dict)

    @classmethod
    def for_step(cls, step: Step) -> "_Batch":
        if step["op"] == "append":
            row = np.dtype((step["dtype"], tuple(step["shape"][1:])))
            return cls(
                [_Column(step["path"], row, 0, step["labels"])], appended(step), row.itemsize
            )
        columns = [
            _Column(join(step["path"], name), np.dtype(dtype), offset, {"units": units})
            for name, dtype, offset, units in step["columns"]
        ]
        return cls(columns, appended(step), step["row_bytes"])

    def touches(self, path: str) -> bool:
        return any(is_within(column.path, path) for column in self.columns)

    def full_rows(self) -> int:
        """The rows that make a batch: a power of two, so no chunk is written twice."""
        return min(4 * datasets.CHUNK_ROWS, 2 ** int(math.log2(_BATCH_BYTES / self.row_bytes + 1)))

    def write(self, file: h5py.File, rows: int) -> None:
        block = np.frombuffer(self.data, np.uint8, rows * self.row_bytes)
        block = block.reshape(rows, self.row_bytes)
        for column in self.columns:
            cells = block[:, column.offset : column.offset + column.dtype.itemsize]
            values = cells.view(column.dtype.base).reshape(rows, *column.dtype.shape)
            if column.path not in self.appenders:
                appender = datasets.Appender(file, column.path, column.labels, values)
                self.appenders[column.path] = appender
            self.appenders[column.path].append(values)
        self.data = self.data[rows * self.row_bytes :]


def replay(file: h5py.File, payloads: Iterable[bytes]) -> None:
    pending = _Pending(file)
    for payload in payloads:
        for step, data in decode(payload):
            pending.apply(step, data)
    pending.write_all()


class _Pending:
    """HDF5 costs about 0.1 ms a call, so appends and attributes are gathered first."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._batches: dict[str, _Batch] = {}
        self._attrs: dict[str, dict[str, Any]] = {}

    def apply(self, step: Step, data: memoryview) -> None:
        op, path = step["op"], step["path"]
        if op == "attrs":
            self._attrs.setdefault(path, {}).update(step["values"])
        elif op in ("append", "columns"):
            self._append(step, data)
        else:
            self._remove(path)
            if op == "text":
                datasets.create_text(self._file, path, bytes(data))
            elif op == "array":
                array = np.frombuffer(data, step["dtype"]).reshape(step["shape"])
                datasets.create_fixed(self._file, path, array, step["labels"])

    def write_all(self) -> None:
        for key in list(self._batches):
            self._write_batch(key)
        for path in list(self._attrs):
            self._write_attrs(path)

    def _append(self, step: Step, data: memoryview) -> None:
        key = step["path"]
        if key in self._batches and self._batches[key].kind != appended(step):
            self._write_batch(key)
        if (batch := self._batches.get(key)) is None:
            batch = _Batch.for_step(step)
            for column in batch.columns:
                self._write_batches(column.path)  # rows that came by another route go first
            self._batches[key] = batch
        batch.data += data
        full, held = batch.full_rows(), len(batch.data) // batch.row_bytes
        if held >= full:
            batch.write(self._file, held - held % full)
        while sum(len(other.data) for other in self._batches.values()) > _HELD_BYTES:
            self._write_batch(next(iter(self._batches)))

    def _remove(self, path: str) -> None:
        self._write_batches(path)
        for owner in [owner for owner in self._attrs if is_within(owner, path)]:
            self._write_attrs(owner)
        if path in self._file:
            del self._file[path]

    def _write_batches(self, path: str) -> None:
        for key in [key for key, batch in self._batches.items() if batch.touches(path)]:
            self._write_batch(key)

    def _write_batch(self, key: str) -> None:
        batch = self._batches.pop(key)
        batch.write(self._file, len(batch.data) // batch.row_bytes)

    def _write_attrs(self, path: str) -> None:
        name = f"/{path}"
        owner = self._file[name] if name in self._file else self._file.create_group(name)
        owner.attrs.update(self._attrs.pop(path))
