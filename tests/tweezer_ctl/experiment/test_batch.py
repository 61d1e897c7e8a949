"""One sweep is killed, resumed, stopped while trials are added, and resumed again.

A journal reaches the system before a write returns, so a copy of the folder is what a kill leaves.
"""

import json
import shutil
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from tests.experiments import command, keys, pull_work, score, write_config
from tweezer_ctl import InputError, Observer, StopRequest, TweezerError, run_batch, run_experiment
from tweezer_ctl.calibration.recheck import shortfall
from tweezer_ctl.calibration.reuse import load_calibration
from tweezer_ctl.experiment.batch import plan_batch
from tweezer_ctl.rig.lock import hold_rig

DURATIONS = (0.5, 1, 2)
SWEEP = {"protocol.duration": [f"{duration} tau" for duration in DURATIONS]}
NAMES = [f"pull-duration-{duration}tau.h5" for duration in DURATIONS]
ABOUT = {"operator": "=SUM(A1)", "sample": "007", "notes": "<b>fresh"}
SET = ["--set", "protocol.distance=3 sigma"]
OVERRIDES = {"protocol.distance": "3 sigma"}


def sweep_in(folder, sweep=SWEEP, **choices):
    top = {"sweep": sweep, "about": ABOUT}
    return write_config(folder, "pull.yaml", top=top, device={"name": "bench"}, **choices)


class Midway(Observer):
    """Acts once, when the second run has recorded some of its new trials."""

    def __init__(self, act):
        self.act, self.stages, self.counts, self.rig_was_free = act, [], [], []

    def stage(self, name):
        self.stages.append(name)
        self.counts = []
        if name.endswith("Analysing"):
            try:
                with hold_rig("bench", "another run"):
                    self.rig_was_free.append(True)
            except TweezerError:
                self.rig_was_free.append(False)

    def trials_recorded(self, done, total):
        self.counts.append(done)
        if self.act and self.stages[-1].startswith("Run 2") and self.counts[0] < done < total:
            self.act, act = None, self.act
            act()


def stored(path, name="scales/0/work"):
    with h5py.File(path) as file:
        return file[name][()]


def as_json(*arguments, status=0):
    result = command("run", *arguments, "--json", "--no-report")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, stop = tmp_path_factory.mktemp("batch"), StopRequest()
    config = sweep_in(folder)

    def kill():
        shutil.copytree(folder / "stopped", folder / "killed")
        stop.request()

    watcher = Midway(kill)
    stopped = run_batch(
        config,
        folder / "stopped",
        overrides=OVERRIDES,
        report=False,
        observers=[watcher],
        stop=stop,
    )
    shutil.rmtree(folder / "stopped")
    first = (folder / "killed" / NAMES[0]).read_bytes()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        planned = as_json(config, *SET, "--resume", "--dry-run")
        resumed = as_json(config, *SET, "--resume")
    paths = [folder / "killed" / name for name in NAMES]
    return SimpleNamespace(**locals())


def test_one_stop_ends_the_batch(made):
    assert [run.status for run in made.stopped.runs] == ["complete", "interrupted"]
    assert (made.stopped.status, [path.name for path in made.stopped.left]) == (
        "interrupted",
        NAMES[2:],
    )


def test_the_rig_is_held_between_runs_and_progress_names_the_run(made):
    assert made.watcher.rig_was_free == [False, False]
    assert "Run 2 of 3 (1 tau): λ = 4: 200 trials" in made.watcher.stages


def test_a_killed_sweep_resumes_and_each_point_matches_theory(made):
    assert [run["status"] for run in made.planned["runs"]] == ["complete", "planned", "planned"]
    assert (made.resumed["status"], made.resumed["runs_left"]) == ("complete", [])
    assert made.paths[0].read_bytes() == made.first
    for run, name, duration in zip(made.resumed["runs"], NAMES, DURATIONS, strict=True):
        assert (Path(run["path"]), run["about"]) == (Path("killed", name), ABOUT)
        assert (run["swept"], run["overrides"]) == (
            {"protocol.duration": f"{duration} tau"},
            OVERRIDES,
        )
        (scale,) = run["scales"]
        expected = pull_work(scale["lambda"]["value"], 3, duration)
        assert abs(score(SimpleNamespace(**scale["mean_work"]), expected)) < 3.5
        assert scale["trials"] == 200


def test_the_runs_share_one_calibration_and_no_noise(made):
    assert len({load_calibration(path).stiffness for path in made.paths}) == 1
    seeds = set()
    for path in made.paths:
        with h5py.File(path) as file:
            seeds |= {part.attrs["seed"] for part in file["parts"].values()}
            assert "sweep" not in file["config/typed"][()].decode()
    assert len(seeds) == 4


