import sys

import numpy as np
import pytest
from scipy.io import savemat

from tests.tweezer_ctl.base.tables.samples import WRITERS, write
from tests.tweezer_ctl.physics.spectrum.lab_data import lab_file
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables import read_table

X = np.random.default_rng(0).standard_normal(300)


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_is_known_by_its_content(tmp_path, kind):
    table = read_table(write(tmp_path, kind, X).rename(tmp_path / "no suffix"))
    which, unit = (2, None) if kind == "npy" else ("x", "nm")
    np.testing.assert_allclose(table.column(which), X, rtol=1e-14)
    assert (table.unit(which), table.warnings) == (unit, [])


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_named(tmp_path, kind):
    path = write(tmp_path, kind, X)
    path.write_bytes(path.read_bytes()[:-307])
    try:
        message = " ".join(read_table(path).warnings)
    except InputError as error:
        message = str(error)
    assert "truncated" in message.replace(str(path), "")


def test_a_matlab_file_with_an_unknown_type_of_number_is_called_damaged(tmp_path):
    path = write(tmp_path, "mat", X)
    content = bytearray(path.read_bytes())
    content[content.index(X.tobytes()) - 8] = 200  # scipy's own reader crashes on this
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


@pytest.mark.parametrize("settings", [{"do_compression": True}, {"format": "4"}])
def test_other_kinds_of_matlab_file(tmp_path, settings):
    savemat(tmp_path / "a.mat", {"z": X * 1j, "note": "bead", "x": X}, **settings)
    np.testing.assert_array_equal(read_table(tmp_path / "a.mat").column("x"), X)


def test_records_become_columns(tmp_path):
    np.save(tmp_path / "a.npy", np.array([(1, 2.5, "a"), (2, 3.5, "b")], "i2,f4,U1"))
    table = read_table(tmp_path / "a.npy")
    assert (table.names, table.column("f1").tolist()) == (["f0", "f1"], [2.5, 3.5])


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.array([{}, 1]), "pickled"), (X * 1j, "real numbers"), (np.ones((3, 3, 3)), "no column")],
)
def test_arrays_that_are_no_table_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("kind", "package"), [("tdms", "nptdms"), ("xlsx", "openpyxl"), ("pxp", "igor2")]
)
def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch, kind, package):
    path = write(tmp_path, kind, X)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=r'pip install "\.\[files\]"'):
        read_table(path)


def test_an_lvm_with_a_time_column_for_each_channel(tmp_path):
    (tmp_path / "a.lvm").write_text(
        "LabVIEW Measurement,\nSeparator,Comma\n***End_of_Header***,\n\nChannels,2,,,\n"
        "Y_Unit_Label,Volts,,nm,\nDelta_X,0.000013,,0.5,\n***End_of_Header***,,,,\n"
        "X_Value,a,X_Value,b,Comment\n0,1.5,0,2.5,first\n0.000013,3.5,0.5,4.5\n",
        encoding="ascii",
    )
    table = read_table(tmp_path / "a.lvm")
    assert [table.unit(n) for n in (1, 2, 3, 4)] == ["s", "Volts", "s", "nm"]
    assert (table.column("b").tolist(), table.find("b").sample_rates) == ([2.5, 4.5], (2.0,))


def test_a_real_lvm_is_read_past_the_length_in_its_header():
    table = read_table(lab_file("three_channels.lvm"))
    assert [len(table.column(name)) for name in table.names] == [16_384] * 3
    assert table.find("F").sample_rates == pytest.approx([1 / 0.000977])
    assert (table.column("F")[0], table.column(3)[-1], table.warnings) == (0.05253, 0.263686, [])
