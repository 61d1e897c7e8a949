"""Whole runs on the drivers: DAQmx over a simulated card, the laser over a terminal, and cosim."""

import ctypes.util
import json
import math
import random
import secrets
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

from hal import Rig, cobolt
from sim_device.daq_card import simulated_card
from sim_device.laser import SimulatedLaser
from sim_device.truth import Fault, Truth
from tests.laser_port import laser_port
from tests.tools import require
from tweezer_ctl import Observer, calibrate, run_experiment
from tweezer_ctl.cli.run import run

CONFIGS = Path(__file__).parents[3] / "configs"
RIG = Rig()
REST = [RIG.centre_code, RIG.centre_code, RIG.power_to_code(RIG.baseline_power)]


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cobolt, "COMMAND_GAP", 0.002)


def config(backend="nidaqmx", **sections):
    usual = {
        "device": {"backend": backend, "seed": 3},
        "calibration": {"duration": "0.5 s", "efficiency_span": "0 um"},
        "lambdas": [4],
        "protocol": {"trials": 400},
        "record": "protocol",
    }
    path = Path(f"{backend}.yaml")
    path.write_text(json.dumps(usual | sections))
    return path


def tweezer_run(path, *options):
    arguments = [str(path), "--output", "run.h5", "--no-report", *options]
    return CliRunner().invoke(run, arguments, catch_exceptions=False)


def files():
    return sorted(path.name for path in Path().iterdir())


def paper_work(lambda_):
    """Of a pull by 5 σ in 1 τ, in kT_λ."""
    return 25 * (lambda_ + math.expm1(-lambda_)) / lambda_**2


def agrees(measured, truth):
    return abs(measured["value"] - truth) < 4 * measured["error"]


def at_rest(card):
    return card.history[-1].tolist() == REST and not card.tasks


class InTheTrials(Observer):
    """Acts once, two seconds after the trials begin."""

    def __init__(self, action):
        self._action, self._left = action, math.inf

    def scale(self, index, lambda_):
        self._left = min(self._left, 2.0 / RIG.tick)

    def frames(self, frames):
        if self._left > 0 >= self._left - len(frames):
            self._action()
        self._left -= len(frames)


