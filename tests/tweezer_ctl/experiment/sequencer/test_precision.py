"""Runs that stop at a precision. benchmarks/stopping.py measures their coverage."""

import json
import math
import shutil

import h5py
import numpy as np
import pytest

from sim_device.daq_card import simulated_card
from sim_device.truth import Truth
from tests.experiments import TAU, TICK, command, config, keys, score, write_config
from tweezer_ctl import Observer, StopRequest, pool, run_batch, run_experiment
from tweezer_ctl.analysis import running

PULL = {
    "lambdas": (10.8,),
    "duration": "0.5 s",
    "distance": "2 sigma",
    "equilibrate": "5 relaxations",
    "precision": "0.03 kT",
    "trials": 5000,
}


class Watcher(Observer):
    """Notes what progress would show, and asks for a stop after so many trials."""

    def __init__(self, stop_after=math.inf):
        self.errors, self.said, self.stop, self.stop_after = [], [], StopRequest(), stop_after

    def precision(self, error, asked):
        self.errors.append(error)

    def message(self, text):
        self.said.append((text, len(self.errors)))

    def trials_recorded(self, done, total):
        if done >= self.stop_after:
            self.stop.request()


def play(path, watcher=None, resume=False, add_trials=0, **choices):
    watcher = watcher or Watcher()
    how = {"resume": resume, "add_trials": add_trials, "observers": [watcher], "stop": watcher.stop}
    return run_experiment(config(**PULL | choices), path, report=False, **how)


def stored(path, name):
    with h5py.File(path) as file:
        return file["scales/0"][name][()]


def just_reaches(scale, precision, trials_a_chunk=88):
    """With a chunk's trials fewer, and a little for the error's own scatter, it would not have."""
    least = precision * math.sqrt(1 - 1.5 * trials_a_chunk / scale.trials)
    return least < scale.delta_f.bar.error <= precision


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    watcher = Watcher()
    return play(tmp_path_factory.mktemp("first") / "run.h5", watcher), watcher


@pytest.fixture(scope="module")
def reuse(first):
    return {"calibration": {"file": str(first[0].path)}}


def test_it_stops_when_the_reported_error_is_reached_as_the_dry_run_said(first, tmp_path):
    (results, watcher), scale = first, first[0].scales[0]
    assert (results.status, results.run_warnings, watcher.said) == ("complete", [], [])
    assert just_reaches(scale, 0.03) and scale.to_json()["precision"]["reached"]
    assert abs(score(scale.delta_f.bar, 0)) < 3.5
    assert abs(score(scale.mean_work, scale.theory_work.value)) < 3.5
    assert watcher.errors[0] > 2 * watcher.errors[-1]
    assert watcher.errors[-1] == pytest.approx(scale.delta_f.bar.error, rel=1e-3)
    # It ends with a reverse trial, and with no frame of the next.
    assert stored(results.path, "direction").sum() == 0
    with h5py.File(results.path) as file:
        rows = file["scales/0"].attrs["rows_per_trial"]
        assert len(file["scales/0/frames/tick"]) == scale.trials * rows
    planned = json.loads(
        command("run", write_config(tmp_path, **PULL), "--dry-run", "--json").stdout
    )
    assert planned["scales"][0]["wait_ticks"] == round(5 * TAU / 10.8 / TICK)
    # A variance from 1,000 trials is good to 4.5%, and a chunk is 9% of them.
    assert planned["trial_time_s"] == pytest.approx(scale.rig_time, rel=0.2)


def test_neither_the_block_size_nor_the_rule_changes_the_data(tmp_path, reuse):
    paths = [tmp_path / name for name in ("a.h5", "b.h5", "c.h5")]
    play(paths[0], **reuse)
    play(paths[1], device={"block_size": 777}, **reuse)
    play(paths[2], precision=None, trials=1500, **reuse)
    usual, split, unstopped = (stored(path, "frames/qpd_x") for path in paths)
    assert np.array_equal(usual, split) and np.array_equal(usual, unstopped[: len(usual)])
    assert len(usual) < len(unstopped)


def test_a_resumed_run_counts_its_earlier_trials_and_skips_a_precise_lambda(tmp_path, reuse):
    path, choices = tmp_path / "run.h5", reuse | {"lambdas": (10.8, 8)}
    assert play(path, Watcher(stop_after=500), **choices).status == "interrupted"
    second = play(path, Watcher(stop_after=1250), resume=True, precision="0.03 kT", **choices)
    assert just_reaches(second.scales[0], 0.03)
    last = play(path, resume=True, **choices)
    assert (last.status, last.scales[0].trials) == ("complete", second.scales[0].trials)
    assert just_reaches(last.scales[1], 0.03)


