"""A file that is cut short or damaged is named as such."""

import h5py
import numpy as np
import pytest

from tests.tweezer_ctl.storage.runs import record
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import Edit, Journal, assemble, open_stored, write_file

NOISE = np.random.default_rng(1).random(3000)


@pytest.fixture
def whole(run):
    edit = Edit().attrs("/", format="run", format_version=1, gain=2.5).text("config", "a: 1")
    edit.append("g/noise", NOISE, "V").append("g/ticks", range(500), "1").array("one", 7.5, "s")
    write_file(run, edit)
    return run.read_bytes()


def contents(path, thorough=False):
    with open_stored(path, "run", 1, thorough) as file:
        data = [file[name][()].tolist() for name in ("g/noise", "g/ticks", "one")]
        return data, file["config"][()], file.attrs.get("gain")


def test_a_whole_file_reads(run, whole):
    assert contents(run) == ([list(NOISE), list(range(500)), 7.5], b"a: 1", 2.5)


def test_a_file_cut_anywhere_is_called_cut_short(run, whole):
    for size in [*range(0, 120, 7), *range(120, len(whole), 997), len(whole) - 1]:
        run.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"run.h5 is cut short"):
            contents(run)


def test_a_flipped_bit_or_a_blank_sector_is_named_or_changes_no_data(run, whole):
    expected, named = contents(run), 0
    places = [*range(0, 2048, 29), *range(2048, len(whole), 499)]
    flips = [(at, bytes([whole[at] ^ 16])) for at in places]
    for at, patch in flips + [(at, bytes(512)) for at in range(0, len(whole) - 512, 1024)]:
        run.write_bytes(whole[:at] + patch + whole[at + len(patch) :])
        try:
            assert contents(run) == expected
        except InputError as error:
            assert "damaged" in str(error) or "cut short" in str(error)
            named += 1
    assert named > 80


def test_a_garbled_heap_of_text_is_named_where_hdf5_would_hang(run, whole):
    first_object = whole.index(b"GCOL") + 16
    run.write_bytes(whole[:first_object] + bytes(16) + whole[first_object + 16 :])
    for use in (contents, assemble, lambda path: Journal.extend(path, threaded=False)):
        with pytest.raises(InputError, match="is damaged: the text attributes"):
            use(run)


def test_a_users_own_notes_are_no_damage(run, whole):
    expected = contents(run)
    for size in (1, 100, 3900, 70_000):
        with h5py.File(run, "r+") as file:
            file["g"].attrs[f"note {size}"] = "x" * size
            file["g/noise"].attrs.modify("units", "m" * (size % 17))
        assert contents(run, thorough=True) == expected


def test_a_thorough_opening_finds_damage_that_is_never_read(run, whole):
    at = whole.index(NOISE[1000].tobytes())
    run.write_bytes(whole[:at] + bytes(8) + whole[at + 8 :])
    with open_stored(run, "run", 1) as file:
        assert file.attrs["gain"] == 2.5
    with pytest.raises(InputError, match="is damaged"), open_stored(run, "run", 1, thorough=True):
        pass
    with pytest.raises(InputError, match="is damaged"):
        assemble(run)


def test_the_callers_own_error_is_not_blamed_on_the_file(run, whole):
    with pytest.raises(KeyError, match="mine"), open_stored(run, "run", 1):
        raise KeyError("mine")


@pytest.mark.parametrize(
    ("attributes", "said"),
    [
        ({}, "some other HDF5 file"),
        ({"format": "calibration"}, "a calibration file, not a run file"),
        ({"format": "run", "format_version": "1"}, "no valid format_version"),
        ({"format": "run", "format_version": 2}, "Upgrade"),
    ],
)
def test_another_kind_or_version_is_named(run, attributes, said):
    write_file(run, Edit().attrs("/", **attributes))
    with pytest.raises(InputError, match=said):
        contents(run)


def test_what_is_no_run_file_is_named(run, tmp_path):
    record(run, [0])
    (tmp_path / "notes.txt").write_text("hello")
    for name, said in {
        "run.h5": "journal beside it.*tweezer recover",
        "run.h5.journal": r"is a run's journal.*recover .*run\.h5",
        "notes.txt": "not an HDF5 file",
        "absent.h5": "does not exist",
        "": "is a folder",
    }.items():
        with pytest.raises(InputError, match=said):
            contents(tmp_path / name)
