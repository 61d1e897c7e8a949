"""The journal's parser on any bytes, and its replay against edits applied one by one."""

import io
import tempfile
from itertools import accumulate
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import Edit, Journal, assemble, records
from tweezer_ctl.storage.records import HEADER_BYTES, Header, Reader

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

HEADER = Header(bytes(range(16)))
PAYLOADS = [b"first", b"", bytes(30), b"the last one"]
RECORDS = [HEADER.record(index, payload) for index, payload in enumerate(PAYLOADS)]
JOURNAL = HEADER.pack() + b"".join(RECORDS)
ENDS = list(accumulate(map(len, RECORDS), initial=HEADER_BYTES))


def read(data):
    reader = Reader(io.BytesIO(data), "j")
    return list(reader), reader.ending


def before(position):
    return [payload for payload, end in zip(PAYLOADS, ENDS[1:], strict=True) if end <= position]


def test_a_cut_at_every_byte_gives_exactly_the_whole_records():
    for size in range(len(JOURNAL) + 1):
        ending = "torn" if size > HEADER_BYTES and size not in ENDS else "clean"
        assert read(JOURNAL[:size]) == (before(size), ending)


def test_every_flipped_bit_is_found():
    for bit in range(8 * len(JOURNAL)):
        data = bytearray(JOURNAL)
        data[bit // 8] ^= 1 << bit % 8
        if bit // 8 < HEADER_BYTES:
            with pytest.raises(InputError, match="damaged"):
                read(data)
        else:
            assert read(data) == (before(bit // 8), "damaged")


@pytest.mark.parametrize("second", [RECORDS[0], RECORDS[2], Header(bytes(16)).record(1, b"")])
def test_a_repeated_skipped_or_foreign_record_is_damage(second):
    assert read(HEADER.pack() + RECORDS[0] + second) == (PAYLOADS[:1], "damaged")


def test_a_newer_journal_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(records, "VERSION", records.VERSION + 1)
        newer = HEADER.pack()
    with pytest.raises(InputError, match="Upgrade"):
        read(newer)


@seeded
@given(st.integers(0, len(JOURNAL)), st.integers(0, 80), st.binary() | st.sampled_from(RECORDS))
def test_any_splice_gives_a_true_beginning_or_a_message(at, deleted, inserted):
    data = JOURNAL[:at] + inserted + JOURNAL[at + deleted :]
    try:
        payloads, ending = read(data)
    except InputError:
        assert at < HEADER_BYTES
        return
    assert payloads == PAYLOADS[: len(payloads)]
    assert len(payloads) >= len(before(at))
    if ending == "clean" and len(data) >= HEADER_BYTES:
        assert JOURNAL.startswith(data)


paths = st.sampled_from(["a", "a/x", "a/y", "ab", "µ/x"])
dtypes = st.sampled_from(["<f8", "<f8", "<f8", ">i2", "?", "S3"])
texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=5)
steps = st.one_of(
    st.tuples(st.just("append"), paths, arrays.arrays(dtypes, st.sampled_from([0, 3, (2, 2)]))),
    st.tuples(st.just("array"), paths, arrays.arrays(dtypes, st.sampled_from([(), 0, (2, 1, 2)]))),
    st.tuples(st.just("columns"), paths, arrays.arrays([("x", "<f8"), ("y", ">i2")], 2)),
    st.tuples(st.just("text"), paths, texts),
    st.tuples(st.just("attrs"), paths, texts | st.integers(-(2**63), 2**63) | st.booleans()),
    st.tuples(st.just("remove"), paths, st.none()),
)


def as_edit(op, path, value):
    if op == "columns":
        return Edit().append_columns(path, value, {"x": "V", "y": "V"})
    if op == "attrs":
        return Edit().attrs(path, note=value)
    arguments = {"remove": (), "text": (value,)}.get(op, (value, "V"))
    return getattr(Edit(), op)(path, *arguments)


def apply(data, notes, op, path, value):
    """The same step on two dictionaries."""
    if op == "columns":
        for name in "xy":
            apply(data, notes, "append", f"{path}/{name}", value[name])
    elif op == "attrs":
        notes[path] = value
    elif op == "append":
        data[path] = np.concatenate([data.get(path, value[:0]), value], dtype=value.dtype)
    else:
        for held in (data, notes):
            for name in [name for name in held if f"{name}/".startswith(f"{path}/")]:
                del held[name]
        if op != "remove":
            data[path] = value


COLUMNS = ("columns", "a", np.array([(1, 2), (3, 4)], [("x", "<f8"), ("y", ">i2")]))


@settings(seeded, max_examples=60)
@example([[COLUMNS, ("append", "a/x", np.array([5.0])), COLUMNS]])
@example([[("attrs", "a/x", 1), ("remove", "a", None), COLUMNS]])
@given(st.lists(st.lists(steps, min_size=3, max_size=12), min_size=1, max_size=2))
def test_every_accepted_edit_is_in_the_file_as_if_applied_at_once(sittings):
    data, notes = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / "run.h5"
        for sitting in sittings:
            journal = (Journal.extend if run.exists() else Journal.create)(run, threaded=False)
            journal.write(Edit())
            for step in sitting:
                try:
                    journal.write(as_edit(*step))
                except ValueError:
                    continue
                apply(data, notes, *step)
            journal.close()
            assert assemble(run).warnings == []
        with h5py.File(run) as file:
            items = {}
            file.visititems(items.__setitem__)
            assert {k: v.attrs["note"] for k, v in items.items() if "note" in v.attrs} == notes
            assert {k for k, v in items.items() if isinstance(v, h5py.Dataset)} == set(data)
            for path, value in data.items():
                if isinstance(value, str):
                    assert file[path].asstr()[()] == value
                else:
                    np.testing.assert_array_equal(file[path][...], value, strict=True)
