import os

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.tweezer_ctl.base.tables.samples import write
from tests.tweezer_ctl.base.tables.test_properties import seeded
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables import limits, read_table, stretches

X = np.random.default_rng(0).normal(0, 30, 900).round(4)


def outcome(path, stretch):
    """Everything that a caller can see, with the file read in stretches of this size."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stretches, "STRETCH", stretch)
        try:
            table = read_table(path)
            columns = [(c.name, c.unit, list(c.lines), c.values.tobytes()) for c in table.columns]
            return columns, table.warnings
        except InputError as error:
            return str(error)


@seeded(40)
@given(
    separator=st.sampled_from([",", ";", "\t", " "]),
    mark=st.sampled_from(".,"),
    last=st.booleans(),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    odd=st.sampled_from(["", "# note", "5{0}", "5{0}NaN", "5{0}oops", "5{0}1{0}2", "5{0}\x01"]),
    row=st.integers(200, 899),
    tail=st.sampled_from(["", "\0" * 9000, "7", "\nMean"]),
)
def test_stretches_change_nothing(
    tmp_path_factory, separator, mark, last, encoding, ending, odd, row, tail
):
    mark = "." if separator == "," else mark
    rows = [f"{n}{separator}{x:.4f}{separator * last}".replace(".", mark) for n, x in enumerate(X)]
    rows[row] = odd.format(separator)
    text = "\n".join([f"n{separator}x[µm]", *rows, tail]).replace("\n", ending)
    path = tmp_path_factory.getbasetemp() / "stretches.csv"
    path.write_bytes(text.encode(encoding))
    assert outcome(path, 1500) == outcome(path, 10**6)


@pytest.mark.parametrize("kind", ["lvm", "itx"])
def test_other_text_formats_are_read_in_stretches_too(tmp_path, kind):
    columns, warnings = outcome(write(tmp_path, kind, X), 1500)
    assert (columns[0][-1], warnings) == (X.tobytes(), [])


@pytest.mark.parametrize(
    ("line", "size", "cause"),
    [
        ("1.5," * 20_000, None, "10,000 columns"),
        ("1.5 " * 600_000, None, "10,000 columns"),
        ("1\n" * 300_000, 2 * 10**6, "rows, and the limit"),
        ("1\n" * 300_000, 4 * 10**6, "bytes, and the limit"),
    ],
    ids=["wide", "one long line", "rows", "bytes"],
)
def test_a_file_beyond_a_limit_is_refused_unread(tmp_path, monkeypatch, line, size, cause):
    monkeypatch.setattr(limits, "MOST_ROWS", 500_000)
    monkeypatch.setattr(limits, "MOST_BYTES", 3 * 10**6)
    (path := tmp_path / "a.csv").write_text(line, encoding="ascii", newline="\n")
    if size:
        os.truncate(path, size)  # with zeros, which reading would skip
    with pytest.raises(InputError, match=cause):
        read_table(path)


def test_a_data_set_beyond_the_limit_is_refused_and_its_neighbour_is_not(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("huge", (10**12,), "f8", chunks=(1000,))
        file["x"] = X
    table = read_table(tmp_path / "a.h5")
    assert len(table.column("x")) == len(X)
    with pytest.raises(InputError, match="1,000,000,000,000 rows"):
        table.column("huge")


@pytest.mark.parametrize(
    ("kind", "hungry"), [("csv", "loadtxt"), ("npy", "load"), ("h5", "squeeze")]
)
def test_a_lack_of_memory_is_named(tmp_path, monkeypatch, kind, hungry):
    path = write(tmp_path, kind, X)
    monkeypatch.setattr(np, hungry, lambda *args, **kwargs: bytearray(2**60))
    with pytest.raises(InputError, match="too large for the memory"):
        read_table(path).column(1)
