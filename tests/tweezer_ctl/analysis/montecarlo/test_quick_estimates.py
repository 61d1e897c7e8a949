"""The Monte Carlo's compiled estimators are those of the analysis."""

import math

import numpy as np
import pytest

from tweezer_ctl.analysis.montecarlo.quick_estimates import shares_of_lowest, two_sided
from tweezer_ctl.analysis.montecarlo.repeats import estimates_of
from tweezer_ctl.physics import estimators

RANDOM = np.random.default_rng(1)


def gaussian(delta_f, spread, counts):
    pairs = zip((delta_f, -delta_f), counts, strict=True)
    return [RANDOM.normal(spread**2 / 2 + shift, spread, count) for shift, count in pairs]


USUAL = {
    "the paper's": gaussian(0, 4.3, (11500, 11500)),
    "uneven, with a large ΔF": gaussian(-5000, 2, (3001, 97)),
    "nearly reversible": gaussian(0.3, 1e-3, (50, 50)),
    "skewed": [RANDOM.gamma(0.5, 3, 999), -RANDOM.gamma(0.5, 0.75, 1000)],
}
UNUSUAL = {
    "no overlap": gaussian(0, 40, (500, 500)),
    "an outlier": [np.append(RANDOM.normal(2, 2, 500), -900), RANDOM.normal(2, 2, 500)],
    "not a number": [np.array([1.0, math.nan, 2]), np.array([1.0, 3, 2])],
}


@pytest.mark.parametrize("name", USUAL | UNUSUAL)
def test_they_agree_and_leave_unusual_work_to_the_analysis(name):
    forward, reverse = (USUAL | UNUSUAL)[name]
    expected = (
        forward.mean(),
        estimators.jarzynski(forward),
        estimators.gaussian_crooks(forward, reverse),
        estimators.bar(forward, reverse),
    )
    assert estimates_of(forward, reverse)[:4] == pytest.approx(expected, abs=1e-8, nan_ok=True)
    assert math.isnan(two_sided(forward, reverse)[-1]) == (name in UNUSUAL)


def test_the_shares_of_the_lowest_trials():
    work, counts = USUAL["the paper's"][0], np.array([1, 2, 50, 11500])
    expected = estimators.lowest_work_share(work)[-counts]
    assert shares_of_lowest(np.sort(work), counts) == pytest.approx(expected)