def test_the_papers_experiment_on_a_two_output_card_agrees_with_theory():
    text = (CONFIGS / "nidaqmx.yaml").read_text(encoding="utf-8")
    text = text.replace("device:\n", "device:\n  seed: 1\n")
    for long, short in {"23000": "2000", "10 s": "3 s", "1, 2, 4, 6, 8,": "1,"}.items():
        text = text.replace(long, short)
    Path("rig.yaml").write_text(text, encoding="utf-8")
    # Not the bead that the config expects, so that only a measurement can agree.
    with simulated_card(Truth(stiffness=5e-6, loop_delay=2, detector_gain=-4e6), outputs=2):
        result = tweezer_run("rig.yaml", "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 0 and found["status"] == "complete" and not found["alarms"]
    assert agrees(found["calibration"]["stiffness_pN_per_um"], 5)
    assert agrees(found["calibration"]["diffusion_um2_per_s"], 0.31)
    assert agrees(found["calibration"]["loop_delay_ticks"], 2)
    for scale, lambda_ in zip(found["scales"], (1, 10.8), strict=True):
        assert scale["trials"] == 2000 and agrees(scale["lambda"], lambda_)
        assert agrees(scale["variance_ratio"], 1)
        assert agrees(scale["mean_work"], paper_work(lambda_))
        # However wide its own error: 1000 forward trials give 3% at λ = 10.8, and less at 1.
        assert scale["mean_work"]["value"] == pytest.approx(paper_work(lambda_), rel=4 * 0.031)
        assert agrees(scale["delta_f"]["bar"], 0)
    with h5py.File("run.h5") as file:
        assert file["parts/0/device"].attrs["card"] == "Dev1"


def test_runs_on_a_card_get_new_noise_and_record_the_seed_that_repeats_it(monkeypatch):
    monkeypatch.setattr(secrets, "randbits", random.Random(0).getrandbits)

    def noise_and_seed(output, **device):
        path = config(device={"backend": "nidaqmx"} | device, protocol={"trials": 4})
        assert ("same noise" in tweezer_run(path, "--dry-run").stderr) == bool(device)
        with simulated_card(Truth()):
            run_experiment(path, output, report=False)
        with h5py.File(output) as file:
            assert file.attrs["seed"] == file["parts/0"].attrs["seed"]
            return file["scales/0/frames/aod_x"][:150], int(file.attrs["seed"])

    (first, seed), (second, other_seed) = noise_and_seed("a.h5"), noise_and_seed("b.h5")
    assert seed != other_seed and not np.array_equal(first, second)
    assert np.array_equal(first, noise_and_seed("c.h5", seed=seed)[0])


@pytest.mark.parametrize("kind", ["double_well", "virtual_harmonic"])
def test_a_feedback_protocol_is_refused_before_the_card_is_touched(kind):
    path = config(protocol={"kind": kind, "trials": 4})
    with simulated_card(keep_history=True) as card:
        result = tweezer_run(path)
    assert result.exit_code == 2 and "needs feedback" in result.stderr
    assert "backend: nifpga" in result.stderr
    assert not len(card.history) and files() == [path.name]


@pytest.mark.parametrize("presses", [1, 2])
def test_a_run_on_the_card_stops_safely_on_ctrl_c_and_resumes(presses):
    path = config()
    ctrl_c = InTheTrials(lambda: [signal.raise_signal(signal.SIGINT) for _ in range(presses)])
    with simulated_card(keep_history=True) as card:
        stopped = run_experiment(path, "run.h5", report=False, observers=[ctrl_c])
        assert stopped.status == "interrupted" and at_rest(card)
        with h5py.File("run.h5") as file:
            before = file["scales/0/work"][()]
        assert 0 < len(before) < 400
        result = tweezer_run(path, "--resume", "--json")
        assert result.exit_code == 0 and at_rest(card)
    (scale,) = json.loads(result.stdout)["scales"]
    assert scale["trials"] == 400 and agrees(scale["mean_work"], paper_work(4))
    with h5py.File("run.h5") as file:
        assert file.attrs["status"] == "complete"
        assert np.count_nonzero(file["scales/0/trials/part"][()] == 0) == len(before)
        assert file["scales/0/direction"][()].sum() == 0


def test_breaks_in_the_cards_stream_cost_only_the_trials_that_they_touch():
    path = config(protocol={"trials": 1000})
    faults = (Fault("underrun", 14.0), Fault("lost_frames", 18.0))
    with simulated_card(Truth(faults=faults)):
        found = run_experiment(path, "run.h5", report=False).to_json()
    (scale,) = found["scales"]
    assert found["status"] == "complete"
    assert {"underrun", "lost_frames"} == {alarm["kind"] for alarm in found["alarms"]}
    assert 0 < scale["trials_flagged"] < 50 and agrees(scale["mean_work"], paper_work(4))


def orders(laser):
    return [command for command in laser.heard if not command.endswith("?")]


def test_emission_is_switched_on_only_when_asked_and_is_logged():
    laser = SimulatedLaser()
    with laser_port(laser) as port:
        refused = tweezer_run(config("sim", laser={"port": port, "power": "150 mW"}))
        assert refused.exit_code == 1 and "switch_on: true" in refused.stderr
        assert not orders(laser) and files() == ["sim.yaml"]
        section = {"port": port, "power": "150 mW", "switch_on": True}
        assert tweezer_run(config("sim", laser=section)).exit_code == 0
    assert orders(laser) == ["p 0.1500", "@cob1"] and laser.on
    with h5py.File("run.h5") as file:
        logged = dict(file["parts/0/laser"].attrs)
    assert logged["serial_number"] == "12345" and logged["switched_on_by_run"]
    assert logged["output_power_W"] == 0.15


def test_an_interlock_opened_in_the_trials_stops_the_run_safely():
    laser = SimulatedLaser(on=True)
    with laser_port(laser) as port, simulated_card(keep_history=True) as card:
        path = config(laser={"port": port}, protocol={"trials": 20_000})
        door = InTheTrials(laser.open_interlock)
        results = run_experiment(path, "run.h5", report=False, observers=[door])
        assert at_rest(card) and not orders(laser)
        assert results.status == "failed" and "interlock" in results.stop_reason
        assert [logged.alarm.kind for logged in results.alarms] == ["interlock"]
        assert results.scales[0].trials > 0 and results.scales[0].trials_flagged > 0
        kept = Path("run.h5").read_bytes()
        refused = tweezer_run(path, "--resume")
    assert refused.exit_code == 1 and "open interlock" in refused.stderr
    assert Path("run.h5").read_bytes() == kept and files() == [path.name, "run.h5"]


def numbers(path):
    """Every array of the calibration and the trials, as bytes."""
    found = {}

    def keep(name, node):
        if name.startswith(("scales", "calibration")) and getattr(node, "shape", ()):
            found[name] = node[()].tobytes()

    with h5py.File(path) as file:
        file.visititems(keep)
    return found


@pytest.mark.parametrize(
    ("protocol", "reuses"),
    [
        ({"kind": "pull", "trials": 40}, False),
        ({"kind": "double_well", "tilt": ["0 kT", "2 kT"], "duration": "0.1 s", "trials": 2}, True),
    ],
    ids=["pull", "double_well"],
)
def test_cosim_gives_exactly_the_frames_and_work_of_sim(protocol, reuses):
    require("g++")
    sections = {"protocol": protocol, "record": "all"}
    if reuses:
        calibrate(config("sim", calibration={"duration": "2 s"}), "stored.h5")
        sections["calibration"] = {"file": "stored.h5", "duration": "0.5 s"}
    for backend in ("sim", "cosim"):
        results = run_experiment(config(backend, **sections), f"{backend}.h5", report=False)
        assert results.status == "complete", results.stop_reason
    sim, cosim = numbers("sim.h5"), numbers("cosim.h5")
    assert sim.keys() == cosim.keys() and "scales/0/frames/aod_x" in sim
    assert [name for name in sim if sim[name] != cosim[name]] == []
    with h5py.File("cosim.h5") as file:
        assert file["parts/0/device"].attrs["backend"] == "cosim"
        assert len(set(file["scales/0/work"][()])) == protocol["trials"]


@pytest.mark.parametrize(("name", "library"), [("nifpga", "NiFpga"), ("nidaqmx", "nidaqmx")])
def test_without_nis_driver_there_is_one_message_and_no_file(name, library):
    if ctypes.util.find_library(library) or ctypes.util.find_library("nicaiu"):
        pytest.skip("NI's driver is installed, so the example config might reach a real card")
    result = tweezer_run(CONFIGS / f"{name}.yaml")
    (message,) = result.stderr.splitlines()
    assert result.exit_code == 1 and not result.stdout and not files()
    assert message.startswith("error: ") and "not installed" in message and "sim" in message
