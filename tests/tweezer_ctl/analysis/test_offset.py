import numpy as np
import pytest

from tweezer_ctl.analysis.drift import follow, smooth
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.experiment.sequencer.tracker import OffsetTracker

TIME = np.sort(np.random.default_rng(1).uniform(0, 300, 5000))


def test_a_steady_drift_is_followed_to_both_ends_and_across_flagged_trials():
    line = 3 + 0.5 * TIME
    weights = np.where(np.abs(TIME - 150) < 40, 0.0, 1 + TIME % 2)
    assert smooth(TIME, np.where(weights > 0, line, np.nan), weights, 20) == pytest.approx(line)


def test_smoothing_averages_the_noise_and_keeps_a_slow_wander():
    wander = np.sin(TIME / 40)
    noisy = wander + np.random.default_rng(2).normal(size=len(TIME))
    # About 500 samples count at each time, which leaves 0.045.
    assert np.std(smooth(TIME, noisy, np.ones_like(TIME), 20) - wander) < 0.08


def test_a_warm_up_that_is_quicker_than_the_window_keeps_its_mean():
    warming = -np.exp(-TIME / 2)
    weights = np.where(np.abs(TIME - 150) < 40, 0.0, 1.0)
    seen, used = np.where(weights > 0, warming, np.nan), weights > 0
    assert smooth(TIME, seen, weights, 20)[used].mean() != pytest.approx(warming[used].mean(), 0.01)
    assert follow(TIME, seen, weights, 20)[used].mean() == pytest.approx(warming[used].mean())


def test_one_trial_is_its_own_offset():
    assert smooth(np.array([7.0]), np.array([2.0]), np.ones(1), 20).tolist() == [2]


def test_the_tracker_is_the_weighted_line_once_the_drift_is_plain():
    random, tracker = np.random.default_rng(3), OffsetTracker(memory=50)
    times = np.arange(200.0)
    values = 0.1 * times + random.normal(size=200)
    for time, value in zip(times, values, strict=True):
        tracker.add(time, Measured(value, 1))
    line = np.polyfit(times, values, 1, w=np.exp((times - 199) / 100))
    assert tracker.at(203) == pytest.approx(np.polyval(line, 203))


def test_the_tracker_does_not_extrapolate_noise():
    tracker = OffsetTracker(memory=1e9)
    for time, value in enumerate([0, 1, 2]):
        tracker.add(time, Measured(value, 1))
    assert tracker.at(100) == pytest.approx(1)
