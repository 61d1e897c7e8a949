"""Rows into columns, with each counter or constant as a few runs. `columns.py` undoes it.

Importing this imports numba and compiles the pass.
"""

from functools import lru_cache

import numba
import numpy as np
from numba.types import Array, int64, uint8, uint16, uint32
from numpy.typing import NDArray

from tweezer_ctl.storage.columns import RUN_BYTES

# A column whose runs are shorter on average is given up. The shortest trial has nine frames.
_ROWS_A_RUN, _SPARE_RUNS = 8, 4


def pack(rows: NDArray[np.void], names: tuple[str, ...]) -> tuple[list[int], bytes]:
    """How many runs each of these fields has, 0 if it is stored plainly, and their bytes.

    Each must be an aligned, little-endian integer of 2 or 4 bytes.
    """
    fields, wide = _fields(rows.dtype, names), np.ascontiguousarray(rows).view(np.uint32)
    counts, packed = np.empty(len(names), np.int64), np.empty(rows.nbytes, np.uint8)
    size = _pack(wide.view(np.uint16), wide, rows.itemsize, fields, counts, packed)
    return counts.tolist(), packed[:size].tobytes()


@lru_cache
def _fields(row: np.dtype, names: tuple[str, ...]) -> NDArray[np.int64]:
    """The offset and the size of each."""
    assert row.fields
    fields = [row.fields[name][:2] for name in names]
    known = all(kind.str[:2] in ("<i", "<u") and kind.itemsize in (2, 4) for kind, _ in fields)
    if not known or row.itemsize % 4 or any(at % kind.itemsize for kind, at in fields):
        raise TypeError(f"rows of {row} cannot be packed")
    return np.array([(at, kind.itemsize) for kind, at in fields], np.int64)


@numba.njit(cache=True)
def _pack_column(values: NDArray, out: NDArray[np.uint8]) -> tuple[int, int]:
    """The number of runs, and of bytes. `out` has room for the plain values and no more."""
    mask, runs = (1 << 8 * values.itemsize) - 1, out[: len(out) // 4 * 4].view(np.uint32)
    start = count = 0
    while start < len(values):
        if (count + 1) * RUN_BYTES >= len(out) or count > _SPARE_RUNS + start // _ROWS_A_RUN:
            plain = out.view(values.dtype)
            for n in range(np.uint64(len(values))):
                plain[n] = values[n]
            return 0, len(out)
        rest = values[start:]
        step = (np.int64(rest[1]) - np.int64(rest[0])) & mask if len(rest) > 1 else 0
        length, expected = len(rest), np.int64(rest[0])
        for n in range(np.uint64(len(rest))):
            if rest[n] != expected & mask:
                length = int(np.int64(n))
                break
            expected += step
        runs[3 * count], runs[3 * count + 1], runs[3 * count + 2] = length, rest[0], step
        start, count = start + length, count + 1
    return count, count * RUN_BYTES


_WORDS = (Array(kind, 1, "C", readonly=True, aligned=False) for kind in (uint16, uint32))


@numba.njit((*_WORDS, int64, int64[:, ::1], int64[::1], uint8[::1]), cache=True)
def _pack(
    narrow: NDArray[np.uint16],
    wide: NDArray[np.uint32],
    row_bytes: int,
    fields: NDArray[np.int64],
    counts: NDArray[np.int64],
    packed: NDArray[np.uint8],
) -> int:
    end = 0
    for k in range(len(fields)):
        offset, size = fields[k, 0], fields[k, 1]
        room = packed[end : end + size * len(packed) // row_bytes]
        if size == 2:
            counts[k], used = _pack_column(narrow[offset // 2 :: row_bytes // 2], room)
        else:
            counts[k], used = _pack_column(wide[offset // 4 :: row_bytes // 4], room)
        end += used
    return end
