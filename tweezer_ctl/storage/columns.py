"""Rows from the journal that wait to be written, and the columns that they give."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np

from tweezer_ctl.storage.edit import Step, join

RUN_BYTES = 12  # its length, its first value and its step, which wraps as the column's type does


@dataclass(frozen=True)
class Column:
    path: str
    dtype: np.dtype
    offset: int  # in a row
    labels: dict[str, str]


def columns_of(step: Step) -> list[Column]:
    """The datasets that a step appends to."""
    if step["op"] == "append":
        row = np.dtype((step["dtype"], tuple(step["shape"][1:])))
        return [Column(step["path"], row, 0, step["labels"])]
    return [
        Column(join(step["path"], name), np.dtype(dtype), offset, {"units": units})
        for name, dtype, offset, units in step["columns"]
    ]


class HeldRows:
    """Of steps whose data are whole rows."""

    def __init__(self, step: Step) -> None:
        self.columns, self.rows = columns_of(step), 0
        self.row_bytes: int = step.get("row_bytes") or self.columns[0].dtype.itemsize
        self._data = bytearray()

    def add(self, step: Step, data: memoryview) -> None:
        self._data += data
        self.rows = len(self._data) // self.row_bytes

    def take(self, rows: int) -> Iterator[np.ndarray]:
        """The oldest rows of each column."""
        block = np.frombuffer(self._data, np.uint8, rows * self.row_bytes)
        block = block.reshape(rows, self.row_bytes)
        self._data, self.rows = self._data[block.size :], self.rows - rows
        for column in self.columns:
            cells = block[:, column.offset : column.offset + column.dtype.itemsize]
            yield cells.view(column.dtype.base).reshape(rows, *column.dtype.shape)


class HeldColumns:
    """Of steps whose data are packed, one column after another."""

    def __init__(self, step: Step) -> None:
        self.columns, self.rows = columns_of(step), 0
        self.row_bytes: int = step["row_bytes"]
        self._sizes = [column.dtype.itemsize for column in self.columns]
        # For each column, whether a piece is of runs, and its bytes.
        self._pieces: list[list[tuple[bool, memoryview]]] = [[] for _ in self.columns]

    def add(self, step: Step, data: memoryview) -> None:
        start, rows = 0, step["rows"]
        for pieces, size, runs in zip(self._pieces, self._sizes, step["runs"], strict=True):
            stop = start + (runs * RUN_BYTES or rows * size)
            pieces.append((runs > 0, data[start:stop]))
            start = stop
        self.rows += rows

    def take(self, rows: int) -> Iterator[np.ndarray]:
        """The oldest rows of each column."""
        self.rows -= rows
        for column, pieces in zip(self.columns, self._pieces, strict=True):
            parts = []
            for of_runs, alike in groupby(pieces, itemgetter(0)):
                data = b"".join([piece for _, piece in alike])
                parts.append((_expand if of_runs else np.frombuffer)(data, column.dtype))
            values = parts[0] if len(parts) == 1 else np.concatenate(parts)
            pieces[:] = [(False, memoryview(values[rows:].tobytes()))]
            yield values[:rows]


def _expand(data: bytes, dtype: np.dtype) -> np.ndarray:
    lengths, firsts, steps = np.frombuffer(data, "<u4").reshape(-1, 3).T
    unsigned, starts = f"<u{dtype.itemsize}", lengths.cumsum(dtype=np.uint32) - lengths
    values = (firsts - starts * steps).astype(unsigned).repeat(lengths)
    if steps.any():
        rows = np.arange(len(values), dtype=np.uint32).astype(unsigned, copy=False)
        values += rows * steps.astype(unsigned).repeat(lengths)
    return values.view(dtype)
