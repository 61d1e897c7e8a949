import io
import sys
import zipfile

import h5py
import hdf5plugin
import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter

from tests.tweezer_ctl.base.tables.samples import igor_experiment, igor_wave
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables import read_table

X = np.random.default_rng(0).standard_normal(60)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def tdms(*settings):
    """A segment of 20 samples of `x` for each setting, and the byte at which each ends."""
    stream, ends = io.BytesIO(), []
    with TdmsWriter(stream) as writer:
        for part, properties in zip(X.reshape(3, 20), settings, strict=True):
            other = ChannelObject("g", "y", part, {"wf_increment": 0.5})
            writer.write_segment([ChannelObject("g", "x", part, properties), other])
            ends.append(stream.tell())
    return stream.getvalue(), ends


def test_a_tdms_file_cut_at_any_byte_of_a_segment_is_called_truncated(path):
    whole, ends = tdms({}, {}, {})
    for size in range(ends[1] + 1, ends[2], 23):
        path.write_bytes(whole[:size])
        table = read_table(path)
        assert "truncated" in table.warnings[0]
        np.testing.assert_array_equal(table.column("x")[:40], X[:40])


@pytest.mark.parametrize("zeros", [5, 5000])
def test_zeros_after_a_tdms_file_lose_nothing(path, zeros):
    path.write_bytes(tdms({}, {}, {})[0] + bytes(zeros))
    table = read_table(path)
    assert "zero bytes" in table.warnings[0]
    np.testing.assert_array_equal(table.column("x"), X)


@pytest.mark.parametrize(
    ("key", "usual", "other"),
    [("wf_increment", 1e-4, 8e-5), ("unit_string", "nm", "um"), ("Sample rate", 1e4, 2e4)],
)
@pytest.mark.parametrize("segment", range(3))
def test_a_tdms_property_that_changes_spoils_its_own_channel(path, key, usual, other, segment):
    path.write_bytes(tdms(*({key: other if n == segment else usual} for n in range(3)))[0])
    table = read_table(path)
    with pytest.raises(InputError, match=f"{key} changes"):
        table.column("x")
    np.testing.assert_array_equal(table.column("y"), X)


def test_packed_netcdf_reads_as_xarray_reads_it(path):
    import xarray

    packing = {"dtype": "i2", "scale_factor": 0.003, "add_offset": 7.0, "_FillValue": -32768}
    data = xarray.Dataset({"x": ("sample", np.where(X > 1.5, np.nan, X + 7))})
    data.to_netcdf(path, engine="h5netcdf", encoding={"x": packing})
    table = read_table(path)
    assert table.names == ["x"]
    np.testing.assert_allclose(table.column("x"), xarray.load_dataset(path, engine="h5netcdf").x)


@pytest.mark.parametrize("swmr", [True, False])
def test_hdf5_whose_writer_died_is_read_with_a_warning(path, swmr):
    with h5py.File(live := path.with_name("live"), "w", libver="latest") as file:
        file.create_dataset("x", data=X, maxshape=(None,))
        if swmr:
            file.swmr_mode = True
        file.flush()
        path.write_bytes(live.read_bytes())
    table = read_table(path)
    assert "never closed" in table.warnings[0]
    np.testing.assert_array_equal(table.column("x"), X)


def test_a_plug_in_filter_is_loaded_or_named(path, monkeypatch):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=np.tile(X, 50), **hdf5plugin.Zstd())
        file.create_dataset("y", (9,), "f8", compression=40123, allow_unknown_filter=True)
    table = read_table(path)
    np.testing.assert_array_equal(table.column("x")[:60], X)
    with pytest.raises(InputError, match="filter 40123"):
        table.column("y")
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda code: False)
    with pytest.raises(InputError, match=r"hdf5plugin.*Zstd"):
        read_table(path).column("x")


def test_igor_waves_keep_their_folders_scaling_units_and_notes(path):
    wave = igor_wave("psd", X, 2.5, "nm^2/Hz", "Hz", note="Bead:3;Temp=20 C\r")
    records = [(1, b"junk"), (9, b"a\0"), (3, wave), (10, b""), (3, b"\x09\0broken"), (3, wave)]
    path.write_bytes(igor_experiment(records))
    table = read_table(path)
    column = table.find("a/psd")
    assert (table.names, column.unit, column.axis.unit) == (["a/psd", "psd"], "nm^2/Hz", "Hz")
    assert column.axis.values[:3].tolist() == [0, 2.5, 5]
    assert "20 C" in column.notes[-1]
    assert "cannot decode 1 of its waves" in table.warnings[0]


def test_an_igor_wave_saved_as_hdf5_keeps_its_scaling(path):
    with h5py.File(path, "w") as file:
        file["x"] = X
        file["x"].attrs.update(IGORWaveScaling=[[0, 0], [0.02, 5]], IGORWaveUnits=[b"nm", b"ms"])
    column = read_table(path).find("x")
    assert (column.unit, column.axis.unit, column.axis.values[1]) == ("nm", "ms", 5.02)


def test_bluelake_reads_as_pylake_reads_it(path):
    from lumicks import pylake

    records = np.zeros(len(X), [("Timestamp", "i8"), ("Value", "f8")])
    records["Timestamp"], records["Value"] = 17 * 10**17 + 10**7 * np.arange(len(X)), X
    with h5py.File(path, "w") as file:
        file.attrs.update({"Bluelake version": "2.5", "File format version": 2})
        file.create_dataset("Distance/Distance 1", data=records).attrs["Kind"] = "TimeSeries"
        force = file.create_dataset("Force HF/Force 1x", data=X)
        force.attrs.update({"Kind": "Continuous", "Sample rate (Hz)": 78125.0})
        force.attrs.update({"Start time (ns)": 0, "Stop time (ns)": 12800 * len(X)})
    ours, theirs = read_table(path), pylake.File(path)
    for name, channel in (("Force 1x", theirs.force1x), ("Distance 1", theirs.distance1)):
        np.testing.assert_array_equal(ours.column(name), channel.data)
        assert f"({ours.unit(name)})".replace("u", "μ") in channel.labels["y"]
    assert ours.find("Force 1x").sample_rates == (theirs.force1x.sample_rate,)


@pytest.mark.parametrize(("member", "cure"), [("header.properties", "JPK"), ("a.csv", "Unpack")])
def test_an_archive_is_not_called_a_damaged_workbook(path, member, cure):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(member, "1")
    with pytest.raises(InputError, match=f"is a zip archive.*{cure}"):
        read_table(path)


def test_a_sheets_columns_need_no_header(path):
    book = openpyxl.Workbook()
    for row in [["f", "psd"], *([n, x, n * x] for n, x in enumerate(X)), [60, 1.5, 2, "check"]]:
        book.active.append(row)
    book.save(path)
    table = read_table(path)
    assert table.names == ["f", "psd", "column 3", "column 4"]
    np.testing.assert_allclose(table.column("psd")[:60], X)
