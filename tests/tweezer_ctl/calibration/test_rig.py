"""Calibrating the simulated rig, and reusing the result."""

import json
import math
import re
import shutil

import h5py
import numpy as np
import pytest

from tests.experiments import command, config, run, score, write_config
from tweezer_ctl import InputError, calibrate
from tweezer_ctl.calibration.probe import Probe
from tweezer_ctl.calibration.procedure import measure_calibration
from tweezer_ctl.rig import open_bench

HARSH = {
    "trap_width": "750 nm",
    "detector_drift": "0.5 nm/s",
    "hum": "3 nm",
    "aod_lag": "10 us",
    "efficiency_width": "3 um",
    "efficiency_peak": "300 nm",
    "cross_talk": 0.05,
}


def measured(**choices):
    loaded = config(**choices)
    with open_bench(loaded, "a test") as bench:
        return measure_calibration(Probe(bench, lambda edit: None), loaded)


def test_a_harsh_rig_is_measured_flaws_and_all():
    choices = {"lambdas": [10.8], "calibration": {"efficiency_span": "1 um"}}
    found = measured(sim=HARSH, duration="10 s", **choices)
    assert found.method == "active"
    assert found.warnings == []
    assert found.stiffness.relative_error < 0.013
    for value, truth in (
        (found.stiffness, 4.2e-6),
        (found.diffusion, 0.31e-12),
        (found.detector_gain, 5e6),
        (found.loop_delay, 1.5),
        (found.trap_width, 750e-9),
    ):
        assert abs(score(value, truth)) < 3.5
    x, volts = np.linspace(-1e-6, 1e-6, 9), np.linspace(0.9, 3.6, 9)
    efficiency = np.exp(-((x - 300e-9) ** 2 - 300e-9**2) / (2 * 3e-6**2))
    assert found.efficiency.at(x) == pytest.approx(efficiency, abs=0.006)
    curve = (np.sin(math.pi / 11 * volts) / math.sin(math.pi / 11 * 0.9)) ** 2
    assert found.power_curve.at(volts) == pytest.approx(curve, rel=3 * 0.008)


def test_the_harmonics_of_a_narrow_trap_do_not_spoil_the_fit():
    found = measured(sim={"trap_width": "300 nm"}, duration="4 s")
    assert abs(score(found.detector_gain, 5e6)) < 3.5
    assert abs(score(found.stiffness, 4.2e-6)) < 3.5
    assert found.trap_width.value == pytest.approx(300e-9, rel=0.15)


def test_the_passive_method_can_be_chosen():
    asked = measured(duration="4 s", calibration={"method": "passive"})
    assert asked.method == "passive"
    assert asked.stiffness == asked.cross_checks["spectrum"]
    assert abs(score(asked.stiffness, 4.2e-6)) < 3.5
    assert any("Lengthen calibration.duration" in warning for warning in asked.warnings)


@pytest.mark.parametrize(("diameter", "warns"), [("1.38 um", False), ("2 um", True)])
def test_stokes_drag_is_a_check_that_can_fail(diameter, warns):
    found = measured(duration="2 s", calibration={"bead_diameter": diameter})
    assert any("Stokes" in warning for warning in found.warnings) == warns
    # Whichever method is right, the error reaches it.
    assert abs(score(found.stiffness, found.cross_checks["stokes"].value)) < 2.1


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "bead.h5"
    return calibrate(config(duration="2 s", lambdas=[1, 4]), path)


def test_the_file_has_the_drives_the_raw_traces_and_a_figure(saved):
    assert [tuning.lambda_requested for tuning in saved.calibration.tunings] == [1, 4]
    assert saved.figure.read_bytes().startswith(b"\x89PNG")
    with h5py.File(saved.path) as file:
        assert (file.attrs["format_version"], file.attrs["status"]) == (2, "complete")
        assert len(file[saved.calibration.traces["passive"]]["qpd_x"]) == 100_000


def test_a_run_reuses_it_after_a_brief_check(saved, tmp_path):
    results = run(tmp_path, calibration={"file": str(saved.path)}, device={"seed": 9})
    assert results.calibration.stiffness == saved.calibration.stiffness
    assert results.run_warnings == []
    with h5py.File(results.path) as file, h5py.File(saved.path) as original:
        names = list(file["calibration/traces"])
        assert names[:-2] == list(original["calibration/traces"])
        assert names[-2].endswith("check")
        assert np.array_equal(*(f["calibration/traces/01_steps/qpd_x"] for f in (file, original)))


def test_an_old_one_is_used_with_a_warning(saved, tmp_path):
    old = shutil.copy(saved.path, tmp_path / "old.h5")
    with h5py.File(old, "r+") as file:
        record = json.loads(file.pop("calibration/record")[()])
        file["calibration/record"] = json.dumps(record | {"created": "2020-01-01T00:00:00+00:00"})
    results = run(tmp_path, calibration={"file": str(old)})
    assert results.status == "complete"
    assert "calibration is old" in results.run_warnings[0]


@pytest.mark.parametrize("device", [{"name": "table-2"}, {"deflection_scale": "1.1 um/V"}])
def test_one_from_another_rig_is_refused_before_anything_moves(saved, tmp_path, device):
    with pytest.raises(InputError, match=f"calibration.file: .*another rig: {next(iter(device))}"):
        run(tmp_path, calibration={"file": str(saved.path)}, device=device)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("sim", "words"),
    [
        ({"stiffness": "4.6 pN/um"}, "stiffness is 1."),
        ({"detector_gain": "-5 V/um"}, "gain is -"),
        ({"loop_delay": 2}, "loop delay is"),
    ],
)
def test_one_that_no_longer_fits_the_bead_stops_the_run(saved, tmp_path, sim, words):
    results = run(tmp_path, calibration={"file": str(saved.path)}, sim=sim)
    assert (results.status, results.scales) == ("failed", [])
    assert words in results.stop_reason


def test_one_that_falls_short_of_the_run_is_measured_anew(saved, tmp_path):
    results = run(tmp_path, calibration={"file": str(saved.path)}, lambdas=[9], trials=10)
    assert re.search(
        r"was not used: it goes up to [34]\.\d+ κ₁, .* needs 9 κ₁", results.run_warnings[0]
    )
    assert max(point.value for point in results.calibration.power_curve.stiffness) > 8.5


def test_the_command_prints_the_calibration_as_json(tmp_path):
    result = command("calibrate", write_config(tmp_path), "--output", tmp_path / "c.h5", "--json")
    found = json.loads(result.stdout)
    for key, truth in {
        "stiffness_pN_per_um": 4.2,
        "diffusion_um2_per_s": 0.31,
        "corner_frequency_Hz": 51.2,
        "loop_delay_ticks": 1,
    }.items():
        assert found[key]["value"] == pytest.approx(truth, abs=4 * found[key]["error"])
    again = command("calibrate", tmp_path / "config.yaml", "--output", tmp_path / "c.h5")
    assert (again.exit_code, "never overwritten" in again.stderr) == (2, True)
