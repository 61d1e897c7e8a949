"""The judge's truth against closed forms, on rigs for which there are some."""

import math

import numpy as np
import pytest

from tests.experiments import pull_work
from tests.realistic.judge import judge
from tests.realistic.wells import Well


def test_the_truth_of_an_ideal_pull_is_the_theory():
    sim = {"loop_delay": 2.5, "stiffness": "6 pN/um", "deflection_scale": "1.2 um/V"}
    run = judge(sim, lambdas=[8], trials=600, calibration={"duration": "1 s"})
    (scale,) = run.scales
    # The run takes the deflector's scale on trust, so it is wrong where the judge must not be.
    assert run.stiffness.truth == pytest.approx(6)
    assert run.stiffness.value / 6 == pytest.approx(1.2**2, rel=0.1)
    assert not run.stiffness.covered
    distance = 5 * 1.2 * math.sqrt(6 / run.stiffness.value)
    expected = pull_work(scale.lambda_.truth, distance)
    assert abs(scale.mean_work.truth - expected) < 3.5 * math.sqrt(2 * expected / 300)
    assert scale.mean_work.truth / scale.mean_work.value == pytest.approx(1, abs=0.1)
    assert abs(scale.lambda_.score) < 3.5
    assert scale.variance.truth == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("barrier", "deviation"), [(3.0, 0), (3.6, 0.3)])
def test_positions_show_their_potential_and_no_other(barrier, deviation):
    asked, real = (Well(200e-9, np.array([b]), np.array([2.0])) for b in (3.0, barrier))
    grid = np.linspace(-500e-9, 500e-9, 20_001)
    weights = np.exp(-real.energy(grid - 10e-9, 0))
    x = np.random.default_rng(1).choice(grid, (100, 4000), p=weights / weights.sum())
    potential = asked.shown(x, 0)
    largest, error = potential.largest_deviation
    assert largest > deviation if deviation else largest < 4 * error
    assert deviation or potential.shift == pytest.approx(10e-9, abs=1e-9)
