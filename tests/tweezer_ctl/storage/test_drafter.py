"""The draft saves time, and whatever happens to it, the file is that of the journal."""

import subprocess
import sys
import time
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest

from tests.tweezer_ctl.storage.runs import edit, edits_in, names, record
from tweezer_ctl import run_experiment
from tweezer_ctl.storage import Edit, Journal, assemble, assembling, assembly, drafter
from tweezer_ctl.storage.disk import StorageError, draft_path, journal_path
from tweezer_ctl.storage.drafter import Drafter
from tweezer_ctl.storage.records import Reader

BULK = Edit().array("bulk", np.arange(100_000), "1")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def holds_the_bulk(run):
    return draft_path(run).exists() and draft_path(run).stat().st_size > 5000


@pytest.fixture
def handed_over(monkeypatch):
    """Whether each `hand_over` gave a draft. It waits longer, for a machine that is busy."""
    answers, real = [], Drafter.hand_over
    monkeypatch.setattr(drafter, "_PATIENCE", 120.0)

    def hand_over(*arguments):
        answers.append((read_back := real(*arguments)) is not None)
        return read_back

    monkeypatch.setattr(Drafter, "hand_over", hand_over)
    return answers


def build(run, drafting, last=None):
    with assembling(run, last=last, drafter=drafting) as built:
        return built


def test_a_draft_of_a_growing_journal_becomes_the_file(tmp_path, handed_over):
    run = tmp_path / "Zoë's run 1.h5"
    journal = Journal.create(run, threaded=False)
    with Drafter(run) as drafting:
        drafting.start()
        journal.write(BULK)
        wait_until(lambda: holds_the_bulk(run))
        for index in range(50):
            journal.write(edit(index))
        journal.close()
        assert build(run, drafting, last=edit(50)).warnings == []
    assert (handed_over, edits_in(run), names(tmp_path)) == ([True], 51, [run.name])


@pytest.mark.parametrize("fault", ["killed", "hung", "record replaced", "torn"])
def test_a_draft_that_is_not_the_whole_journal_is_not_used(run, handed_over, monkeypatch, fault):
    journal = Journal.create(run, threaded=False)
    journal.write(BULK)
    journal.write(edit(0))
    journal.close()
    with Drafter(run) as drafting:
        drafting.start()
        wait_until(lambda: holds_the_bulk(run))
        process = psutil.Process(drafting._process.pid)
        if fault == "killed":
            process.kill()
        elif fault == "hung":
            monkeypatch.setattr(drafter, "_PATIENCE", 0.2)
            process.suspend()
        else:
            with journal.path.open("r+b") as file:
                reader = Reader(file, "journal")
                if fault == "torn":
                    file.seek(reader.size)
                    file.write(reader.header.record(2, edit(1).encode())[:-1])
                else:  # as after a Ctrl-C within a write, and by one of the same length
                    file.seek(48)
                    other = Edit().array("bulk", -np.arange(100_000), "1")
                    file.write(reader.header.record(0, other.encode()))
        warnings = build(run, drafting).warnings
    assert (handed_over, edits_in(run), names(run.parent)) == ([False], 1, [run.name])
    assert len(warnings) == (fault == "torn") and not process.is_running()
    with h5py.File(run) as file:
        assert file["bulk"][1] == (-1 if fault == "record replaced" else 1)


def test_a_draft_that_does_not_read_back_is_not_used(run, handed_over):
    noise = np.random.default_rng(1).integers(2**62, size=2**18)  # a batch, so written at once
    journal = Journal.create(run, threaded=False)
    with Drafter(run) as drafting:
        drafting.start()
        journal.write(Edit().append("noise", noise, "1"))
        draft = draft_path(run)
        wait_until(lambda: draft.exists() and draft.stat().st_size > noise.nbytes)
        with draft.open("r+b") as file:
            file.seek(noise.nbytes // 2)
            file.write(b"spoilt")
        journal.close()
        assert build(run, drafting).warnings == []
    assert handed_over == [False]
    with h5py.File(run) as file:
        assert np.array_equal(file["noise"], noise)


@pytest.mark.parametrize("name", ["grown", "new", "fixed"])
def test_what_the_drafter_has_not_read_back_is_read_after_it(run, handed_over, name):
    noise = np.random.default_rng(1).integers(2**62, size=2**13)
    journal = Journal.create(run, threaded=False)
    journal.write(Edit().append("grown", noise, "1").array("fixed", noise, "1"))
    journal.close()
    last = Edit().append("grown", noise, "1").append("new", noise, "1")
    with Drafter(run) as drafting, pytest.raises(StorageError, match="data are safe"):
        drafting.start()
        with assembling(run, last=last, drafter=drafting) as built:
            stored = built.draft[name].id
            skipped, data = stored.read_direct_chunk((0,))
            stored.write_direct_chunk((0,), b"spoilt" + data[6:], skipped)
    assert (handed_over, names(run.parent)) == ([True], [journal_path(run).name])


def test_when_the_run_is_killed_the_drafter_tidies_up_and_ends(run):
    script = """if True:
        import sys, pathlib
        from tweezer_ctl.storage.drafter import Drafter
        (drafting := Drafter(pathlib.Path(sys.argv[1]))).start()
        sys.stdin.read()
    """
    record(run, range(3))
    with subprocess.Popen([sys.executable, "-c", script, run], stdin=subprocess.PIPE) as owner:
        wait_until(draft_path(run).exists)
        owner.kill()
    wait_until(lambda: names(run.parent) == [journal_path(run).name])
    assemble(run)
    assert edits_in(run) == 3


def test_recovery_removes_the_draft_that_a_power_cut_left(run):
    record(run, range(3))
    draft_path(run).write_bytes(b"half a draft")
    assemble(run)
    assert (edits_in(run), names(run.parent)) == (3, [run.name])


def test_on_a_disk_that_is_nearly_full_the_draft_gives_its_room_to_the_journal(run, monkeypatch):
    record(run, range(3))
    monkeypatch.setattr(drafter.shutil, "disk_usage", lambda _: SimpleNamespace(free=400e6))
    monkeypatch.setattr(drafter._Follower, "_listen", lambda self: None)
    monkeypatch.setattr(drafter._Follower, "_keep_synced", lambda self: None)
    with pytest.raises(OSError, match="nearly full"):
        drafter._Follower(run).build()
    assert names(run.parent) == [journal_path(run).name]


def test_a_run_gives_the_same_file_with_a_drafter(tmp_path, handed_over, monkeypatch):
    config = {
        "device": {"seed": 1},
        "calibration": {"duration": "1 s", "efficiency_span": "0 nm"},
        "lambdas": [4],
        "protocol": {"kind": "pull", "trials": 300},
    }
    run_experiment(config, tmp_path / "without.h5", report=False)
    assert handed_over == [False]
    monkeypatch.setattr("tweezer_ctl.experiment.run._WORTH_DRAFTING", 0)
    monkeypatch.setattr(assembly, "chain", None)  # so the journal cannot be replayed here
    assert run_experiment(config, tmp_path / "with.h5", report=False).status == "complete"
    assert names(tmp_path) == ["with.h5", "without.h5"]
    with h5py.File(tmp_path / "with.h5") as drafted, h5py.File(tmp_path / "without.h5") as plain:
        paths = []
        plain.visit(paths.append)
        arrays = [path for path in paths if getattr(plain[path], "chunks", None)]
        assert len(arrays) > 100
        for path in arrays:
            np.testing.assert_array_equal(drafted[path], plain[path])
