"""Chunks that are compressed without HDF5's filters, against those filters."""

import h5py
import numpy as np
import pytest

from tweezer_ctl.storage import chunks
from tweezer_ctl.storage.stored import read_everything

ROWS = 4096
OURS = {"shuffle": True, "compression": "gzip", "fletcher32": True}
RANDOM = np.random.default_rng(1)
VALUES = {
    "counter": np.arange(ROWS, dtype="u4") + 2**31,
    "zeros": np.zeros(ROWS, "i2"),
    "constant": np.full(ROWS, -259, "i2"),
    "zeros of both signs": np.resize([0.0, -0.0], ROWS),
    "bytes": RANDOM.integers(-1, 2, ROWS).astype("i1"),
    "table": RANDOM.integers(-999, 999, (ROWS, 3)).astype(">i2"),
    "text": np.resize(np.array([b"one", b"three"]), ROWS),
}


@pytest.mark.parametrize("name", VALUES)
def test_hdf5_reads_our_chunks_and_we_accept_its_own(run, name):
    values = VALUES[name]
    with h5py.File(run, "w") as file:
        shape = (2 * ROWS, *values.shape[1:])
        dataset = file.create_dataset("a", shape, values.dtype, chunks=values.shape, **OURS)
        dataset[:ROWS] = values
        chunks.write(dataset.id, ROWS, values)
    with h5py.File(run) as file:
        assert file["a"][()].tobytes() == 2 * values.tobytes()
        assert chunks.is_compressed(file["a"])
        assert chunks.are_sound(file["a"].id, [0, ROWS])


@pytest.mark.parametrize(
    "data", [b"\0\0\0", b"\xff\xff", b"\xff" * 9, b"\x01\x02\x03", b"\7" * 99999]
)
def test_the_checksum_is_hdf5s_also_at_its_edges(run, data):
    with h5py.File(run, "w") as file:
        stored = np.frombuffer(data, "u1")
        dataset = file.create_dataset("a", data=stored, chunks=stored.shape, fletcher32=True)
        assert dataset.id.read_direct_chunk((0,))[1] == data + chunks._fletcher32(data)


def test_a_changed_byte_is_found_and_a_chunk_that_was_never_written_is_no_damage(run):
    with h5py.File(run, "w") as file:
        dataset = file.create_dataset("a", (3 * ROWS,), "u4", chunks=(ROWS,), **OURS)
        dataset[ROWS:] = np.arange(2 * ROWS)
    with h5py.File(run) as file:
        read_everything(file)
    with h5py.File(run, "r+") as file:
        file["a"][:ROWS] = 1
        place = file["a"].id.get_chunk_info_by_coord((2 * ROWS,)).byte_offset + 20
    data = bytearray(run.read_bytes())
    data[place] ^= 1
    run.write_bytes(data)
    with h5py.File(run) as file, pytest.raises(OSError):
        read_everything(file)