def test_an_addition_that_is_killed_keeps_the_old_trials_and_resumes(made, tmp_path):
    folder, stop = shutil.copytree(made.paths[0].parent, tmp_path / "runs"), StopRequest()

    def kill():
        shutil.copytree(folder, tmp_path / "killed")
        stop.request()

    options = {"overrides": OVERRIDES, "report": False}
    run_batch(made.config, folder, add_trials=101, observers=[Midway(kill)], stop=stop, **options)
    results = run_batch(made.config, tmp_path / "killed", resume=True, add_trials=101, **options)
    assert [run.scales[0].trials for run in results.runs] == [301] * 3
    assert [len(run.run_warnings) for run in results.runs] == [0, 1, 0]  # that it was resumed
    for run, before, duration in zip(results.runs, made.paths, DURATIONS, strict=True):
        for name in ("scales/0/frames/qpd_x", "scales/0/work"):
            old = stored(before, name)
            np.testing.assert_array_equal(stored(run.path, name)[: len(old)], old)
        (scale,) = run.scales
        assert abs(score(scale.mean_work, pull_work(scale.lambda_.value, 3, duration))) < 3.5
        assert stored(run.path, "scales/0/direction").sum() == 1


def test_trials_are_not_added_from_another_bead(made, tmp_path):
    path = Path(shutil.copy(made.paths[0], tmp_path))
    other = ["--set", "protocol.duration=0.5 tau", "--set", "device.sim.stiffness=6 pN/um"]
    found = as_json(made.config, *SET, *other, "--output", path, "--add-trials", 10, status=1)
    assert "does not fit this bead" in found["error"] and "is as it was" in found["error"]
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], made.first)


def test_a_bead_that_has_changed_is_calibrated_anew_for_all_that_is_left(made, tmp_path):
    shutil.copy(made.paths[0], tmp_path / "pull-lambdas-4.h5")
    config = sweep_in(tmp_path, {"lambdas": [4, 2, 12]}, sim={"stiffness": "5 pN/um"})
    overrides = OVERRIDES | {"protocol.duration": "0.5 tau"}
    results = run_batch(config, tmp_path, overrides=overrides, resume=True, report=False)
    old, new, last = (run.calibration for run in results.runs)
    assert abs(score(new.stiffness, 5e-6)) < 3.5 and last.stiffness == new.stiffness
    assert "calibrated anew" in results.runs[1].run_warnings[0]
    assert shortfall(old, plan_batch(config, overrides=overrides).jobs[2].config)


@pytest.mark.parametrize(
    ("sweep", "calibrations"),
    [
        ({"lambdas": [1, 9], "device.seed": [1, 2], "about.sample": ["a", "A"]}, 1),
        ({"lambdas": [1, 9], "device.sim.stiffness": ["3 pN/um", "5 pN/um"]}, 2),
        ({"calibration.duration": ["1 s", "2 s"], "temperature": ["290 K", "300 K"]}, 4),
    ],
)
def test_only_another_rig_or_method_needs_another_calibration(sweep, calibrations):
    batch = plan_batch(keys(top={"sweep": sweep}))
    assert batch.calibrations == calibrations
    assert len({job.path.name.lower() for job in batch.jobs}) == len(batch.jobs)
    assert len({job.progress.seed(job.config) for job in batch.jobs}) == len(batch.jobs)


@pytest.fixture
def no_device(monkeypatch, tmp_path):
    monkeypatch.setattr("tweezer_ctl.rig.safe_state.open_device", lambda *_, **__: pytest.fail())
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("dry", [[], ["--dry-run"]])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "sweep.protocol.distance=[1 sigma, 6 um]"], "distance-6um.h5: "),
        (["--set", "sweep.lambdas=[2, 40]"], "beyond the rig's power"),
        (["absent.yaml"], "absent.yaml does not exist"),
        (["--output", "."], f"{NAMES[2]} already exists"),
        (["--output", "one.h5"], "Give a folder"),
        (["--output", "no/such"], "folder no does not exist"),
        (["--output", "new", "--resume"], "folder new does not exist"),
        (["--resume"], "no batch of"),
        (["--set", "sweep=", "--output", "no/run.h5"], "folder no does not exist"),
        (["--set", "sweep=", "--output", "new.h5", "--add-trials", "5"], "new.h5 does not exist"),
    ],
)
def test_the_whole_batch_is_checked_first(tmp_path, no_device, arguments, words, dry):
    Path(NAMES[2]).write_text("a night's work")
    result = command("run", sweep_in(tmp_path), *arguments, *dry)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"pull.yaml", NAMES[2]}


def test_the_disk_must_hold_all_the_runs(tmp_path, no_device, monkeypatch):
    config = sweep_in(tmp_path)
    plan = as_json(config, "--dry-run")
    assert plan["rig_time_s"] == pytest.approx(sum(run["rig_time_s"] for run in plan["runs"]))
    free = 1.2 * max(run["disk_bytes"] for run in plan["runs"])
    monkeypatch.setattr("shutil.disk_usage", lambda path: namedtuple("Usage", "free")(free))
    assert "MB free" in as_json(config, status=1)["error"]


def test_a_sweep_is_not_run_as_one_of_its_points(tmp_path, no_device):
    with pytest.raises(InputError, match="run_batch"):
        run_experiment(sweep_in(tmp_path))
