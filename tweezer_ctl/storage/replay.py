"""Applying edits to an open HDF5 file, in batches and in bounded memory."""

import math
from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np

from tweezer_ctl.storage import datasets
from tweezer_ctl.storage.columns import HeldColumns, HeldRows
from tweezer_ctl.storage.edit import Step, appended, decode, is_within

_BATCH_BYTES = 2**22
_HELD_BYTES = 2**24


class _Batch:
    """Rows that wait to be written, to one dataset or to one for each column."""

    def __init__(self, step: Step) -> None:
        self.kind = appended(step)
        self.held = HeldColumns(step) if step["op"] == "packed" else HeldRows(step)
        # A power of two, so that no chunk is written twice.
        fitting = 2 ** int(math.log2(_BATCH_BYTES / self.held.row_bytes + 1))
        self.full_rows = min(4 * datasets.CHUNK_ROWS, fitting)
        self._appenders: dict[str, datasets.Appender] = {}

    def touches(self, path: str) -> bool:
        return any(is_within(column.path, path) for column in self.held.columns)

    def write(self, file: h5py.File, rows: int) -> None:
        for column, values in zip(self.held.columns, self.held.take(rows), strict=True):
            if column.path not in self._appenders:
                appender = datasets.Appender(file, column.path, column.labels, values)
                self._appenders[column.path] = appender
            self._appenders[column.path].append(values)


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
        self._held_bytes = 0
        self._attrs: dict[str, dict[str, Any]] = {}

    def apply(self, step: Step, data: memoryview) -> None:
        op, path = step["op"], step["path"]
        if op == "attrs":
            self._attrs.setdefault(path, {}).update(step["values"])
        elif kind := appended(step):
            self._append(step, kind, data)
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

    def _append(self, step: Step, kind: tuple[Any, ...], data: memoryview) -> None:
        key = step["path"]
        if key in self._batches and self._batches[key].kind != kind:
            self._write_batch(key)
        if (batch := self._batches.get(key)) is None:
            batch = _Batch(step)
            for column in batch.held.columns:
                self._write_batches(column.path)  # rows that came by another route go first
            self._batches[key] = batch
        before = batch.held.rows
        batch.held.add(step, data)
        if (rows := batch.held.rows) >= batch.full_rows:
            batch.write(self._file, rows - rows % batch.full_rows)
        self._held_bytes += (batch.held.rows - before) * batch.held.row_bytes
        while self._held_bytes > _HELD_BYTES:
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
        self._held_bytes -= batch.held.rows * batch.held.row_bytes
        batch.write(self._file, batch.held.rows)

    def _write_attrs(self, path: str) -> None:
        name = f"/{path}"
        owner = self._file[name] if name in self._file else self._file.create_group(name)
        owner.attrs.update(self._attrs.pop(path))
