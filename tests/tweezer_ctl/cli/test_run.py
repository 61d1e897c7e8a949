import json
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import pytest

from tests.experiments import command, write_config

CONFIGS = Path(__file__).parents[3] / "configs"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_device(monkeypatch):
    monkeypatch.setattr("tweezer_ctl.rig.safe_state.open_device", lambda *_, **__: pytest.fail())


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from tweezer_ctl.cli import tweezer\n"
        "tweezer(['--help'], standalone_mode=False)\n"
        "sys.exit(bool({'numpy', 'pydantic', 'h5py', 'rich'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, "simulate" in done.stdout) == (0, True)


def test_init_writes_an_example_with_its_table_and_overwrites_nothing(tmp_path):
    assert command("init").exit_code == command("init", "table.yaml").exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"paper.yaml", "table.yaml", "table.csv"}
    Path("paper.yaml").write_text("mine")
    assert command("init").exit_code == 2
    assert Path("paper.yaml").read_text() == "mine"
    assert "Did you mean 'quick'" in command("init", "quik").stderr
    assert "double-well" in command("init", "--list").stdout


def test_a_dry_run_gives_time_and_size_and_moves_nothing(tmp_path, no_device):
    shown = command("run", CONFIGS / "paper.yaml", "--dry-run")
    assert (shown.exit_code, list(tmp_path.iterdir())) == (0, [])
    assert "42.9 minutes of trials" in shown.stdout
    broken = command("run", write_config(tmp_path, distance="6 um"), "--dry-run", "--json")
    assert broken.exit_code == 2
    assert "beyond the AOD's limit" in json.loads(broken.stdout)["problems"][0]


def test_a_run_prints_one_json_document_and_keeps_to_its_forecast(tmp_path):
    path = write_config(tmp_path, "my run é.yaml", trials=2000, duration="2 s")
    planned = json.loads(command("run", path, "--dry-run", "--json").stdout)
    result = command("run", path, "--json", "--no-report")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["status"], found["report"]) == (0, "complete", None)
    assert found["file"].startswith("my run é-20")
    assert Path(found["file"]).stat().st_size == pytest.approx(planned["file_bytes"], rel=0.2)
    assert "left)" in result.stderr
    (scale,) = found["scales"]
    assert (scale["lambda_requested"], scale["trials"]) == (4, 2000)
    for quantity in (scale["lambda"], scale["mean_work"], scale["delta_f"]["bar"]):
        assert quantity["error"] > 0
    resumed = command("run", path, "--resume", "--no-report")
    assert "nothing to resume" in resumed.stderr
    for title in ("mean work", "theory", "Jarzynski", "Crooks", "BAR"):
        assert title in resumed.stdout


def test_a_failed_run_exits_with_1_and_still_gives_its_results(tmp_path):
    lost = {"faults": [{"kind": "lost_bead", "at": "15 s"}]}
    result = command("run", write_config(tmp_path, sim=lost, trials=900), "--json", "--no-report")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["status"]) == (1, "failed")
    assert found["alarms"][0]["kind"] == "lost_bead"
    assert found["scales"][0]["trials"] > 100


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--output", "taken.h5"], "never overwritten"),
        (["--output", "nowhere/run.h5"], "folder nowhere does not exist"),
        (["--output", "absent.h5", "--resume"], "does not exist"),
        (["--output", "taken.h5", "--resume"], "not an HDF5 file"),
        (["--resume"], "no run of"),
    ],
)
def test_a_bad_output_is_refused_before_the_rig_opens(tmp_path, no_device, arguments, words):
    Path("taken.h5").write_text("a night's work")
    result = command("run", write_config(tmp_path), *arguments)
    assert (result.exit_code, words in result.stderr) == (2, True)
    assert {path.name for path in tmp_path.iterdir()} == {"config.yaml", "taken.h5"}
    assert Path("taken.h5").read_text() == "a night's work"


def test_free_space_is_checked_first(tmp_path, no_device, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: namedtuple("Usage", "free")(1e6))
    result = command("run", write_config(tmp_path))
    assert (result.exit_code, "1.0 MB free" in result.stderr) == (1, True)


def test_each_alarm_is_printed_once(tmp_path):
    faults = [{"kind": "underrun", "at": "1 s"}, {"kind": "lost_bead", "at": "3 s"}]
    path = write_config(tmp_path, sim={"faults": faults})
    result = command("run", path, "--output", tmp_path / "run.h5", "--json")
    for cause in ("underrun occurred", "the bead is lost"):
        assert result.stderr.count(cause) == 1
        assert any(cause in warning for warning in json.loads(result.stdout)["warnings"])
