"""Packed columns come out of the journal as they went in, and take little room."""

import io

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hal.words import FRAME
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.frames import append_frames
from tweezer_ctl.storage.replay import replay

FIELDS = [name for name in FRAME.names if name != "marker"]


def column(random, count, dtype):
    """Stretches that count, stand still or are noise, with values that wrap."""
    pieces, longest = [], int(random.choice([3, 40, count + 1]))
    while sum(map(len, pieces)) <= count:
        length = random.integers(1, longest + 1)
        first = random.choice([0, -5, 2**15 - 3, random.integers(2**32)])
        step = random.choice([0, 1, -1, random.integers(2**32)])
        noise = random.integers(2**32, size=length) * (random.random() < 0.1)
        pieces.append(first + step * np.arange(length) + noise)
    return np.concatenate(pieces)[:count].astype(dtype)


def replayed(edits):
    with h5py.File(io.BytesIO(), "w") as file:
        replay(file, [edit.encode() for edit in edits])
        return {name: values[()] for name, values in file["f"].items()}


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 999), st.lists(st.integers(0, 9) | st.integers(0, 900), min_size=1))
def test_any_frames_come_back(seed, counts):
    random, blocks = np.random.default_rng(seed), [np.zeros(count, FRAME) for count in counts]
    for block in blocks:
        for name in FIELDS:
            block[name] = column(random, len(block), FRAME[name])
    stored = replayed(append_frames(Edit(), "f", block) for block in blocks)
    assert sorted(stored) == sorted(FIELDS)
    for name, values in stored.items():
        assert values.dtype == FRAME[name]
        assert np.array_equal(values, np.concatenate(blocks)[name])


def test_long_runs_come_back_across_the_batches_of_a_file():
    frames = np.zeros(600_000, FRAME)
    frames["tick"] = (np.arange(len(frames)) + 2**32 - 200_000).astype(np.uint32)
    frames["qpd_x"], frames["power"] = (3 * np.arange(len(frames))).astype(np.int16), -7
    blocks = np.split(frames[::2], [70_001, 250_000])
    for name, values in replayed(append_frames(Edit(), "f", block) for block in blocks).items():
        assert np.array_equal(values, frames[name][::2])


def test_only_noise_takes_room():
    random, frames = np.random.default_rng(1), np.zeros(20_000, FRAME)
    frames["tick"] = frames["tag"] = np.arange(len(frames)) + np.arange(len(frames)) // 170 * 800
    for name in ("qpd_x", "qpd_y", "qpd_sum", "aod_x"):
        frames[name] = random.normal(0, 300, len(frames))
    assert 8 < len(append_frames(Edit(), "f", frames).encode()) / len(frames) < 8.3


@pytest.mark.parametrize("row", ["<f4,<i4", ">i2,<i2", "<i2,<i4,<i2", "<i8,<i8", "<i2,<i2,<i2"])
def test_other_rows_are_refused_at_once(row):
    rows = np.zeros(3, row)
    with pytest.raises(TypeError, match="cannot be packed"):
        Edit().append_packed("f", rows, dict.fromkeys(rows.dtype.names, "1"))
