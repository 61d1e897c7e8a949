"""Every fault at every system call of a journal's life, judged against the edits that were made.

Started through `faults.run_preloaded`; prints how many faults of each kind were survived.
"""

import json
import resource
import shutil
import tempfile
from collections import Counter
from contextlib import suppress
from functools import partial
from multiprocessing.sharedctypes import RawValue
from pathlib import Path

import h5py
import numpy as np

from tests.crash.faults import KILLED, Fault, in_child
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import Edit, Journal, assembling, journal_path, write_file

EDITS, ROWS = 3, 3000
VALUES = np.random.default_rng(1).random(2 * EDITS * ROWS)
FAULTS = (Fault.KILL, Fault.KILL_MIDWAY, Fault.DISK_FULL)
acknowledged = RawValue("q", 0)  # edits whose `write` returned; it outlives the child


def edit(index):
    rows = VALUES[index * ROWS : (index + 1) * ROWS]
    changes = Edit().append("values", rows, "V").append("index", [index], "1")
    return changes.attrs("/", edits=index + 1).text("note", f"edit {index}")


def assemble_with_sum(path):
    with assembling(path) as built:
        if file := built.draft:
            file.pop("sum", None)
            file["sum"] = [file["values"][:].sum()]


def record(path, first):
    journal = (Journal.extend if first else Journal.create)(path, threaded=False)
    try:
        for index in range(first, first + EDITS):
            journal.write(edit(index))
            acknowledged.value = index + 1
    finally:
        journal.close()


def whole_run(path, first):
    record(path, first)
    assemble_with_sum(path)


def dead_run(path):
    record(path, 0)
    with journal_path(path).open("ab") as journal:
        journal.write(b"half a record")


def file_size_limits():
    """Here the kernel itself refuses the write, as FAT32 does at 4 GB."""
    survived = Counter()
    for limit in range(0, 90_000, 11_000):
        with tempfile.TemporaryDirectory() as scratch:
            path, acknowledged.value = Path(scratch) / "run.h5", 0

            def work(path=path, limit=limit):
                unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
                resource.setrlimit(resource.RLIMIT_FSIZE, (limit, unlimited[1]))
                try:
                    whole_run(path, 0)
                finally:
                    resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)

            outcome = in_child(work, scratch)
            assert outcome.status == ("disk is full" in outcome.output), (limit, outcome)
            check_recovery(path)
            survived["DISK_FULL"] += outcome.status
    return survived


def check_recovery(path):
    if not acknowledged.value and not path.exists():
        with suppress(InputError):
            assemble_with_sum(path)
        whole_run(path, 0)  # what was left does not block a new run
    assemble_with_sum(path)
    with h5py.File(path) as file:
        edits = file.attrs["edits"]
        assert edits == acknowledged.value
        assert np.array_equal(file["values"], VALUES[: edits * ROWS])
        assert list(file["index"]) == list(range(edits))
        assert file["note"].asstr()[()] == f"edit {edits - 1}"
        assert file["sum"][0] == VALUES[: edits * ROWS].sum()
    assert not journal_path(path).exists()
    assert not list(path.parent.glob("*.partial"))


def check_single_file(path):
    if path.exists():
        with h5py.File(path) as file:
            assert np.array_equal(file["values"], VALUES[:ROWS])


def sweep(prepare, work, check, faults=FAULTS):
    survived = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        start, folder = Path(scratch).resolve() / "start", Path(scratch).resolve() / "trial"
        start.mkdir()
        acknowledged.value = 0
        prepare(start / "run.h5")
        before = acknowledged.value

        def attempt(fault, at):
            shutil.rmtree(folder, ignore_errors=True)
            shutil.copytree(start, folder)
            acknowledged.value = before
            outcome = in_child(partial(work, folder / "run.h5"), folder, fault, at)
            check(folder / "run.h5")
            return outcome

        calls = attempt(Fault.NONE, 0).calls
        for fault in faults:
            for at in range(calls):
                outcome = attempt(fault, at)
                if outcome.status and fault is Fault.DISK_FULL:
                    assert outcome.status == 1, (at, outcome)
                    assert "disk is full" in outcome.output, (at, outcome)
                else:
                    assert outcome.status in (0, KILLED), (at, outcome)
                survived[fault.name] += outcome.status != 0
    return survived


def main():
    nothing = lambda path: None  # noqa: E731
    first, second = partial(whole_run, first=0), partial(whole_run, first=EDITS)
    counts = {
        "new run": sweep(nothing, first, check_recovery),
        "extended run": sweep(first, second, check_recovery),
        "recovery": sweep(dead_run, assemble_with_sum, check_recovery, FAULTS[:1]),
        "size limit": file_size_limits(),
        "single file": sweep(nothing, lambda path: write_file(path, edit(0)), check_single_file),
    }
    print(json.dumps(counts))


if __name__ == "__main__":
    main()
