"""The errors mean what they say. benchmarks/estimator_coverage.py is the long version."""

import math

import numpy as np
import pytest
from scipy import optimize

from tests.tweezer_ctl.physics.estimators.work import gaussian_work, jump_work
from tweezer_ctl.physics.estimators import estimate, jarzynski
from tweezer_ctl.physics.estimators.uncertainty import gaussian_jarzynski_bias_and_sd


def coverage(estimates, truth):
    return np.mean([abs(found.value - truth) < 1.96 * found.error for found in estimates])


@pytest.mark.parametrize(("spread", "reverse_trials"), [(1.5, 300), (3.5, 1000)])
def test_intervals_cover_and_healthy_work_raises_no_alarm(spread, reverse_trials):
    # Over 600 repeats, 92–98% is 3.4 standard errors either side of 95%.
    results = [
        estimate(*gaussian_work(seed, spread, 1000, 137.0, reverse_trials), scale_error=0)
        for seed in range(600)
    ]
    assert 0.92 <= coverage([result.bar for result in results], 137) <= 0.98
    assert 0.92 <= coverage([result.crooks for result in results], 137) <= 0.98
    assert 0.92 <= coverage([result.temperature_ratio for result in results], 1) <= 0.98
    assert coverage([result.jarzynski for result in results], 137) >= 0.92
    warnings = [text for result in results for text in result.warnings]
    about_jarzynski = sum(text.startswith("Jarzynski") for text in warnings)
    assert about_jarzynski == 600 if spread > 3 else about_jarzynski <= 3
    assert len(warnings) - about_jarzynski <= 3


def test_bar_covers_skewed_work_where_crooks_is_refused():
    results = [estimate(*jump_work(seed, 3, trials=500)) for seed in range(600)]
    assert 0.92 <= coverage([result.bar for result in results], math.log(3) / 2) <= 0.98
    assert all(result.crooks is None for result in results)


def test_correlated_trials_still_cover():
    from scipy.signal import lfilter

    def correlated(rng, mean):
        return mean + 1.5 * lfilter([0.6], [1, -0.8], rng.normal(size=2100))[100:]

    rng = np.random.default_rng(0)
    results = [estimate(correlated(rng, 6.125), correlated(rng, -3.875)) for _ in range(200)]
    assert all("trials are correlated" in result.warnings[0] for result in results)
    # Unwidened errors would cover half. 90% is 3.2 standard errors below 95%.
    assert coverage([result.bar for result in results], 5) >= 0.90


@pytest.mark.parametrize("spread", [0.25, 0.35, 2, 6, 25])
def test_quadrature_gives_the_bias_and_scatter_of_jarzynski(spread):
    repeats, trials = 4000, 200
    draws = np.random.default_rng(1).normal(spread**2 / 2, spread, (repeats, trials))
    found = np.array([jarzynski(work) for work in draws])
    bias, sd = gaussian_jarzynski_bias_and_sd(spread, trials)
    assert found.mean() == pytest.approx(bias, abs=4 * sd / math.sqrt(repeats))
    assert found.std() == pytest.approx(sd, rel=4 / math.sqrt(repeats))


def test_slope_is_the_maximum_of_the_likelihood():
    forward, reverse = gaussian_work(3, delta_f=4, reverse_trials=700)

    def cost(line):
        return (
            np.logaddexp(0, -line[0] - line[1] * forward).sum()
            + np.logaddexp(0, line[0] - line[1] * reverse).sum()
        )

    best = optimize.minimize(cost, [0, 0.5], method="Nelder-Mead", tol=1e-10).x
    assert estimate(forward, reverse).temperature_ratio.value == pytest.approx(1 / best[1], 1e-5)