def test_added_trials_are_all_played_and_the_run_still_pools(first, tmp_path, reuse):
    path = shutil.copy(first[0].path, tmp_path / "run.h5")
    before = first[0].scales[0].trials
    assert play(path, Watcher(before + 100), add_trials=501).status == "interrupted"
    assert play(path, resume=True).scales[0].trials == before + 501
    sweep = {"sweep": {"protocol.precision": ["0.04 kT", "0.5 kT"]}}
    swept = keys(**PULL, **reuse, device={"seed": 5}, top=sweep)
    runs = run_batch(swept, tmp_path / "batch", report=False).runs
    assert just_reaches(runs[0].scales[0], 0.04)
    assert 400 <= runs[1].scales[0].trials < 500  # the fewest
    again = run_batch(swept, tmp_path / "batch", report=False, add_trials=10).runs
    assert [r.scales[0].trials for r in again] == [r.scales[0].trials + 10 for r in runs]
    pooled = pool([path, *(run.path for run in again)]).scales[0]
    assert pooled.delta_f.bar.error == pytest.approx(0.03 * (before / pooled.trials) ** 0.5, 0.1)


def test_flagged_trials_do_not_count(tmp_path, reuse):
    faults = [{"kind": "dirt", "at": "5 s", "duration": "0.5 s"}]
    watcher = Watcher()
    scale = play(tmp_path / "run.h5", watcher, sim={"faults": faults}, **reuse).scales[0]
    assert scale.trials_flagged > 100 and just_reaches(scale, 0.03)
    assert watcher.errors[-1] == pytest.approx(scale.delta_f.bar.error, rel=1e-3)


def test_the_latest_trials_stand_for_all(tmp_path, reuse, monkeypatch):
    monkeypatch.setattr(running, "KEPT", 2000)
    kept, result = [], running.RunningEstimate.result
    monkeypatch.setattr(
        running.RunningEstimate, "result", lambda self: kept.append(self.kept) or result(self)
    )
    scale = play(tmp_path / "run.h5", precision="0.015 kT", **reuse).scales[0]
    assert max(kept) < 2100 < scale.trials / 1.5
    assert scale.delta_f.bar.error == pytest.approx(0.015, rel=0.06)  # 2,000 trials give it to 2%


def test_a_virtual_potential_with_a_delta_f(tmp_path):
    well = {"kind": "virtual_harmonic", "stiffness": [0.5, 1], "duration": "0.3 tau"}
    chosen = config(duration="0.5 s", protocol=well, precision="0.015 kT", trials=3000)
    scale = run_experiment(chosen, tmp_path / "run.h5", report=False).scales[0]
    assert 400 < scale.trials < 3000 and just_reaches(scale, 0.015, 24)
    assert abs(score(scale.delta_f.bar, math.log(2) / 2)) < 3.5


def test_a_card_plays_the_next_lambda_after_its_queue_was_dropped(tmp_path):
    with simulated_card(Truth()):
        device = {"backend": "nidaqmx", "seed": 3}
        results = play(tmp_path / "run.h5", device=device, lambdas=(10.8, 8), precision="0.1 kT")
    assert (results.status, results.alarms) == ("complete", [])
    assert all(400 <= scale.trials < 500 for scale in results.scales)


def test_what_is_out_of_reach_is_said_before_and_after(tmp_path, reuse):
    ramp = {"kind": "stiffness_ramp", "factor": 2, "precision": "0.001 kT", "trials": 100}
    path, watcher = write_config(tmp_path, lambdas=(1,), **ramp, **reuse), Watcher()
    assert "the calibration alone leaves" in command("run", path, "--dry-run").stderr
    results = run_experiment(path, tmp_path / "ramp.h5", report=False, observers=[watcher])
    assert [shown for text, shown in watcher.said if "calibration alone" in text] == [0, 0]
    assert results.scales[0].trials == 100 and results.scales[0].bar_floor > 0.001
    assert any("the calibration alone leaves" in text for text in results.warnings)

    watcher = Watcher()
    short = play(tmp_path / "short.h5", watcher, trials=500, **reuse)
    assert "will end short of it" in watcher.said[0][0]
    assert short.status == "complete" and not short.scales[0].to_json()["precision"]["reached"]
    assert any("more trials, which --add-trials gives" in text for text in short.warnings)
