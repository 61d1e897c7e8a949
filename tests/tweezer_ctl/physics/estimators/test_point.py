import math

import numpy as np
import pytest
from scipy import optimize, stats

from tests.tweezer_ctl.physics.estimators.work import gaussian_work, jump_work
from tweezer_ctl.physics.estimators import (
    bar,
    estimate,
    gaussian_crooks,
    jarzynski,
    lowest_work_share,
)

SAMPLES = {
    "narrow": gaussian_work(1, spread=0.2, delta_f=1),
    "wide": gaussian_work(2, spread=4.3, trials=10_000),
    "hundreds of kT": gaussian_work(3, spread=3, delta_f=800),
    "negative": gaussian_work(4, delta_f=-800),
    "unequal counts": gaussian_work(5, delta_f=3, trials=5000, reverse_trials=150),
    "few": gaussian_work(6, spread=1, trials=12),
    "skewed": jump_work(7, factor=4),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_agrees_with_pymbar(name):
    from pymbar import other_estimators as pymbar

    forward, reverse = SAMPLES[name]
    with np.errstate():  # pymbar changes NumPy's error settings and leaves them so.
        their_jarzynski, their_bar = pymbar.exp(forward), pymbar.bar(forward, reverse)
    ours = estimate(forward, reverse)
    assert ours.jarzynski.value == pytest.approx(their_jarzynski["Delta_f"], abs=1e-9)
    assert ours.bar.value == pytest.approx(their_bar["Delta_f"], abs=1e-8)
    assert ours.bar.error == pytest.approx(their_bar["dDelta_f"], rel=1e-6)
    assert ours.jarzynski.error >= their_jarzynski["dDelta_f"] * (1 - 1e-9)


def with_moments(mean, spread):
    return mean + spread * np.array([-1.0, 0.0, 1.0])


def test_crossing_has_the_right_sign_of_the_logarithm():
    # With the sign printed in the paper this is −0.039.
    found = gaussian_crooks(with_moments(3, 2), -with_moments(-1, 1))
    assert found == pytest.approx(0.659910, abs=1e-6)


@pytest.mark.parametrize("width", [0.8, 2 - 1e-13, 2, 2 + 1e-7, 3])
@pytest.mark.parametrize("delta_f", [0, 1e6])
def test_crossing_is_where_the_densities_are_equal(width, delta_f):
    expected = optimize.brentq(
        lambda w: stats.norm.pdf(w, 4, 2) - stats.norm.pdf(w, -2, width), -2, 4
    )
    found = gaussian_crooks(with_moments(4 + delta_f, 2), -with_moments(delta_f - 2, width))
    assert found - delta_f == pytest.approx(expected, abs=1e-8)


def test_swapping_directions_negates_the_result():
    forward, reverse = SAMPLES["unequal counts"]
    for estimator in (bar, gaussian_crooks):
        assert estimator(reverse, forward) == pytest.approx(-estimator(forward, reverse), abs=1e-8)


def test_bar_survives_a_gap_that_underflows_every_term():
    assert bar([5010.0, 5011.0], [4990.0, 4991.0]) == pytest.approx(10)


@pytest.mark.parametrize("bad", [[], [1, 2, math.nan], [1, 2, math.inf], [1, 2, -1e308]])
def test_undefined_is_nan(bad):
    good = [1.0, 2.0, 4.0]
    assert math.isnan(jarzynski(bad))
    assert np.isnan(lowest_work_share(bad)).all()
    for estimator in (bar, gaussian_crooks):
        assert math.isnan(estimator(bad, good))
        assert math.isnan(estimator(good, bad))


def test_share_follows_the_papers_definition():
    work = 900 - np.log([2, 5, 1, 2])
    assert lowest_work_share(work) == pytest.approx([1, 0.9, 0.7, 0.5])
