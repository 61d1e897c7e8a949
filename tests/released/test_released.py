"""What a lab wrote against the first release keeps working: its programs and its configs."""

import inspect
import json
import os
import pkgutil
import re
import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import serial

import hal
from hal.ni_fpga import open_nifpga
from sim_device.laser import SimulatedLaser
from tests.experiments import command
from tests.laser_port import laser_port
from tests.tools import require
from tweezer_ctl import load_config, run_experiment
from tweezer_ctl.report import writing

HERE = Path(__file__).parent
CONFIGS = sorted(path.stem for path in (HERE / "configs").glob("*.yaml"))
EXAMPLES = {
    page.split()[0]: re.findall(r"```python\n(.*?)```", page, re.S)
    for page in (HERE / "examples.md").read_text(encoding="utf-8").split("\n## ")[1:]
}
# The names that the manual gives outside its examples.
NAMES = """
    fpga_bitfile.handover:write_handover hal:Device hal:DeviceError hal:Rig sim_device.ensemble
    tweezer_ctl:InputError tweezer_ctl:StopRequest tweezer_ctl:TweezerError tweezer_ctl:analyze
    tweezer_ctl:calibrate tweezer_ctl:load_config tweezer_ctl:recover
    tweezer_ctl.file_calibration:calibrate_spectrum tweezer_ctl.protocols:ProtocolError
    tweezer_ctl.protocols:VirtualSchedule tweezer_ctl.spectrum:FitError
    tweezer_ctl.spectrum:fit_spectrum
""".split()  # noqa: SIM905


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs a page's examples in a folder of their own, and returns the names that they leave."""
    monkeypatch.chdir(tmp_path)

    def run(page, **names):
        for code in EXAMPLES[page]:
            exec(code, names)
        return names

    return run


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """python.md's run of quick.yaml, which the other tests share."""
    folder, names = tmp_path_factory.mktemp("quick"), {}
    shutil.copy(HERE / "configs/quick.yaml", folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for code in EXAMPLES["python"]:
            exec(code, names)
    return names | {"file": folder / "from-python.h5"}


@pytest.mark.parametrize("name", NAMES)
def test_an_import_path_still_leads_somewhere(name):
    assert pkgutil.resolve_name(name)


def test_every_page_has_its_test():
    source = Path(__file__).read_text(encoding="utf-8")
    assert [page for page in EXAMPLES if not re.search(rf'(example\(|\[)"{page}"', source)] == []


def test_running_and_reading_a_run(quick, example):
    assert quick["results"].status == "complete"
    assert quick["x"][:, -1].mean() == pytest.approx(141e-9, abs=8e-9)  # 5 σ less a lag of 0.46
    assert quick["samples"].x[-10_000:].mean() == pytest.approx(0.6, abs=0.02)
    shutil.copy(quick["file"], "run.h5")
    forward = example("file-format")["forward"]
    assert forward.mean() == pytest.approx(quick["results"].scales[0].mean_work.value)


def test_the_report(example, monkeypatch):
    shutil.copy(HERE.parent / "stored/v1/run.h5", "run.h5")
    monkeypatch.setattr(writing, "ENTRIES", [e for e in writing.ENTRIES if e.name == "mean-work"])
    monkeypatch.setattr(writing, "TABLES", {})
    monkeypatch.setattr("tweezer_ctl.report.ideal.BUDGET", 0)
    example("report")
    assert Path("run.html").read_bytes().count(b"<figure") == 1
    assert Path("page.html").exists() and Path("figures/mean-work.pdf").exists()


def test_estimators_and_spectra(example):
    from scipy.signal import lfilter

    random = np.random.default_rng(1)
    forward, reverse = random.normal(2, 2, (2, 2000))
    bar = example("estimators", forward=forward, reverse=reverse)["result"].bar
    assert abs(bar.value) < 4 * bar.error
    samples = lfilter([1], [1, -np.exp(-2 * np.pi * 500 / 50e3)], random.normal(size=40_000))
    corner = example("spectrum-fits", samples=samples)["fit"].corner_frequency
    assert corner.value == pytest.approx(500, abs=4 * corner.error)
    rows = np.column_stack([np.arange(len(samples)) / 50e3, samples / 50])
    np.savetxt("bead.csv", rows, "%.6f", ",", header="time (s),x (V)", comments="")
    names = example("lab-files")
    assert (len(names["x"]), names["unit"]) == (len(samples), "V")


def test_checking_and_simulating_a_config(example):
    for name in ("rig.yaml", "paper.yaml"):
        shutil.copy(HERE / "configs/quick.yaml", name)
    assert example("check")["checkup"].passed
    bar = example("monte-carlo")["forecast"].scales[-1].spread.bar
    assert abs(bar.value) < 0.4 * bar.error  # four errors of the mean of 100 repeats
    assert example("protocols")["SmoothPull"](distance="1 sigma", duration="1 tau").trials == 1000


def test_the_cards(example, monkeypatch, capsys):
    require("g++")
    example("nidaqmx")
    example("nifpga")
    daq, sim, cosim = (float(line.split()[0]) for line in capsys.readouterr().out.splitlines())
    assert sim == cosim == pytest.approx(0.6, abs=0.06) == daq

    def on_the_simulated_card(backend, **options):
        inspect.signature(open_nifpga).bind(hal.Rig(), 1, **options)
        return hal.device.open_device("cosim")

    monkeypatch.setattr(hal, "open_device", on_the_simulated_card)
    example("labview")
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(0.1, abs=0.06)


def test_the_laser(example, monkeypatch, capsys):
    laser = SimulatedLaser(warm_up=0, constant_current=0)  # the example does not wait for the lock
    with ExitStack() as stack:
        port, real = stack.enter_context(laser_port(laser)), serial.Serial
        monkeypatch.setattr(serial, "Serial", lambda _, *rest, **keys: real(port, *rest, **keys))
        example("laser")
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("name", CONFIGS)
def test_a_config_is_planned_as_it_stands(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tweezer_ctl.cli.dry_run.require_space", lambda *_: None)
    plan = json.loads(command("run", HERE / f"configs/{name}.yaml", "--dry-run", "--json").stdout)
    assert (plan["status"], plan["problems"]) == ("planned", [])


def shortened(config):
    """Its first λ and a few trials, after a short calibration."""
    section = {"duration": 1.0, "efficiency_span": 0.0}
    changes = {
        "lambdas": config.lambdas[:1],
        "protocol": config.protocol.model_copy(update={"trials": 4}),
        "calibration": config.calibration.model_copy(update=section),
    }
    return config.model_copy(update=changes)


@pytest.mark.parametrize("name", sorted({*CONFIGS} - {"quick", "nidaqmx", "nifpga"}))
def test_a_config_runs(name, tmp_path):
    """These are hours of rig time. Set TWEEZER_WHOLE_CONFIGS=1 to run them without shortening."""
    config, status = load_config(HERE / f"configs/{name}.yaml"), "complete"
    if not os.environ.get("TWEEZER_WHOLE_CONFIGS"):
        config = shortened(config)
    elif name == "faults":
        status = "failed"  # it ends with a lost bead
    results = run_experiment(config, tmp_path / "run.h5", report=False)
    assert results.status == status
    for scale, asked in zip(results.scales, config.lambdas, strict=True):
        assert scale.trials >= 4 and scale.mean_work is not None
        assert scale.lambda_.value == pytest.approx(
            asked, abs=0.03 * asked + 4 * scale.lambda_.error
        )
