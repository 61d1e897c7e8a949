"""What a folder of runs looks like after a week: old files, dead runs, damage and strangers."""

import os
import shutil
from pathlib import Path

import h5py
import pytest

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config.about import About
from tweezer_ctl.storage import Journal, assemble, listing
from tweezer_ctl.storage.contents import ABOUT
from tweezer_ctl.storage.formats import CALIBRATION, RUN
from tweezer_ctl.storage.listing import list_runs

STORED = Path(__file__).parents[2] / "stored"


def begin(path, started="2027-01-04T10:00:00+00:00", kind=RUN):
    journal = Journal.create(path, threaded=False)
    edit = kind.stamp().attrs("/", started=started, config_name="a.yaml", protocol="pull")
    edit.attrs("/", status="complete", operator="Ada", swept='{"protocol.duration": "2 tau"}')
    edit.attrs("scales/0", lambda_requested=4.0).append("scales/0/direction", [1, -1, 1], "1")
    journal.write(edit.array("noise", bytearray(os.urandom(200_000)), "1"))
    return journal


def whole(path, *args, **kwargs):
    begin(path, *args, **kwargs).close()
    return assemble(path).path


def statuses(folder, **options):
    return {run.path.name: run.status for run in list_runs(folder, **options)}


def test_runs_are_found_below_the_folder_and_sorted_by_the_moment_they_began(tmp_path, monkeypatch):
    (tmp_path / "monday").mkdir()
    whole(tmp_path / "a.h5", "2027-01-04T10:00:00+00:00")
    whole(tmp_path / "monday/b.h5", "2027-01-04T11:00:00+02:00")
    whole(tmp_path / "c.dat", "2027-01-04T12:00:00+00:00")
    thorough = list_runs(tmp_path, verify=True)
    monkeypatch.delattr(listing, "_look_through")  # a new file needs only its table of contents
    runs = list_runs(tmp_path)
    assert runs == thorough
    assert [run.path.name for run in runs] == ["b.h5", "a.h5", "c.dat"]
    assert (runs[0].lambdas, runs[0].trials, runs[0].protocol) == ([4], 3, "pull")
    assert runs[0].about == {"operator": "Ada", "sample": "", "notes": ""}
    assert runs[0].swept == {"protocol.duration": "2 tau"}
    assert tuple(About.model_fields) == ABOUT


def test_what_is_not_a_run_is_left_out(tmp_path):
    whole(tmp_path / "calibration.h5", kind=CALIBRATION)
    begin(tmp_path / "dead-calibration.h5", kind=CALIBRATION).close()
    shutil.copy(STORED / "deflector/v1.h5", tmp_path)
    shutil.copy(whole(tmp_path / "run.h5"), tmp_path / "run.h5.0123abcd.partial")
    for number, value in enumerate(["text", b"[]", [1, 2], 3.5]):
        with h5py.File(tmp_path / f"other-{number}.h5", "w") as file:
            file.attrs.update(format=value, contents=value, status="complete")
    for name in ("._run.h5", "notes.txt", "lab.journal", "run.html"):
        (tmp_path / name).write_text("not a run")
    (tmp_path / "folder.h5").mkdir()
    assert statuses(tmp_path) == {"run.h5": "complete"}


def test_the_first_release_s_files_are_listed():
    runs = {run.path.name: run for run in list_runs(STORED / "v1")}
    assert {name: (run.status, run.protocol, run.trials) for name, run in runs.items()} == {
        "run.h5": ("complete", "pull", 60),
        "virtual.h5": ("complete", "double_well", 20),
        "killed.h5": ("died", "pull", None),
    }


def test_damage_is_listed_with_its_cure(tmp_path):
    data = whole(tmp_path / "good.h5").read_bytes()
    middle = len(data) // 2
    for name, bytes_ in {
        "empty.h5": b"",
        "text.h5": b"hello " * 100,
        "short.h5": data[:-1],
        "root.h5": data[:60] + bytes(100) + data[160:],
        "contents.h5": data.replace(b'"operator": "Ada"', b'"operator": "Eve"'),
        "data.h5": data[:middle] + bytes(100) + data[middle + 100 :],
    }.items():
        (tmp_path / name).write_bytes(bytes_)
    for verify, unnoticed in ((False, {"good.h5", "data.h5"}), (True, {"good.h5"})):
        runs = list_runs(tmp_path, verify=verify)
        assert {run.path.name for run in runs if run.status != "damaged"} == unnoticed
        assert all(run.path.name in run.problem for run in runs if run.status == "damaged")
        assert len(runs) == 7


@pytest.mark.parametrize(
    ("change", "status", "notes"),
    [
        ({"notes": "the bead was stuck"}, "complete", "the bead was stuck"),
        ({"status": "failed"}, "failed", ""),
        ({"format_version": 99}, "unreadable", ""),
    ],
)
def test_an_attribute_that_was_changed_later_is_the_one_shown(tmp_path, change, status, notes):
    with h5py.File(whole(tmp_path / "run.h5"), "r+") as file:
        file.attrs.update(change)
    (run,) = list_runs(tmp_path)
    assert (run.status, run.about["notes"]) == (status, notes)


@pytest.mark.parametrize("continued", [False, True])
def test_a_journal_is_a_running_run_and_then_a_dead_one(tmp_path, continued):
    path = tmp_path / "run.h5"
    if continued:
        journal = Journal.extend(whole(path), threaded=False)
        journal.write(RUN.stamp())
    else:
        journal = begin(path)
    (run,) = list_runs(tmp_path)
    assert (run.path, run.status, run.about["operator"]) == (path, "running", "Ada")
    journal.close()
    (tmp_path / "run.h5.journal.lock").touch()  # as a kill leaves it
    (run,) = list_runs(tmp_path)
    assert (run.status, run.trials) == ("died", None) and "tweezer recover" in run.problem
    assemble(path)
    assert statuses(tmp_path) == {"run.h5": "complete"}


def test_a_folder_that_is_not_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="nowhere cannot be listed"):
        list_runs(tmp_path / "nowhere")
