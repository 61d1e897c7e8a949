"""Whole runs on rigs with real water and real optics, judged by what the bead really did.

benchmarks/realistic_rigs.py is the campaign that these are a share of.
"""

import json
import math

import pytest

from tests.experiments import command, config, run, score, write_config
from tests.realistic.judge import judge
from tests.realistic.rigs import draw_rig
from tests.realistic.wells import TILTED_WELL
from tweezer_ctl import InputError, analyze, open_run
from tweezer_ctl.montecarlo import simulate

BENT = {"detector_width": "550 nm", "detector_rotation": "8 deg"}


@pytest.fixture(scope="module", params=[1, 6])
def real(request, tmp_path_factory):
    sim, path = draw_rig(request.param), tmp_path_factory.mktemp("real") / "run.h5"
    return sim, judge(sim, request.param, lambdas=[10.8], trials=1500, output=path), path


def test_every_result_holds_its_truth(real):
    _, judged, _ = real
    (scale,) = judged.scales
    assert (judged.results["status"], judged.results["alarms"]) == ("complete", [])
    assert judged.results["calibration"]["warnings"] == []
    for result in (judged.stiffness, judged.diffusion, scale.lambda_, scale.mean_work, scale.bar):
        assert abs(result.score) < 3
    for result in (judged.stiffness, judged.diffusion):
        assert result.error < 0.02 * result.value
    assert abs(scale.variance.truth - 1) < 0.03
    # The release took 61 s.
    assert judged.calibration_seconds < 1.5 * 61


def test_the_effects_are_named_with_their_sizes(real):
    sim, judged, _ = real
    found = judged.results["calibration"]["effects"]
    for name, key, unit in (
        ("memory_time_us", "memory_time", 1e6),
        ("detector_width_nm", "detector_width", 1),
        ("detector_rotation_deg", "detector_rotation", 1),
    ):
        truth = unit * float(sim[key].split()[0])
        assert found[name]["value"] == pytest.approx(
            truth, abs=3.5 * found[name]["error"] + 0.02 * abs(truth)
        )
    assert {"flicker_percent", "leak_percent", "filter_delay_us"} <= set(found)


def test_the_theory_beside_the_data_is_that_of_this_rig(real):
    (scale,) = analyze(real[2]).scales
    assert abs(score(scale.mean_work, scale.theory_work.value, scale.theory_work.error)) < 3


def test_a_tilted_well_is_made_through_a_bent_and_turned_detector():
    judged = judge(
        BENT, lambdas=[8], trials=240, protocol=TILTED_WELL, calibration={"duration": "4 s"}
    )
    (scale,) = judged.scales
    assert abs(scale.bar.score) < 3
    for potential in scale.potentials:
        deviation, error = potential.largest_deviation
        assert deviation < 0.2 + 2 * error


def test_a_potential_that_would_leave_the_map_is_refused(tmp_path):
    with pytest.raises(
        InputError, match=r"protocol.minima: the bead would go to .* map ends at 0.4"
    ):
        run(tmp_path, sim={"detector_width": "450 nm"}, kind="double_well", minima="350 nm")


def test_the_drives_stay_short_of_the_fold_and_at_the_power_that_the_run_needs(tmp_path):
    sim = {"detector_width": "400 nm", "detector_centre": ["40 nm", "0 nm"]}
    results = run(
        tmp_path, sim=sim, lambdas=[1], trials=20, calibration={"efficiency_span": "1 um"}
    )
    assert (results.status, results.alarms) == ("complete", [])
    with open_run(results.path) as opened:
        rig, traces = opened.rig, opened.file["calibration/traces"].values()
        assert {float(trace["power"][()].max()) for trace in traces} == {rig.power_to_code(0.9)}
        farthest = max(abs(t.attrs["centre_m"]) + t.attrs["amplitude_m"] for t in traces)
    assert 150e-9 < farthest < 400e-9 - 40e-9 - 3 * 31e-9


@pytest.mark.parametrize("stiffness", [0.2, 200])
def test_very_soft_and_very_stiff_traps_run(tmp_path, stiffness):
    results = run(tmp_path, sim={"stiffness": f"{stiffness} pN/um"}, lambdas=[1], trials=60)
    (scale,) = results.scales
    assert (results.status, results.alarms) == ("complete", [])
    assert abs(score(results.calibration.stiffness, stiffness * 1e-6)) < 3.5
    assert abs(score(scale.mean_work, scale.theory_work.value, scale.theory_work.error)) < 3.5


def test_a_slow_aod_gives_the_right_work_and_says_what_it_does_to_the_noise(tmp_path):
    results = run(tmp_path, sim={"aod_lag": "100 us"}, lambdas=[10.8], trials=1000)
    (scale,) = results.scales
    assert abs(score(results.calibration.loop_delay, 6)) < 3.5
    assert scale.mean_work.error < 0.2
    assert abs(score(scale.mean_work, scale.theory_work.value)) < 3.5
    assert any("hotter than the variance says" in warning for warning in results.warnings)


@pytest.mark.parametrize("wait", [{}, {"equilibrate": "5 tau"}])
def test_a_slow_pull_has_the_error_that_was_forecast(tmp_path, wait):
    choices = {"lambdas": [1], "protocol": {"duration": "200 tau", "trials": 40, **wait}}
    bar = run(tmp_path, **choices).scales[0].delta_f.bar
    forecast = simulate(config(**choices), repeats=30)
    planned = command("run", write_config(tmp_path, **choices), "--dry-run", "--json").stdout
    # The error of 40 trials is itself known to 11%.
    for error in (
        forecast.scales[0].spread.bar.error,
        json.loads(planned)["scales"][0]["delta_f_error"],
    ):
        assert bar.error == pytest.approx(error, rel=0.35)
    assert abs(score(bar, 0)) < 3.5
    assert (bar.error > 3 * math.sqrt(2 * 25 / 200 / 40)) == bool(wait)
    assert any("too short to fix the detector's offset" in w for w in forecast.warnings) == bool(
        wait
    )


def test_a_laser_that_drifts_after_tuning_shows_in_lambda():
    sim = {"power_drift": 0.1, "power_drift_time": "300 s"}
    short = {"lambdas": [8], "trials": 3000, "calibration": {"duration": "1 s"}}
    scales = (judge(sim, seed, **short).scales[0] for seed in range(3, 8))
    scale = next(each for each in scales if abs(each.lambda_.truth / 8 - 1) > 0.02)  # it did drift
    assert abs(scale.lambda_.score) < 3
