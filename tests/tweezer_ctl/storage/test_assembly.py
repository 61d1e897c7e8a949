import errno
import os
import shutil
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.tweezer_ctl.storage.runs import edit, edits_in, names, record
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import (
    Edit,
    Journal,
    StorageError,
    assemble,
    assembling,
    journal_path,
    write_file,
)


def refuse(number):
    def call(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return call


def test_a_run_and_its_continuation_end_as_one_file(tmp_path):
    run = tmp_path / "Zoë's run 1.h5"
    record(run, range(3))
    assert assemble(run).warnings == []
    record(run, range(3, 5), Journal.extend)
    assert assemble(run).warnings == []
    assert edits_in(run) == 5
    assert names(tmp_path) == [run.name]
    assert "nothing to recover" in assemble(run).warnings[0]


def test_a_long_run_is_exact_and_is_built_in_less_memory_than_its_size(run):
    frames = np.zeros(2_000_000, [("tick", "u8"), ("x", "i2"), ("power", "f8")])
    frames["tick"] = np.arange(len(frames))
    frames["x"] = np.random.default_rng(1).normal(0, 500, len(frames))
    journal = Journal.create(run, threaded=False)
    for block in np.array_split(frames, 333):
        journal.write(Edit().append_columns("f", block, {"tick": "1", "x": "code", "power": "W"}))
    journal.close()
    tracemalloc.start()
    assemble(run)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frames.nbytes / 2
    with h5py.File(run) as file:
        for name in frames.dtype.names:
            assert np.array_equal(file["f"][name], frames[name])
        assert file["f/x"].attrs["units"] == "code"


def assemble_and(run, derive):
    with assembling(run) as built:
        derive(built.draft)
    return built


def test_a_failed_analysis_costs_no_data_and_leaves_no_half_result(run):
    def finish(file):
        file["result"] = 1.0
        del file["rows"]
        raise ZeroDivisionError("no trials")

    record(run, range(3))
    (warning,) = assemble_and(run, finish).warnings
    assert "ZeroDivisionError: no trials" in warning
    assert edits_in(run) == 3
    with h5py.File(run) as file:
        assert "result" not in file


def test_ctrl_c_during_analysis_keeps_the_journal(run):
    def finish(file):
        raise KeyboardInterrupt

    record(run, range(3))
    with pytest.raises(KeyboardInterrupt):
        assemble_and(run, finish)
    assert names(run.parent) == ["run.h5.journal"]
    assert edits_in(assemble(run).path) == 3


def test_a_run_on_a_full_disk_is_recovered_onto_another(run, tmp_path_factory):
    record(run, range(3))
    with pytest.raises(StorageError, match=r"disk is full.* data are safe"):
        assemble_and(run, refuse(errno.ENOSPC))
    elsewhere = tmp_path_factory.mktemp("other") / "saved.h5"
    assert assemble(run, output=elsewhere).path == elsewhere
    assert edits_in(elsewhere) == 3


def test_the_journal_goes_only_once_the_file_and_its_name_are_synced(run, monkeypatch):
    """Kills cannot show this order, but a power cut would."""
    record(run, range(3))
    seen = []
    monkeypatch.setattr(
        os, "fsync", lambda _: seen.append((run.exists(), journal_path(run).exists()))
    )
    assemble(run)
    assert seen == [(False, True), (True, True)][: 1 if os.name == "nt" else 2]


def test_a_journal_that_outlived_its_assembly_is_not_applied_twice(run):
    for indices, start in ((range(2), Journal.create), (range(2, 4), Journal.extend)):
        kept = record(run, indices, start).read_bytes()
        assemble(run)
        journal_path(run).write_bytes(kept)
        assert edits_in(assemble(run).path) == indices.stop
        assert names(run.parent) == ["run.h5"]


def test_a_viewer_that_holds_the_file_as_on_windows_costs_nothing(run, monkeypatch):
    record(run, range(2))
    assemble(run)
    with h5py.File(run), monkeypatch.context() as patch:
        record(run, range(2, 4), Journal.extend)
        patch.setattr(Path, "replace", refuse(errno.EACCES))
        with pytest.raises(StorageError, match="Close any viewer"):
            assemble(run)
    assert edits_in(run) == 2
    assert edits_in(assemble(run).path) == 4


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_takes_the_name_meanwhile_is_not_overwritten(run, monkeypatch, has_links):
    if not has_links:
        monkeypatch.setattr(os, "link", refuse(errno.EPERM))
    record(run, range(2))
    with pytest.raises(StorageError, match="holds that name"):
        assemble_and(run, lambda file: run.write_text("precious"))
    with pytest.raises(InputError, match="never overwritten"):
        assemble(run)
    assert run.read_text() == "precious"
    run.unlink()
    assert edits_in(assemble(run).path) == 2


def test_a_continuation_is_applied_to_its_own_file_only(run, tmp_path):
    other = tmp_path / "other.h5"
    for path in (run, other):
        record(path, range(2))
        assemble(path)
    record(run, [2], Journal.extend)
    run.rename(tmp_path / "first.h5")
    with pytest.raises(InputError, match=r"continues .* does not exist"):
        assemble(run)
    shutil.copy(other, run)
    with pytest.raises(InputError, match="now another file"):
        assemble(run)
    (tmp_path / "first.h5").replace(run)
    assert edits_in(assemble(run).path) == 3


def test_a_cut_journal_gives_its_whole_records_and_says_so(run):
    journal = record(run, range(3))
    journal.write_bytes(journal.read_bytes()[:-1])
    assert "cut short" in assemble(run).warnings[0]
    assert edits_in(run) == 2


def test_a_damaged_journal_gives_the_records_before_the_damage_and_is_kept(run):
    journal = record(run, range(5))
    data = bytearray(journal.read_bytes())
    data[len(data) // 2] ^= 1
    journal.write_bytes(data)
    assert "is damaged at byte" in assemble(run).warnings[0]
    assert edits_in(run) == 2
    assert [path.read_bytes() for path in run.parent.glob("*.damaged")] == [data]


def test_nothing_to_recover_is_said_plainly(run):
    with pytest.raises(InputError, match=r"neither .* nor its journal exists"):
        assemble(run)
    record(run, [])
    with pytest.raises(InputError, match="before it recorded anything"):
        assemble(run)
    assert names(run.parent) == []


def test_a_foreign_file_by_the_journals_name_is_left_alone(run):
    journal_path(run).write_text("Dear diary")
    for use in (assemble, lambda path: Journal.create(path, threaded=False)):
        with pytest.raises(InputError, match="not a run's journal"):
            use(run)
    assert journal_path(run).read_text() == "Dear diary"


def test_a_single_file_is_written_once(run):
    write_file(run, edit(0))
    with pytest.raises(InputError, match="never overwritten"):
        write_file(run, edit(1))
    assert edits_in(run) == 1
    assert names(run.parent) == ["run.h5"]
