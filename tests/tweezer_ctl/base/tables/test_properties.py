"""Whatever the file, the reader gives the numbers that were written or an InputError."""

import contextlib

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.tweezer_ctl.base.tables.samples import WRITERS, write
from tweezer_ctl.base.errors import InputError, TweezerError
from tweezer_ctl.base.tables import read_table
from tweezer_ctl.file_calibration import calibrate_spectrum, calibrate_trace


def seeded(examples):
    """A failure is not shrunk, which for a file takes minutes."""
    fixed = {"derandomize": True, "database": None, "deadline": None, "phases": [Phase.generate]}
    return settings(max_examples=examples, **fixed)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


@st.composite
def saved_tables(draw):
    """The text, its encoding, the numbers in it, and whether it has a header."""
    width, style = draw(st.integers(1, 4)), draw(st.sampled_from(["r", ".3f", ".6e", ".0f", "g"]))
    row = st.lists(st.floats(-1e6, 1e6), min_size=width, max_size=width)
    rows = draw(st.lists(row, min_size=1, max_size=25))
    cells = [[repr(x) if style == "r" else format(x, style) for x in row] for row in rows]
    separator = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]))
    mark = "." if "," in separator else draw(st.sampled_from(".,"))
    quote = draw(st.sampled_from(["", "", '"']))
    lines = [separator.join(quote + c.replace(".", mark) + quote for c in row) for row in cells]
    if has_header := draw(st.booleans()):
        titles = draw(
            st.lists(st.sampled_from(["Bead 3", "# fs = 5", "", "T: 20.5 °C"]), max_size=3)
        )
        lines = [*titles, separator.join(["work_kT", "x[µm]", "b", "c2"][:width]), *lines]
    ending = draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return (ending.join(lines) + ending).encode(encoding), np.array(cells, float), has_header


@seeded(500)
@given(saved_tables())
def test_a_table_is_read_exactly_or_refused_as_ambiguous(path, saved):
    content, numbers, has_header = saved
    path.write_bytes(content)
    try:
        table = read_table(path)
        found = [table.column(n + 1) for n in range(len(table.names))]
    except InputError as error:
        assert "could" in str(error)  # the two messages about ambiguous commas
    else:
        np.testing.assert_array_equal(np.transpose(found), numbers)
        assert (table.names[0] == "work_kT") == has_header


@seeded(400)
@given(
    st.integers(1, 3),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(".,"),
    st.integers(0, 11) | st.sampled_from([0, 11]),
    st.integers(0, 2),
    st.sampled_from(["", "NaN", "-", "?", "n/a", "#REF!", "err", "{}x", "~{}", "{0}{0}", "1 {}"]),
)
def test_a_spoilt_cell_is_never_read_as_a_number(path, width, separator, mark, row, column, junk):
    numbers = np.random.default_rng(0).normal(0, 30, (12, width)).round(4)
    mark, column = "." if separator == "," else mark, column % width
    cells = [[f"{x:.4f}".replace(".", mark) for x in line] for line in numbers]
    cells[row][column] = junk.format(cells[row][column])
    lines = [["a", "b", "c"][:width], *cells]
    path.write_text("".join(separator.join(line) + "\n" for line in lines), encoding="ascii")
    try:
        table = read_table(path)
        found = [table.column(n + 1) for n in range(len(table.names))]
    except InputError as error:
        assert f"line {row + 2}" in str(error)
        return
    # A word on top of a lone column cannot be told from its header.
    is_header = (width, row) == (1, 0) and junk in ("-", "?", "err")
    assert table.names == lines[0] or is_header
    numbers[row, column] = np.nan
    for values, written in zip(found, numbers.T, strict=True):
        if len(values) < len(written):
            # An empty cell at either end only shortens its column.
            assert table.warnings or is_header or (junk == "" and row in (0, 11))
            written = np.delete(written, row)
        np.testing.assert_array_equal(values, written)


PIECES = [
    *'0159.,;\t |"#-e\n\n\n()[]',
    *["1.5", "\n2,5", "NaN", "inf", "t", "f", "x [nm]", "12:00:00", "1e999", "sep=", "fs=0", "²"],
    *["LabVIEW Measurement\n", "\nX_Value\t", "\nDelta_X\t", "\nSamples\t", "***End_of_Header***"],
]


def use_in_every_way(path):
    with contextlib.suppress(InputError):
        table = read_table(path)
        for number in range(1, len(table.names) + 1):
            values = table.column(number)
            assert values.dtype == np.float64 and values.ndim == 1
            assert not len(values) or str(path) in table.place(number, len(values) - 1)
    with contextlib.suppress(TweezerError):
        calibrate_trace(path)
    with contextlib.suppress(TweezerError):
        calibrate_spectrum(path, sample_rate=1e3, averages=2)


@seeded(600)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode) | st.binary())
def test_rubbish_gives_no_traceback(path, content):
    path.write_bytes(content)
    use_in_every_way(path)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_file_gives_no_traceback(tmp_path, kind):
    path = write(tmp_path, kind, np.random.default_rng(0).standard_normal(40))
    whole = path.read_bytes()

    @seeded(40)
    @given(st.integers(0, len(whole)), st.integers(0, 200), st.binary(max_size=3))
    def check(start, removed, inserted):
        path.write_bytes(whole[:start] + inserted + whole[start + removed :])
        use_in_every_way(path)

    check()


@pytest.mark.parametrize("kind", ["h5", "mat", "npy", "npz", "tdms", "ibw", "pxp"])
def test_a_binary_file_cut_anywhere_gives_true_numbers_or_an_error(tmp_path, kind):
    x = np.random.default_rng(0).standard_normal(40)
    path = write(tmp_path, kind, x)
    whole = path.read_bytes()
    for size in np.linspace(20, len(whole) - 1, 40).astype(int):
        path.write_bytes(whole[:size])
        with contextlib.suppress(InputError):
            found = read_table(path).column(2 if kind == "npy" else "x")
            np.testing.assert_array_equal(found, x[: len(found)])
