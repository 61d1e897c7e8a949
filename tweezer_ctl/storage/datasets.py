"""Writing HDF5: chunks, checksums and compression that any HDF5 reader understands."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from tweezer_ctl.storage import chunks

CHUNK_ROWS = 2**16

_CHUNK_BYTES = 2**19
_SMALLEST_CHUNK_BYTES = 2**14
_LARGEST_COMPACT = 60_000  # bytes. HDF5 allows 64 KiB in an object's header
_PROBE_BYTES = 2**16
_WORTH_COMPRESSING = 8  # gzip is slow on noise, and saves only a quarter of it


def open_to_write(path: Path) -> h5py.File:
    """Open or create a file whose metadata have checksums, and which HDF5 1.10 reads."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_V110, h5py.h5f.LIBVER_V110)
    # With these caches, data are written as a dataset closes. If the disk is full just then,
    # h5py cannot raise, and HDF5 crashes when the program exits.
    access.set_cache(0, 1, 0, 0.0)
    access.set_sieve_buf_size(0)
    name = os.fsencode(path)
    if path.exists():
        return h5py.File(h5py.h5f.open(name, h5py.h5f.ACC_RDWR, fapl=access))
    return h5py.File(h5py.h5f.create(name, h5py.h5f.ACC_EXCL, fapl=access))


def create_text(file: h5py.File, path: str, text: bytes) -> None:
    # Of fixed length, because strings of variable length go to a heap that has no checksum.
    value = np.array(text, dtype=h5py.string_dtype("utf-8", max(1, len(text))))
    create_fixed(file, path, value, {"units": "text"})


def create_fixed(file: h5py.File, path: str, array: np.ndarray, labels: Mapping[str, str]) -> None:
    if array.ndim and array.size:
        rows = min(len(array), _chunk_rows(array, _CHUNK_BYTES))
        options = _chunked(array, rows, _compresses_well(array))
        dataset = file.create_dataset(path, data=array, **options)
    elif array.size and array.nbytes <= _LARGEST_COMPACT:
        # A scalar cannot be chunked, but in its object's header it shares that checksum.
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_layout(h5py.h5d.COMPACT)
        kind = h5py.h5t.py_create(array.dtype, logical=True)
        space = h5py.h5s.create(h5py.h5s.SCALAR)
        dataset = h5py.Dataset(h5py.h5d.create(file.id, None, kind, space, dcpl=properties))
        dataset[()] = array
        file[path] = dataset
    else:
        dataset = file.create_dataset(path, data=array)
    dataset.attrs.update(labels)


class Appender:
    """A dataset that grows. It stays open, as h5py takes longer to find one than to fill it."""

    def __init__(self, file: h5py.File, path: str, labels: Mapping[str, str], rows: np.ndarray):
        """The first `rows` of a new dataset decide its chunk size and whether it is compressed."""
        if path in file:
            self._dataset = file[path]
        else:
            size = min(max(rows.nbytes, _SMALLEST_CHUNK_BYTES), _CHUNK_BYTES)
            # A chunk that is mostly empty is compressed, or a short run would be mostly padding.
            compress = rows.nbytes < _SMALLEST_CHUNK_BYTES or _compresses_well(rows)
            options = _chunked(rows, _chunk_rows(rows, size), compress)
            width = rows.shape[1:]
            self._dataset = file.create_dataset(
                path, (0, *width), rows.dtype, maxshape=(None, *width), **options
            )
            self._dataset.attrs.update(labels)
        self._length, self._chunk = len(self._dataset), self._dataset.chunks[0]
        self._direct = chunks.is_compressed(self._dataset) and self._dataset.dtype == rows.dtype

    def append(self, rows: np.ndarray) -> None:
        start, identity = self._length, self._dataset.id
        self._length += len(rows)
        identity.set_extent((self._length, *rows.shape[1:]))
        whole = len(rows) // self._chunk if self._direct and start % self._chunk == 0 else 0
        for first in range(0, whole * self._chunk, self._chunk):
            chunks.write(identity, start + first, rows[first : first + self._chunk])
        if len(rest := np.ascontiguousarray(rows[whole * self._chunk :])):
            place = identity.get_space()
            place.select_hyperslab((self._length - len(rest), *[0] * (rest.ndim - 1)), rest.shape)
            identity.write(h5py.h5s.create_simple(rest.shape), place, rest)


def _chunk_rows(array: np.ndarray, chunk_bytes: int) -> int:
    """A power of two, so that batches of CHUNK_ROWS rows fill whole chunks."""
    rows = max(1, chunk_bytes // (array.itemsize * math.prod(array.shape[1:])))
    return min(CHUNK_ROWS, 1 << (rows.bit_length() - 1))


def _chunked(array: np.ndarray, rows: int, compress: bool) -> dict[str, object]:
    options = {"chunks": (rows, *array.shape[1:]), "fletcher32": True}
    gzip = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
    return {**options, **gzip} if compress else options


def _compresses_well(array: np.ndarray) -> bool:
    # From the end: a run's first frames may be quieter than the rest.
    sample = array.reshape(-1)[-max(1, _PROBE_BYTES // array.itemsize) :]
    return len(chunks.compress(sample)) * _WORTH_COMPRESSING < sample.nbytes
