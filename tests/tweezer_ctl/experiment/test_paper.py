"""The paper's experiment against its closed forms, on rigs that the config says nothing of."""

import math
from dataclasses import replace

import h5py
import numpy as np
import pytest

from tests.experiments import KT, config, pull_work, run, score
from tweezer_ctl import open_run
from tweezer_ctl.analysis.run import Run
from tweezer_ctl.analysis.summary import summarise
from tweezer_ctl.base.measured import Measured

RIGS = {
    "paper": {},
    "no delay, inverted": {
        "loop_delay": 0,
        "detector_gain": "-2 V/um",
        "detector_offset": "-300 nm",
    },
    "stiff, late": {"loop_delay": 3, "stiffness": "40 pN/um", "detector_gain": "15 V/um"},
    "soft, fast": {"loop_delay": 2, "stiffness": "2 pN/um", "diffusion": "0.9 um^2/s"},
    "saturating, drifting": {"trap_width": "750 nm", "detector_drift": "0.5 nm/s"},
}


def expected_work(lambda_):
    """The closed form, less what a wait of 5 τ leaves of the last pull's lag."""
    lag = 5 * -math.expm1(-lambda_) / lambda_
    return pull_work(lambda_) - lag**2 * math.exp(-5 * lambda_)


def true_stiffness_ratio(sim, tuning, sigma):
    """From the drive that the run chose, by the simulated rig's own law."""
    ratio = (math.sin(math.pi / 11 * tuning.power) / math.sin(math.pi / 11 * 0.9)) ** 2
    if sim.trap_width:
        ratio /= (1 + (tuning.noise**2 + sigma**2) / sim.trap_width**2) ** 1.5
    return ratio


@pytest.fixture(scope="module", params=RIGS)
def experiment(request, tmp_path_factory):
    choices = {"sim": RIGS[request.param], "lambdas": [1, 2, 10.8], "trials": 3000}
    return config(**choices).device.sim, run(
        tmp_path_factory.mktemp("paper"), duration="10 s", **choices
    )


def test_the_run_agrees_with_the_truth_and_with_theory(experiment):
    sim, results = experiment
    found = results.calibration
    assert (results.status, results.alarms, results.run_warnings) == ("complete", [], [])
    # 4 errors, because this test makes a hundred comparisons.
    assert abs(score(found.stiffness, sim.stiffness)) < 4
    assert abs(score(found.diffusion, sim.diffusion)) < 4
    assert abs(score(found.detector_gain, sim.detector_gain)) < 4
    assert abs(score(found.loop_delay, sim.loop_delay)) < 4
    sigma = math.sqrt(KT / sim.stiffness)
    for scale, tuning in zip(results.scales, found.tunings, strict=True):
        asked, work = scale.lambda_requested, expected_work(scale.lambda_.value)
        assert scale.trials == 3000
        assert scale.lambda_.value == pytest.approx(asked, rel=0.03)
        assert true_stiffness_ratio(sim, tuning, sigma) == pytest.approx(asked, rel=0.03)
        assert scale.variance_ratio.value == pytest.approx(1, abs=0.03)
        assert abs(score(scale.variance_ratio_in_waits, 1, tuning.variance_ratio.error)) < 4
        assert abs(score(scale.mean_work, work)) < 4
        assert abs(score(scale.work_variance, 2 * work)) < 4
        assert abs(score(scale.delta_f.bar, 0)) < 4
        assert abs(score(scale.delta_f.crooks, 0)) < 4


def test_ignoring_the_delay_would_fail(tmp_path):
    results = run(tmp_path, sim={"loop_delay": 3}, lambdas=[10.8], trials=8000, duration="2 s")
    with open_run(results.path) as opened:
        model = opened.calibration.rig_model
        prompt = replace(model, dynamics=replace(model.dynamics, delay=0.0))
        blind = replace(opened.calibration, loop_delay=Measured(0, 0), model=prompt)
        wrong = summarise(Run(opened.file, blind))
    right, work = results.scales[0].mean_work, expected_work(results.scales[0].lambda_.value)
    assert abs(score(right, work)) < 3
    assert score(wrong.scales[0].mean_work, work) > 6
    assert wrong.scales[0].mean_work.value - right.value == pytest.approx(3 * 0.146, abs=0.02)
    for doubt in ("theory gives", "slope test"):
        assert any(doubt in warning for warning in wrong.run_warnings)


def contents(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]}) if getattr(item, "ndim", 0) else None
        )
    return found


@pytest.mark.parametrize("protocol", [{}, {"kind": "double_well", "duration": "20 ms"}])
def test_the_seed_alone_decides_the_data(tmp_path, protocol):
    def data(name, **device):
        return contents(
            run(tmp_path, name, device=device, protocol=protocol, duration="0.5 s").path
        )

    usual, odd, other = data("a.h5"), data("b.h5", block_size=777), data("c.h5", seed=2)
    assert usual.keys() == odd.keys()
    assert len(usual) > 100
    for name, values in usual.items():
        assert np.array_equal(values, odd[name]), name
    assert not np.array_equal(usual["scales/0/frames/qpd_x"], other["scales/0/frames/qpd_x"])


def test_forward_only_pulls_get_the_papers_split(tmp_path):
    (scale,) = run(tmp_path, directions="forward", trials=2000, duration="2 s").scales
    assert abs(score(scale.mean_work, pull_work(scale.lambda_.value))) < 3.5
    assert scale.delta_f.bar is scale.delta_f.crooks is scale.mean_reverse_work is None
    assert abs(score(scale.delta_f.split_crooks, 0)) < 3.5
