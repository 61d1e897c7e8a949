import errno
import os
import threading

import numpy as np
import pytest

from tests.tweezer_ctl.storage.runs import edit, edits_in, names, record
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import Edit, Journal, StorageError, assemble, require_space, writers
from tweezer_ctl.storage.writers import RecordFile

PATIENCE = 30  # s. Only a failing test waits this long
both_ways = pytest.mark.parametrize("threaded", [False, True])


class Gate:
    """Holds up each call of a function until it is opened."""

    def __init__(self, monkeypatch, owner, name):
        self.reached, self.opened = threading.Event(), threading.Event()
        self.passed = 0
        real = getattr(owner, name)

        def held(*arguments):
            self.reached.set()
            self.opened.wait(PATIENCE)
            self.passed += 1
            return real(*arguments)

        monkeypatch.setattr(owner, name, held)


def fail_once_midway(monkeypatch, error):
    real = RecordFile._write

    def write(self, data):
        monkeypatch.setattr(RecordFile, "_write", real)
        real(self, data[: len(data) // 2])
        raise error

    monkeypatch.setattr(RecordFile, "_write", write)


def test_a_stalled_disk_does_not_hold_up_write(run, monkeypatch):
    journal = Journal.create(run, threaded=True)
    disk = Gate(monkeypatch, RecordFile, "_write")
    journal.write(edit(0))
    assert disk.reached.wait(PATIENCE)
    for index in range(1, 200):
        journal.write(edit(index))
    assert disk.passed == 0
    disk.opened.set()
    journal.close()
    assert edits_in(assemble(run).path) == 200


@both_ways
def test_data_are_synced_unasked_and_a_stalled_sync_holds_up_nothing(run, monkeypatch, threaded):
    journal = Journal.create(run, threaded)
    sync = Gate(monkeypatch, os, "fsync")
    journal.write(edit(0))
    assert sync.reached.wait(PATIENCE)
    journal.write(edit(1))
    assert sync.passed == 0
    sync.opened.set()
    journal.close()
    assert edits_in(assemble(run).path) == 2


def test_a_disk_that_never_catches_up_ends_the_run_with_all_that_was_accepted(run, monkeypatch):
    monkeypatch.setattr(writers, "QUEUE_BYTES", 5000)
    journal = Journal.create(run, threaded=True)
    disk = Gate(monkeypatch, RecordFile, "_write")
    with pytest.raises(StorageError, match="too slow"):
        for accepted in range(1000):
            journal.write(edit(accepted))
    disk.opened.set()
    journal.close()
    assert edits_in(assemble(run).path) == accepted


@both_ways
def test_after_a_full_disk_nothing_is_written_though_room_returns(run, monkeypatch, threaded):
    journal = Journal.create(run, threaded)
    journal.write(edit(0))
    journal.close()
    assemble(run)
    journal = Journal.extend(run, threaded)
    fail_once_midway(monkeypatch, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(StorageError, match=r"disk is full.*--resume"):
        journal.write(edit(1))
        journal.write(edit(2))
        journal.close()
    with pytest.raises(StorageError):
        journal.write(edit(3))
    journal.close()
    assert edits_in(assemble(run).path) == 1


@both_ways
def test_a_failed_sync_is_reported_though_the_next_one_succeeds(run, monkeypatch, threaded):
    journal, failed = Journal.create(run, threaded), threading.Event()

    def sync(descriptor):
        if not failed.is_set():
            failed.set()
            raise OSError(errno.EIO, "I/O error")

    monkeypatch.setattr(os, "fsync", sync)
    journal.write(edit(0))
    assert failed.wait(PATIENCE)
    with pytest.raises(StorageError, match=os.strerror(errno.EIO)):
        journal.close()


def test_ctrl_c_within_a_write_leaves_room_for_the_closing_edit(run, monkeypatch):
    journal = Journal.create(run, threaded=False)
    journal.write(edit(0))
    fail_once_midway(monkeypatch, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        journal.write(edit(7))
    journal.write(edit(1))
    journal.close()
    assert assemble(run).warnings == []
    assert edits_in(run) == 2


def test_an_edit_that_does_not_fit_the_file_is_refused_whole(run):
    record(run, [0])
    assemble(run)
    journal = Journal.extend(run, threaded=False)
    with pytest.raises(ValueError, match="/rows is rows of <i8"):
        journal.write(Edit().attrs("/", last=9).append("rows", [0.5], "1"))
    journal.close()
    assert edits_in(assemble(run).path) == 1


@pytest.mark.parametrize(
    "change",
    [
        lambda edit: edit.array("a", [object()], "1"),
        lambda edit: edit.array("a", ["text"], "1"),
        lambda edit: edit.array("/", [1], "1"),
        lambda edit: edit.append("a", 1.0, "1"),
        lambda edit: edit.append_columns("a", np.zeros(3), {}),
        lambda edit: edit.attrs("a", value=None),
    ],
)
def test_what_hdf5_cannot_store_is_refused_at_once(change):
    with pytest.raises((TypeError, ValueError)):
        change(Edit())


def test_neither_a_run_nor_a_dead_runs_journal_is_overwritten(run):
    record(run, range(2))
    with pytest.raises(InputError, match=r"did not end. Run 'tweezer recover"):
        Journal.create(run, threaded=False)
    assemble(run)
    with pytest.raises(InputError, match="already exists"):
        Journal.create(run, threaded=False)
    assert edits_in(run) == 2


def test_a_live_run_is_neither_joined_nor_recovered(run):
    journal = Journal.create(run, threaded=False)
    journal.write(edit(0))
    for intrude in (assemble, lambda path: Journal.create(path, threaded=False)):
        with pytest.raises(StorageError, match="still running"):
            intrude(run)
    journal.write(edit(1))
    journal.close()
    assert edits_in(assemble(run).path) == 2


@both_ways
def test_a_discarded_journal_leaves_nothing(run, threaded):
    Journal.create(run, threaded).discard()
    assert names(run.parent) == []


@pytest.mark.parametrize(
    ("name", "said"),
    [("no/run.h5", "does not exist"), ("", "is a folder"), ("x" * 300, "cannot be written")],
)
def test_a_bad_place_is_explained(tmp_path, name, said):
    with pytest.raises(InputError, match=said):
        Journal.create(tmp_path / name, threaded=False)


def test_free_space_is_checked_even_for_a_folder_yet_to_be_made(tmp_path):
    require_space(tmp_path / "new", 1)
    with pytest.raises(StorageError, match=r"MB free, and 1,000,000,000,000.0 MB is needed"):
        require_space(tmp_path / "new", 1e18)
