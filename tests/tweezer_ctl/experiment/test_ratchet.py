"""Whole runs of the information ratchet."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

from sim_device.device import SimDevice
from tests.experiments import command, config, run, score, write_config
from tests.realistic.strokes import judge_strokes
from tests.realistic.witness import Witness
from tests.tools import require
from tweezer_ctl import InputError, Observer, analyze, open_run, run_experiment

# Turned and drifting, so that the loop's reading needs both channels and the tracker.
RIG = {"detector_rotation": "12 deg", "detector_drift": "0.5 nm/s", "loop_delay": 1.4}
RATCHET = {"kind": "ratchet", "lambdas": [10.8], "duration": "0.5 s"}


class Work(Observer):
    wants_work = True

    def __init__(self):
        self.seen = []

    def work(self, work, direction):
        self.seen += work.tolist()


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder, live = tmp_path_factory.mktemp("ratchet"), Work()
    choices = {"sim": RIG, "device": {"seed": 1}, "trials": 160, **RATCHET}
    with Witness().attached() as witness:
        results = run(folder, observers=[witness, live], **choices)
    return results, witness, live, choices


def test_the_powers_are_what_the_bead_did_and_auto_finds_zero_input(first):
    results, witness, live, _ = first
    stated = results.scales[0].experiment.values
    assert (results.status, results.warnings) == ("complete", [])
    with open_run(results.path) as opened:
        for found in judge_strokes(opened.scales[0], stated, witness, 0):
            assert abs(found.score) < 3
        assert live.seen == pytest.approx(opened.scales[0].work, abs=0.02)
    assert (
        abs(score(stated["power"], results.scales[0].experiment.table["power_theory"][0], 0.004))
        < 3
    )
    assert abs(score(stated["load"], 0.84)) < 3
    assert abs(score(stated["input_power"], 0, stated["input_power"].error)) < 3
    assert analyze(results.path).scales[0].experiment.values == stated


def test_more_strokes_keep_the_gain_that_was_found(first, tmp_path):
    results, _, _, choices = first
    (path := tmp_path / "run.h5").write_bytes(results.path.read_bytes())
    (more,) = run_experiment(config(**choices), path, add_trials=10, report=False).scales
    before = results.scales[0].experiment.values["gain"]
    assert (more.trials, more.experiment.values["gain"].value) == (170, before.value)


def test_cosim_gives_the_frames_of_sim(first, tmp_path):
    require("g++")
    choices = first[3] | {"calibration": {"file": first[0].path}, "gain": 2, "trials": 4}
    frames = []
    for backend in ("sim", "cosim"):
        results = run(
            tmp_path, f"{backend}.h5", **choices | {"device": {"backend": backend, "seed": 2}}
        )
        with h5py.File(results.path) as file:
            frames.append(np.array([column[()] for column in file["scales/0/frames"].values()]))
    assert frames[0].size > 40_000 and np.array_equal(*frames)


def test_the_monte_carlo_is_eight_times_faster_at_the_highest_lambda(tmp_path):
    path = write_config(tmp_path, kind="ratchet", lambdas=[1, 10.8], gain=2, trials=40)
    found = json.loads(command("simulate", path, "--repeats", 10, "--json").stdout)
    for scale, expected in zip(found["scales"], (0.021, 0.032), strict=True):
        value, scatter = scale["experiment"]["input_power"].values()
        assert abs(value - expected) < 0.0005 + 3.5 * scatter / 10**0.5
    assert found["experiment"]["speed_up"]["value"] > 8
    assert found["scales"][0]["rig_time_s"] > 8 * found["scales"][1]["rig_time_s"]


def test_an_older_loop_is_refused_before_anything_is_played(tmp_path, monkeypatch):
    opening = SimDevice.__init__

    def older(device, *arguments, **options):
        opening(device, *arguments, **options)
        device.capabilities = replace(device.capabilities, ratchet=False, cross_feedback=False)

    monkeypatch.setattr(SimDevice, "__init__", older)
    monkeypatch.setattr(SimDevice, "write", lambda *_: pytest.fail("a set-point was sent"))
    with pytest.raises(
        InputError, match=r"protocol.kind: .*needs the ratchet.*tweezer gateware DIR"
    ):
        run(tmp_path, **RATCHET)
    assert not list(tmp_path.iterdir())


def test_a_stroke_beyond_the_detectors_map_is_refused(tmp_path):
    with pytest.raises(
        InputError, match=r"protocol.stroke: .*go to 2\.\d+ µm.*map ends at 1\.9\d µm"
    ):
        run(tmp_path, stroke="4 um", **RATCHET)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"stroke": "50 nm"}, "at least 4 sigma (125 nm)"),
        ({"gain": 6}, "at least 18 sigma (559 nm)"),
        ({"gain": 9}, "Write auto, or a number from 0.1 to 7.5"),
        ({"load": 5}, "Lower the load"),
        ({"sim": {"loop_delay": 9}}, "0.63 of the bead's relaxation time"),
        ({"sim": {"detector_noise": "150 nm"}}, "no gain gives zero input"),
        ({"device": {"backend": "nidaqmx"}}, "needs feedback"),
    ],
)
def test_a_ratchet_that_cannot_work_is_refused(tmp_path, choices, words):
    result = command("run", write_config(tmp_path, **RATCHET | choices), "--dry-run")
    assert result.exit_code == 2 and words in result.stderr
