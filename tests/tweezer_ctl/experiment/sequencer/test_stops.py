"""Every way out of a run, and the way back in."""

import json
import os
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

from hal.words import Flag
from sim_device.device import SimDevice
from tests.experiments import command, config, pull_work, run, score, write_config
from tweezer_ctl import InputError, Observer, TweezerError, run_experiment
from tweezer_ctl.rig import open_bench


class After(Observer):
    """Calls `action` once this many seconds of a λ's trials have been read."""

    def __init__(self, seconds, action, index=0):
        self.left, self.action, self.index, self.counting = seconds * 50_000, action, index, False

    def scale(self, index, lambda_):
        self.counting = index == self.index

    def frames(self, frames):
        self.left -= len(frames) * self.counting
        if self.left <= 0 and self.counting:
            self.counting = False
            self.action()


def press_ctrl_c(times=1):
    return lambda: [signal.raise_signal(signal.SIGINT) for _ in range(times)]


@pytest.fixture
def afterwards(monkeypatch):
    """What the loop does in the second after the run has let go of it."""
    seen = []

    def close(device):
        device.discard_frames()
        seen.append((device.read(50_000), device.plant.position, device.rig))

    # Without the device's own close, so that the run must have made it safe by itself.
    monkeypatch.setattr(SimDevice, "close", close)
    return seen


def assert_safe(afterwards):
    frames, bead, rig = afterwards[0]
    rest = rig.loop_settings()
    assert (frames["flags"] == Flag.DRY).all()
    assert (frames["power"] == rest.hold_power).all()
    assert np.abs(np.diff(frames["aod_x"].astype(int))).max() <= rest.ease_step
    assert frames["aod_x"][-1] == rest.rest_x
    assert np.hypot(*bead) < 200e-9


FAR = {"sim": {"trap_width": "750 nm"}, "distance": "1.5 um", "protocol": {"duration": "1.3 s"}}


def test_the_first_ctrl_c_finishes_the_trial(tmp_path, afterwards):
    results = run(tmp_path, observers=[After(2.3, press_ctrl_c())], **FAR)  # in the second trial
    assert (results.status, results.scales[0].trials) == ("interrupted", 2)
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]
    assert_safe(afterwards)


def test_the_second_stops_at_once(tmp_path, afterwards):
    results = run(tmp_path, observers=[After(1.5, press_ctrl_c(2))], **FAR)
    assert (results.stop_reason, results.scales[0].trials) == ("stopped at once on request", 0)
    assert_safe(afterwards)


def test_a_bug_in_the_host_ends_safe_and_keeps_the_data(tmp_path, afterwards, monkeypatch):
    def sabotage():
        monkeypatch.setattr("tweezer_ctl.experiment.sequencer.recorder.append_trials", None)

    results = run(tmp_path, observers=[After(2, sabotage)])
    assert (results.status, "internal error" in results.stop_reason) == ("failed", True)
    assert results.scales[0].trials > 50
    assert_safe(afterwards)


def test_a_failing_analysis_or_report_costs_no_data(tmp_path, monkeypatch):
    monkeypatch.setattr("tweezer_ctl.report.writing.write", None)
    results = run_experiment(config(), tmp_path / "a.h5")
    assert (results.status, results.report) == ("complete", None)
    assert "report could not be written" in results.run_warnings[-1]
    with monkeypatch.context() as broken:
        broken.setattr("tweezer_ctl.analysis.drift.smooth", None)
        with pytest.raises(TweezerError, match=r"data are safe in .*b\.h5"):
            run(tmp_path, "b.h5")
    again = json.loads(command("analyze", tmp_path / "b.h5", "--json").stdout)
    assert again["scales"][0]["mean_work"] == results.scales[0].mean_work.to_json()


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send SIGTERM to a process")
def test_sigterm_closes_the_file_and_says_so(tmp_path):
    path = write_config(tmp_path, trials=500_000)
    program = [sys.executable, "-c", "from tweezer_ctl.cli.run import run; run()"]
    arguments = [path, "--output", tmp_path / "run.h5", "--no-report"]
    with subprocess.Popen([*program, *arguments], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "500,000 trials" in line)
        time.sleep(0.1)
        process.terminate()
        said = process.stderr.read()
    assert process.returncode == 130
    assert "Stopping" in said
    assert "--resume" in said
    assert "Traceback" not in said
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["status"] == "interrupted"


