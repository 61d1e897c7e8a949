"""The engine and `scaling`, run on the simulated rig."""

import math

import numpy as np
import pytest

from tests.experiments import SIGMA, TAU, config, pull_work, run, score
from tests.tweezer_ctl.physics.protocols.test_thermodynamics import engine_by_hand
from tweezer_ctl import InputError, analyze, open_run, run_batch, run_experiment
from tweezer_ctl.report.figures.experiment import together
from tweezer_ctl.report.plate import house_style


def test_an_engine_runs_without_a_pause_and_takes_more_cycles_later(tmp_path):
    engine = {"kind": "stirling", "duration": "2 ms", "trials": 2000}
    asked = config(lambdas=[1], protocol=engine, sim={"loop_delay": 2, "trap_width": "750 nm"})
    run_experiment(asked, tmp_path / "run.h5", report=False)
    results = run_experiment(asked, tmp_path / "run.h5", report=False, add_trials=2000)
    (scale,), (work, heat) = results.scales, engine_by_hand(50)
    assert (results.warnings, scale.trials, scale.true_delta_f) == ([], 4000, None)
    assert scale.rig_time == pytest.approx(4000 * 2e-3)
    values = scale.experiment.values
    assert values["work_out"].value == pytest.approx(-scale.mean_work.value)
    for name, expected in (("work_out", work), ("heat_in", heat), ("efficiency", work / heat)):
        assert values[name].relative_error < 0.2
        assert abs(score(values[name], expected)) < 3.5
    assert analyze(results.path).scales[0].experiment.values == values
    with open_run(results.path) as opened:
        x = opened.scales[0].trajectories()[:2000] / SIGMA
    # From one cycle into the next, the bead takes a step like that of any other cold tick.
    assert np.var(x[1:, 0] - x[:-1, -1]) == pytest.approx(np.var(x[:, -1] - x[:, -2]), rel=0.2)


def test_the_four_cases_make_one_figure(tmp_path):
    still = {"kind": "fluctuations", "duration": "0.1 s", "trials": 30}
    sweep = {"sweep": {"scaling": ["potential", "temperature"]}}
    batch = run_batch(config(lambdas=[6], protocol=still, top=sweep), tmp_path, report=False)
    for results, variance, speed in zip(batch.runs, (1 / 6, 6), (6, 1), strict=True):
        (scale,), values = results.scales, results.scales[0].experiment.values
        assert scale.lambda_requested == 6
        assert abs(score(scale.lambda_, 6)) < 3.5
        assert scale.variance_ratio.relative_error < 0.07
        assert abs(score(scale.variance_ratio, variance)) < 3.5
        sigma = results.calibration.clock.sigma
        assert abs(score(values["rms_nm"], 1e9 * sigma * math.sqrt(variance))) < 3.5
        corner = speed / (2 * math.pi * TAU)
        assert abs(score(values["corner_Hz"], corner, corner * scale.lambda_.relative_error)) < 3.5
    assert batch.experiment.table["case"] == ["stiffer only", "hotter only"]
    with house_style():
        panels = together(batch.experiment).draw().axes
    assert panels[1].get_title(loc="left") == "(b) Hotter only: U × 1, T × 6"
    with pytest.raises(InputError, match="scaling: this is both"):
        run_experiment(config(lambdas=[6], protocol=still), batch.runs[0].path, add_trials=1)


def test_a_pull_of_a_hotter_bead_costs_the_same_and_so_fewer_of_its_kt(tmp_path):
    (scale,) = run(tmp_path, top={"scaling": "temperature"}, lambdas=[5], trials=400).scales
    assert scale.mean_work.error < 0.25
    assert abs(score(scale.mean_work, pull_work(1) / 5)) < 3.5
    assert abs(score(scale.delta_f.bar, 0)) < 3.5
    assert scale.true_delta_f == pytest.approx(0, abs=1e-4)
