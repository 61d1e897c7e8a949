import numpy as np
import pytest

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables import read_table

CLEAN = "time [s],x [µm]\n0.00,1.25\n0.01,-2.5\n0.02,3e-2\n0.03,4.75\n"
X = [1.25, -2.5, 0.03, 4.75]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "données 1.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return read


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "titles": "Bead 3, 12 May\nPower,120\n\n" + CLEAN.replace("\n", "\n\n"),
    "Excel's hint": "sep=;\n" + GERMAN,
    "trailing separators": "Run 4,,\n" + CLEAN.replace("\n", ",\n") + ",,\n",
    "commented header": "# made on Monday\n# " + CLEAN,
    "row of units": CLEAN.replace("time [s],x [µm]", "time,x\ns,µm"),
    "footer": CLEAN + "\nMean,0.88\n",
    "no last line ending": CLEAN.rstrip(),
    "labelled comments": "# columns: time x\n# units: s µm\n#\n" + CLEAN.partition("\n")[2],
    "commented units": "# time,x\n# s,µm\n" + CLEAN.partition("\n")[2],
    "numbered names": "% Column 1: time (s)\n% Column 2: x (µm)\n" + CLEAN.partition("\n")[2],
    "true minus": CLEAN.replace("-2.5", "−2.5"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_numbers(read, way):
    table = read(SAVED[way])
    assert table.column("x").tolist() == table.column(2).tolist() == X
    assert (table.unit("x"), table.unit("time"), table.warnings) == ("µm", "s", [])


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("centre [nm]", "centre", "nm"),
        ("time (ms)", "TIME", "ms"),
        ("work_kT", "work", "kT"),
        ("t/s", "t", "s"),
        ("psd_um2_per_Hz", "psd", "um2/Hz"),
        ("run_2", "run_2", None),
        ("V/rtHz", "V/rtHz", "V/rtHz"),
        ("asd_nm/sqrt(Hz)", "asd", "nm/sqrt(Hz)"),
        ("Power (V^2/Hz) - Plot 1", "Power - Plot 1", "V^2/Hz"),
    ],
)
def test_units_in_headers(read, header, name, unit):
    table = read(f"{header}\n1.5\n2.5\n")
    assert (table.names, table.unit(name), table.column(header)[1]) == ([header], unit, 2.5)


@pytest.mark.parametrize("header", ["frame,N", "Second,Value", "second,Volt"])
def test_a_header_that_could_be_a_row_of_units_still_finds_its_column(read, header):
    table = read(f"Sample rate,500\n{header}\n0,1.5\n1,2.5\n")
    column = table.find(header.split(",")[1])
    assert (column.values.tolist(), column.sample_rates) == ([1.5, 2.5], (500,))


def test_columns_may_differ_in_length_and_a_hole_stays_a_hole(read):
    table = read("Title\n\nforward,reverse\n1.5,\n2.5,6.5\n\nNaN,\n4.5\n")
    np.testing.assert_array_equal(table.column("forward"), [1.5, 2.5, np.nan, 4.5])
    np.testing.assert_array_equal(table.column("reverse"), [np.nan, 6.5])
    assert "line 7, column 'forward'" in table.place("forward", 2)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("x\n1,5\n-2,25\n", [1.5, -2.25]),
        ("1,05\n2,5\n", [1.05, 2.5]),
        ("a,b\n1,5\n2,25\n", [1, 2]),
        ("a,b\n-0,5\n2,25\n", [0, 2]),
        ("1,5\n2,-25\n", [1, 2]),
        (",0\n0,1.5\n1,2.5\n", [0, 1]),
    ],
)
def test_commas_are_decimal_only_on_evidence(read, text, first):
    assert read(text).column(1).tolist() == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b\n", "no rows of numbers"),
        ("1,5\n7,25\n3,5\n", "decimal comma, or two whole numbers"),
        ("a\tb\n1,234\t5\n987\t6\n", "line 2.*decimals or thousands"),
        ("a;b\n1.234;5,5\n987;6,5\n", "line 2.*decimals or thousands"),
        ("a;b\n1.5;5\n2,5;6\n", "line 3.*mix decimal"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2.*4 cells"),
        ("a,b\n1.5,2\n2.5x,3\n3.5,4\n", "line 3.*'2.5x' is not a number"),
        ("a,b\noops,2\n2.5,3\n3.5,4\n", "line 2.*'oops' is not a number"),
        ("a\nabout 1.25\n2.50\n3.75\n", "line 2.*not a number"),
        ("a\n1\n1_000\n2\n", "line 3.*not a number"),
        ("a b\n1 2\n3\n4 5\n", "line 3.*which is missing"),
        ("a b\n  2\n3 4\n4 5\n", "line 2.*which is missing"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text).column(1)


@pytest.mark.parametrize("which", ["y", 0, 4, "x"])
def test_an_unknown_or_repeated_column_lists_the_choices(read, which):
    with pytest.raises(InputError, match=r"2 'x \[V\]', 3 'x \[nm\]'"):
        read("t,x [V],x [nm]\n1,2,3\n").column(which)


@pytest.mark.parametrize("lost", range(2, 19))
def test_a_last_line_cut_anywhere_is_dropped_or_named(read, lost):
    text = "t,x\n" + "".join(f"{n / 100:.4f},{(n + 1.5) * 1e-9:.5e}\n" for n in range(30))
    table = read(text[:-lost])
    assert len(table.column("x")) == 29
    assert "truncated" in table.warnings[0]


@pytest.mark.parametrize("error", ["#REF!", "#NAME?", "#DIV/0!", "#WERT!", "#N/A"])
def test_a_spreadsheet_error_is_a_hole_and_not_a_comment(read, error):
    table = read(f"x,y\n1.5,1\n{error},2\n# moved on!\n3.5,3\n")
    np.testing.assert_array_equal(table.column("x"), [1.5, np.nan, 3.5])


def test_an_empty_row_that_may_be_a_lost_sample_is_named(read):
    assert "line 4" in read("x\n1.5\n2.5\n\n3.5\n4.5\n").warnings[0]


@pytest.mark.parametrize(
    ("note", "rates"),
    [
        ("# Sample rate: 50 kHz", (5e4,)),
        ("Sampling rate (kHz),12.5", (12500,)),
        ("fs=78125, gain=3", (78125,)),
        ("dt = 20 µs", (5e4,)),
        ('"Sample rate","12.5","kHz"', (12500,)),
        ("Sample rate: 50'000 Hz", ()),
        ("Sample rate: 50,000 Hz", ()),
        ("Sample rate: 50 000 Hz", ()),
    ],
)
def test_a_sample_rate_in_the_notes(read, note, rates):
    assert read(f"{note}\n{CLEAN}").find("x").sample_rates == pytest.approx(rates)
