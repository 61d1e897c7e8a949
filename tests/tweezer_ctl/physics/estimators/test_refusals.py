"""Doubtful work gives a warning or a refusal, never a confident number."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.tweezer_ctl.physics.estimators.work import gaussian_work, jump_work
from tweezer_ctl.physics.estimators import SPLIT_LABEL, estimate

FORWARD, REVERSE = gaussian_work(0, spread=1.5, delta_f=5)


def warns(result, words):
    return any(words in text for text in result.warnings)


def test_the_starting_point_is_healthy():
    assert estimate(FORWARD, REVERSE).warnings == []


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (np.where(np.arange(2000) == 41, math.nan, FORWARD), "first in trial 42"),
        (np.ma.masked_array(FORWARD, np.arange(2000) == 6), "first in trial 7"),
        (np.append(FORWARD, -math.inf), "(-inf)"),
        ([], "too few values: 0"),
        ([1.0, 2.0], "too few values: 2"),
        (np.full(100, 3.0), "is 3 in every trial"),
        (FORWARD * 4.045e-21, "cannot be in kT"),
        (FORWARD.reshape(2, -1), "shape (2, 1000)"),
        (["a"] * 9, "not a list of numbers"),
    ],
)
def test_unusable_values_refuse_what_depends_on_them(bad, words):
    result = estimate(bad, REVERSE)
    assert set(result.to_json().values()) == {None}
    assert warns(result, words)
    result = estimate(FORWARD, bad)
    assert result.bar is result.crooks is result.split_crooks is None
    assert result.jarzynski == estimate(FORWARD).jarzynski
    assert warns(result, words)


def test_no_overlap_is_refused_and_poor_overlap_warns():
    apart = estimate(*gaussian_work(1, spread=10, trials=500))
    assert apart.bar is apart.crooks is None
    assert warns(apart, "do not overlap")
    touching = estimate(*gaussian_work(1, spread=5, trials=500))
    assert touching.bar and warns(touching, "Poor overlap")


@pytest.mark.parametrize("delta_f", [-300, -5, 0, 5, 300])
def test_negated_reverse_work_is_noticed(delta_f):
    forward, reverse = gaussian_work(2, delta_f=delta_f)
    assert warns(estimate(forward, -reverse), "the reverse")


def test_one_direction_given_twice_is_refused():
    result = estimate(FORWARD - 5, FORWARD - 5)
    assert result.bar is None and warns(result, "a copy")


@pytest.mark.parametrize("ratio", [0.58, 1.3, 4.05])
def test_slope_measures_the_effective_temperature(ratio):
    result = estimate(FORWARD * ratio, REVERSE * ratio)
    found = result.temperature_ratio
    assert found.value == pytest.approx(ratio, abs=4 * found.error)
    assert found.relative_error < 0.04
    assert warns(result, "breaks the Crooks relation")


def test_slope_test_allows_for_the_calibration():
    forward, reverse = np.multiply(gaussian_work(3, trials=50_000), 1.05)
    assert warns(estimate(forward, reverse, scale_error=0), "breaks the Crooks relation")
    assert not warns(estimate(forward, reverse, scale_error=0.02), "breaks the Crooks relation")


@pytest.mark.parametrize(
    "spoilt",
    [np.sort(FORWARD), np.repeat(FORWARD[:500], 4), FORWARD + np.linspace(-0.5, 0.5, 2000)],
    ids=["sorted", "repeated", "drifting"],
)
def test_dependent_trials_widen_the_errors(spoilt):
    result = estimate(spoilt, REVERSE)
    assert warns(result, "forward trials are correlated")
    assert result.bar.error > 1.5 * estimate(FORWARD, REVERSE).bar.error


def test_correlation_between_directions_is_noticed():
    reverse = REVERSE.mean() + 0.8 * (REVERSE - REVERSE.mean()) - 0.6 * (FORWARD - FORWARD.mean())
    assert warns(estimate(FORWARD, reverse), "correlated with its forward trial")


def test_crooks_is_kept_with_a_warning_while_it_agrees_with_bar():
    forward, reverse = gaussian_work(4, trials=10_000)
    # This gives a skewness of 0.18, which is 7 standard errors.
    result = estimate(*(work + 0.015 * (work - 2) ** 2 for work in (forward, reverse)))
    assert warns(result, "Crooks assumes Gaussian work")
    assert result.crooks.error > abs(result.crooks.value - result.bar.value)


def test_crooks_is_refused_when_the_directions_coincide():
    result = estimate(*gaussian_work(5, spread=0.01))
    assert result.crooks is None and warns(result, "too alike")
    assert result.bar.value == pytest.approx(0, abs=4 * result.bar.error)


def test_a_lucky_draw_of_gentle_work_does_not_look_precise():
    # The means are 2 standard errors apart, and chance puts some draws beyond 3.
    results = [estimate(*gaussian_work(seed, spread=0.4, trials=50)) for seed in range(100)]
    crossed = [result for result in results if result.crooks]
    assert len(crossed) > 5
    assert all(warns(result, "further off than its error") for result in crossed)
    assert not any(result.temperature_ratio for result in results)


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (gaussian_work(6, spread=3.1, trials=100_000)[0], "work spread is 3.1"),
        (gaussian_work(6, spread=2.5, trials=100)[0], "work spread is 2."),
        (jump_work(6, factor=0.1)[0], "long tail"),
        (np.append(gaussian_work(6, spread=1, trials=20_000)[0], -10), "effective samples"),
    ],
    ids=["wide", "wide for so few", "heavy tail", "one outlier"],
)
def test_jarzynski_warns_where_it_cannot_be_trusted(work, words):
    result = estimate(work)
    assert warns(result, "Jarzynski is unreliable") and warns(result, words)


def test_the_split_is_labelled_and_blind_to_delta_f():
    result = estimate(FORWARD)
    assert result.crooks is result.bar is result.temperature_ratio is None
    assert result.split_crooks.value == pytest.approx(0, abs=4 * result.split_crooks.error)
    assert result.split_crooks.error < 0.5 < result.jarzynski.value
    assert result.to_json()["split_crooks"]["note"] == SPLIT_LABEL
    assert estimate(FORWARD, REVERSE).split_crooks is None


_VALUES = st.one_of(
    st.lists(st.floats(), max_size=8),
    *(
        st.lists(element, min_size=5, max_size=40)
        for element in (st.floats(-1e12, 1e12), st.floats(-5, 9), st.sampled_from([0.0, 1, 800]))
    ),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(_VALUES, _VALUES)
def test_nothing_raises_and_every_refusal_has_a_reason(forward, reverse):
    result = estimate(forward, reverse)
    json.dumps(result.to_json(), allow_nan=False)
    found = (result.jarzynski, result.crooks, result.bar)
    assert all(found) or warns(result, "refused")
    assert all(estimate.error > 0 for estimate in found if estimate)
