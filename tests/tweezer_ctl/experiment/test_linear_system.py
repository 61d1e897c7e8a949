"""A·x = b on the simulated rig, against the exact answer and against what the bead really did."""

import json
import math

import numpy as np
import pytest

from tests.experiments import TAU, command, config, run, score, write_config
from tests.realistic.witness import Witness
from tweezer_ctl import InputError, analyze, run_experiment
from tweezer_ctl.montecarlo import simulate

A, B = np.array([[0.9, -0.4], [-0.4, 0.6]]), np.array([1.0, 1.0])
INVERSE = np.linalg.inv(A)
SYSTEM = {"kind": "linear_system", "matrix": A.tolist(), "vector": B.tolist()}
# Each of these would put the inverse off by many standard errors, were it not allowed for.
UNLIKE_AXES = {
    "stiffness_ratio": 1.3,
    "detector_rotation": "12 deg",
    "detector_width": "700 nm",
    "trap_width": "750 nm",
    "detector_drift": "0.3 nm/s",
}


def choices(trials=10, duration="0.5 s", **more):
    return {"protocol": SYSTEM | {"trials": trials, "duration": duration}, "lambdas": [8]} | more


def numbers(cells, part="value"):
    return np.vectorize(lambda cell: getattr(cell, part))(cells)


class PlaneWitness(Witness):
    def __init__(self):
        super().__init__()
        self.bead = []

    def _see(self, track):
        if self._index is not None:
            self.bead.append(track.bead.copy())


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder, witness = tmp_path_factory.mktemp("linear"), PlaneWitness()
    with witness.attached():
        results = run(folder, observers=[witness], **choices(sim=UNLIKE_AXES))
    return results, np.concatenate(witness.bead)[5000:] / results.calibration.clock.sigma


def test_the_solution_and_the_inverse_are_right_on_a_rig_whose_axes_differ(solved):
    results, _ = solved
    values = results.scales[0].experiment.values
    assert not results.alarms
    for name, exact, most in (("solution", INVERSE @ B, 0.05), ("inverse", INVERSE, 0.1)):
        errors = numbers(values[name], "error")
        assert (np.abs(numbers(values[name]) - exact) < 3.5 * errors).all()
        assert errors.max() < most


def test_the_bead_itself_has_the_covariance_that_was_read(solved):
    results, bead = solved
    read = results.scales[0].experiment.values["covariance"]
    assert (np.abs(np.cov(bead.T) - numbers(read)) < 2 * numbers(read, "error")).all()


def test_both_stiffnesses_are_measured(solved):
    along, across = solved[0].calibration.tunings[0].plane.rates
    ratio = across.scaled(1 / along.value).widened(along.relative_error)
    assert abs(score(ratio, 1.3)) < 3.5


def test_the_file_gives_the_same_again_and_takes_more_trials(solved):
    first = solved[0]
    values = first.scales[0].experiment.values
    assert analyze(first.path).scales[0].experiment.values == values
    same = config(**choices(sim=UNLIKE_AXES))
    more = run_experiment(same, first.path, add_trials=4, report=False).scales[0]
    assert more.trials == 14
    assert abs(score(more.experiment.values["solution"][1], (INVERSE @ B)[1])) < 3.5


def test_the_monte_carlo_scatters_as_the_formula_says_and_gains_lambda():
    repeats, seconds = 60, 5
    forecast = simulate(config(**choices(lambdas=[1, 10.8])), repeats)
    for scale in forecast.scales:
        values = scale.experiment.values
        expected = np.sqrt(np.diag(INVERSE @ INVERSE) * 2 * TAU / (scale.lambda_ * seconds))
        scatter = numbers(values["solution"], "error")
        np.testing.assert_allclose(scatter, expected, rtol=3.5 / math.sqrt(2 * repeats))
        for name, exact in (("solution", INVERSE @ B), ("inverse", INVERSE)):
            allowed = 3.5 * numbers(values[name], "error") / math.sqrt(repeats)
            assert (np.abs(numbers(values[name]) - exact) < allowed).all()
    gain = forecast.experiment.values["speed_up"]
    assert abs(gain.value - 10.8) < 3.5 * gain.error / math.sqrt(repeats)


def test_too_short_a_run_gives_no_inverse():
    forecast = simulate(config(**choices(trials=2, duration="10 ms")), 2)
    assert forecast.scales[0].experiment.values["inverse"] == [[None, None], [None, None]]
    assert any("too few for an inverse" in text for text in forecast.warnings)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"matrix": [[1, 0.2], [0.3, 1]]}, ["protocol.matrix", "not symmetric", "0.2", "0.3"]),
        ({"matrix": [[1, 2], [2, 1]]}, ["not positive definite", "-1 and 3"]),
        ({"matrix": [[1, 1], [1, 1]]}, ["not positive definite", "0 and 2"]),
        ({"matrix": [[20, 0], [0, 1]]}, ["too stiff", "eigenvalue is 20", "limit is 6.47"]),
        ({"matrix": np.eye(3).tolist()}, ["protocol.matrix", "3 entries"]),
        ({"vector": [1]}, ["protocol.vector", "Give 2"]),
        ({"vector": [0, 200]}, ["protocol.vector", "beyond the AOD's limit"]),
    ],
)
def test_a_system_that_cannot_be_run_is_refused_with_the_numbers(tmp_path, change, words):
    path = write_config(tmp_path, protocol=SYSTEM | change, lambdas=[8])
    result = command("run", path, "--dry-run")
    assert result.exit_code == 2
    assert [word for word in words if word not in result.stderr] == []


def test_a_solution_beyond_the_detectors_map_is_refused_before_any_trial(tmp_path):
    far = choices(sim={"detector_width": "500 nm"}, lambdas=[1])
    far["protocol"]["vector"] = [0, 5]
    with pytest.raises(InputError, match=r"the bead would go to 0\.\d+ µm, and the QPD's map ends"):
        run(tmp_path, **far)


def test_a_bead_that_is_lost_under_feedback_on_both_axes_stops_the_run(tmp_path, solved):
    faults = [{"kind": "lost_bead", "at": "17 s"}]
    reused = {"file": str(solved[0].path)}
    path = write_config(
        tmp_path, **choices(sim=UNLIKE_AXES | {"faults": faults}, calibration=reused)
    )
    result = command("run", path, "--output", tmp_path / "run.h5", "--json", "--no-report")
    document = json.loads(result.stdout)
    assert (document["status"], document["alarms"][0]["kind"]) == ("failed", "lost_bead")
    assert 17 < document["alarms"][0]["noticed_s"] < 18
    assert 0 < document["scales"][0]["trials"] < 10
