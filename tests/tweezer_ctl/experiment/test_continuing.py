"""Finding a single run again, adding to it, and its status after a full disk."""

import errno
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.experiments import command
from tweezer_ctl import analyze, load_config, recover, run_experiment
from tweezer_ctl.experiment.outputs import run_path
from tweezer_ctl.storage import StorageError, writers

STORED = Path(__file__).parents[2] / "stored" / "v1"


@pytest.fixture(autouse=True)
def _beside_a_version_1_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("pull.yaml", "run.h5"):
        shutil.copy(STORED / name, name)


def test_trials_are_added_to_a_version_1_file_that_output_named():
    result = command("run", "pull.yaml", "--add-trials", 41, "--json", "--no-report")
    found = json.loads(result.stdout)
    (scale,) = found["scales"]
    assert (found["status"], found["file"], found["about"]["sample"]) == ("complete", "run.h5", "")
    assert scale["trials"] + scale["trials_flagged"] == scale["trials_requested"] == 101
    with h5py.File("run.h5") as new, h5py.File(STORED / "run.h5") as old:
        np.testing.assert_allclose(new["scales/0/work"][:60], old["scales/0/work"], atol=1e-9)
    assert "nothing to resume" in command("run", "pull.yaml", "--resume", "--no-report").stderr


def test_after_a_full_disk_the_run_and_recover_agree(monkeypatch):
    write, writes = writers.RecordFile._write, iter(range(12))

    def full(*arguments, **_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def filling(file, data):
        (full if next(writes, None) is None else write)(file, data)

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="disk is full"):
        patch.setattr(writers.RecordFile, "_write", filling)
        patch.setattr("shutil.copyfile", full)
        patch.setattr(Path, "write_text", lambda path, *_, **__: full(path.touch()))
        run_experiment("pull.yaml", "run.h5", add_trials=2000, report=False)
    results = analyze(recover("run.h5").path)
    assert (results.status, results.scales[0].trials >= 59) == ("failed", True)
    assert {path.name for path in Path().iterdir()} == {"pull.yaml", "run.h5"}


def test_the_run_that_is_found_is_this_configs_latest_with_these_overrides():
    def copy(name, day, **attrs):
        Path(name).parent.mkdir(exist_ok=True)
        with h5py.File(shutil.copy("run.h5", name), "r+") as file:
            file.attrs.update(started=f"2100-01-0{day}T12:00:00+00:00", **attrs)

    copy("data/mine.h5", 1, config_path=str(Path("pull.yaml").resolve()))
    copy("short.h5", 2, overrides='{"protocol.trials": "5"}')
    copy("other.h5", 3, config_name="well.yaml")
    copy("theirs/run.h5", 4)
    assert run_path(load_config("pull.yaml"), None, True) == Path("data/mine.h5")
    short = load_config("pull.yaml", {"protocol.trials": 5})
    assert run_path(short, None, True) == Path("short.h5")


def test_about_is_text_in_the_report_of_a_run_into_a_folder(monkeypatch):
    monkeypatch.setattr("tweezer_ctl.report.writing.ENTRIES", [])
    monkeypatch.setattr("tweezer_ctl.report.ideal.BUDGET", 0)
    stored = [
        "--set",
        f"calibration.file={STORED / 'calibration.h5'}",
        "--set",
        "protocol.trials=4",
    ]
    result = command(
        "run", "pull.yaml", *stored, "--set", "about.sample=<b>007", "--output", "new/"
    )
    assert result.exit_code == 0, result.output
    (page,) = Path("new").glob("pull-20*.html")
    assert "<dd>&lt;b&gt;007</dd>" in (text := page.read_text(encoding="utf-8"))
    assert "<b>007" not in text
