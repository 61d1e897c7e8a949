"""Compressed chunks, encoded as HDF5's filters would encode them, but by zlib-ng.

The filters take most of the time of building a file, although the columns that they are given are
only counters and constants.
"""

import h5py
import numpy as np
from h5py import h5z
from zlib_ng import zlib_ng

_FILTERS = [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32]
_MODULUS = 65535


def compress(values: np.ndarray) -> bytes:
    """Shuffled into the first bytes of all the values, then the second, and deflated."""
    planes = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T
    return zlib_ng.compress(np.ascontiguousarray(planes).data, 2)


def write_whole_chunks(dataset: h5py.Dataset, start: int, rows: np.ndarray) -> int:
    """Returns how many of the rows it wrote: none, unless they begin a compressed chunk."""
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(n)[0] for n in range(properties.get_nfilters())]
    size, *width = properties.get_chunk()
    fits = (dataset.dtype, tuple(width)) == (rows.dtype, rows.shape[1:])
    if filters != _FILTERS or start % size or not fits:
        return 0
    whole = len(rows) - len(rows) % size
    for first in range(0, whole, size):
        packed = compress(rows[first : first + size])
        place = (start + first, *[0] * len(width))
        dataset.id.write_direct_chunk(place, packed + _fletcher32(packed))
    return whole


def _fletcher32(data: bytes) -> bytes:
    """HDF5's kind: of big-endian words, with 65535 for a sum that is a multiple of it."""
    words = np.frombuffer(data + bytes(len(data) % 2), ">u2")
    running = words.cumsum(dtype=np.uint64)
    sums = int(running[-1]), int(running.sum())
    low, high = (total and (total - 1) % _MODULUS + 1 for total in sums)
    return (high << 16 | low).to_bytes(4, "little")