def test_a_resumed_run_has_each_trial_once(tmp_path):
    choices, path = {"lambdas": [2, 6], "trials": 1501, "duration": "2 s"}, tmp_path / "run.h5"
    first = run(tmp_path, observers=[After(9.5, press_ctrl_c())], **choices)
    with h5py.File(path) as file:
        before = file["scales/0/frames/qpd_x"][()]
    stopping = [After(3, press_ctrl_c(2), index=1)]
    run_experiment(config(**choices), path, resume=True, report=False, observers=stopping)
    moved = config(sim={"detector_offset": "45 nm"}, **choices)
    results = run_experiment(moved, path, resume=True, report=False)
    assert results.status == "complete"
    assert results.run_warnings == ["The run was stopped and resumed: it has 3 parts."]
    with h5py.File(path) as file:
        assert np.array_equal(file["scales/0/frames/qpd_x"][: len(before)], before)
        assert np.bincount(file["scales/0/trials/part"])[0] == first.scales[0].trials
        assert len({part.attrs["seed"] for part in file["parts"].values()}) == 3
        for index, scale in enumerate(results.scales):
            assert file[f"scales/{index}/direction"][()].tolist() == [1, -1] * 750 + [1]
            assert len(set(file[f"scales/{index}/work"])) == scale.trials == 1501
            assert abs(score(scale.mean_work, pull_work(scale.lambda_.value))) < 3.5
            assert abs(score(scale.delta_f.bar, 0)) < 3.5
    unchanged = path.read_bytes()
    again = run_experiment(moved, path, resume=True, report=False)
    assert "nothing to resume" in again.run_warnings[-1]
    assert path.read_bytes() == unchanged


def test_resuming_checks_the_config_the_table_and_the_bead(tmp_path):
    table, path = tmp_path / "t.csv", tmp_path / "run.h5"
    table.write_text("time (ms),centre (nm)\n0,0\n3,100\n")
    choices = {"kind": "table", "file": str(table)}
    run(tmp_path, observers=[After(1, press_ctrl_c())], **choices)
    with pytest.raises(InputError, match=r"protocol.trials: this is 300, and .* with 200"):
        run_experiment(config(trials=300, **choices), path, resume=True)
    other_bead = config(sim={"diffusion": "0.2 um^2/s"}, **choices)
    assert (
        "does not fit this bead"
        in run_experiment(other_bead, path, resume=True, report=False).stop_reason
    )
    table.write_text("time (ms),centre (nm)\n0,0\n3,120\n")
    with pytest.raises(InputError, match="schedule is not the one"):
        run_experiment(config(**choices), path, resume=True)


def test_a_second_run_is_told_who_holds_the_rig(tmp_path):
    named = {"device": {"name": "table-1"}}
    with open_bench(config(**named), "the night run"), pytest.raises(TweezerError) as refusal:
        run(tmp_path, **named)
    assert f"pid {os.getpid()}" in str(refusal.value)
    assert "the night run" in str(refusal.value)
    assert list(tmp_path.iterdir()) == []


def test_a_lambda_beyond_the_measured_power_is_refused_with_its_line(tmp_path):
    path = write_config(tmp_path, lambdas=[2, 12], device={"limits": {"max_power": "3 V"}})
    result = command("run", path, "--output", tmp_path / "run.h5")
    line = path.read_text().splitlines().index("    12") + 1
    assert result.exit_code == 2
    assert f"config.yaml:{line}: lambdas[1]" in result.stderr
    assert "Lower λ to 8." in result.stderr
