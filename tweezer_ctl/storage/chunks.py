"""Compressed chunks, written and checked without HDF5's filters, in the same format.

The filters take most of the time of building a file and of reading it back, although the columns
that they are given are only counters and constants.
"""

from collections.abc import Iterable
from functools import lru_cache

import h5py
import numpy as np
from h5py import h5d, h5z
from zlib_ng import zlib_ng

_FILTERS = [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32]
_MODULUS = 65535
_LEVEL = 2  # which packs as tightly as level 1 of zlib


def compress(values: np.ndarray) -> bytes:
    """Shuffled into the first bytes of all the values, then the second, and deflated."""
    flat = np.ascontiguousarray(values).reshape(-1)
    if flat.dtype.kind in "iu" and flat.size and flat.min() == flat.max():
        return _compress_constant(flat[:1].tobytes(), flat.size)
    return zlib_ng.compress(flat[:, None].view(np.uint8).tobytes("F"), _LEVEL)


@lru_cache(64)
def _compress_constant(value: bytes, count: int) -> bytes:
    return zlib_ng.compress(b"".join(bytes([byte]) * count for byte in value), _LEVEL)


def is_compressed(dataset: h5py.Dataset) -> bool:
    """By our filters, in chunks of whole rows. A file that was repacked may have others."""
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(n)[0] for n in range(properties.get_nfilters())]
    return filters == _FILTERS and properties.get_chunk()[1:] == dataset.shape[1:]


def are_sound(dataset: h5d.DatasetID, rows: Iterable[int]) -> bool:
    """Whether the compressed chunks that begin at these rows are there, with their checksums."""
    across = [0] * (dataset.rank - 1)
    try:
        return all(
            not skipped and len(data) > 4 and _fletcher32(data[:-4]) == data[-4:]
            for skipped, data in (dataset.read_direct_chunk((row, *across)) for row in rows)
        )
    except (OSError, RuntimeError):
        return False


def write(dataset: h5d.DatasetID, row: int, values: np.ndarray) -> None:
    """One whole compressed chunk, which begins at this row."""
    packed = compress(values)
    dataset.write_direct_chunk((row, *[0] * (values.ndim - 1)), packed + _fletcher32(packed))


def _fletcher32(data: bytes) -> bytes:
    """HDF5's kind: of big-endian words, with 65535 for a sum that is a multiple of it."""
    words = np.frombuffer(data + bytes(len(data) % 2), ">u2")
    running = words.cumsum(dtype=np.uint64)
    sums = int(running[-1]), int(running.sum())
    low, high = (total and (total - 1) % _MODULUS + 1 for total in sums)
    return (high << 16 | low).to_bytes(4, "little")
