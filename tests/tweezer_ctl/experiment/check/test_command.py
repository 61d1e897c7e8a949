import ctypes.util
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.tools import require
from tests.tweezer_ctl.experiment.check.rigs import checked, said
from tweezer_ctl.cli import tweezer
from tweezer_ctl.experiment.check.findings import CHECKS

CONFIGS = Path(__file__).parents[4] / "configs"


def check(*arguments):
    return CliRunner().invoke(tweezer, ["check", *map(str, arguments)], catch_exceptions=False)


def test_a_sound_rig_exits_with_0_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = check(CONFIGS / "paper.yaml")
    *rows, _, verdict = result.stdout.splitlines()
    assert result.exit_code == 0 and verdict == "Passed: 0 problems, 0 warnings, 4 skipped."
    assert tuple(row.split()[1] for row in rows) == CHECKS
    assert not list(tmp_path.iterdir())


def test_a_problem_exits_with_1_and_what_was_not_measured_is_null(tmp_path):
    config = tmp_path / "dark.yaml"
    config.write_text("device: {sim: {detector_light: 0 V}}\n")
    result = check(config, "--json")
    document = json.loads(result.stdout)
    assert result.exit_code == 1 and document["status"] == "failed"
    assert [f["check"] for f in document["findings"] if f["status"] == "problem"] == ["light"]
    assert set(document["measured"].values()) == {None}


@pytest.mark.parametrize("text", [None, "device: {bakend: sim}\n"])
def test_bad_input_exits_with_2(tmp_path, text):
    config = tmp_path / "rig.yaml"
    if text:
        config.write_text(text)
    result = check(config, "--json")
    assert result.exit_code == 2 and "rig.yaml" in json.loads(result.stdout)["error"]


@pytest.mark.parametrize(
    ("name", "library", "missing"),
    [("nifpga", "NiFpga", ["driver", "bitfile"]), ("nidaqmx", "nidaqmx", ["driver"])],
)
def test_without_the_driver_all_that_is_missing_is_listed(name, library, missing):
    if ctypes.util.find_library(library) or ctypes.util.find_library("nicaiu"):
        pytest.skip("NI's driver is installed, so the example config might reach a real card")
    result = check(CONFIGS / f"{name}.yaml")
    rows = [row.split()[1] for row in result.stdout.splitlines() if row.startswith("PROBLEM")]
    assert result.exit_code == 1 and rows == missing and "not installed" in result.stdout


def test_a_driver_and_a_bitfile_that_fit_lead_on_to_the_card():
    require("g++")
    from sim_device.cosim.card import Card

    card = Card()
    with card.as_driver():
        section = {"bitfile": str(card.interface), "resource": "absent"}
        checkup = checked({"backend": "nifpga", "nifpga": section})
    assert {"driver", "bitfile"} <= set(said(checkup, "ok"))
    assert "no card of that name" in said(checkup, "problem")["device"]
