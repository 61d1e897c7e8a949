import numpy as np
import pytest
from scipy import signal

from tests.tweezer_ctl.physics.spectrum.campaign import wander_case
from tests.tweezer_ctl.physics.spectrum.traces import RATE, bead, variance, wandering
from tweezer_ctl.physics.spectrum import FitError, FitOptions, fit_spectrum, fit_trace


def pull(measured, truth):
    return (measured.value - truth) / measured.error


def test_the_bead_is_found_under_wander_of_any_size_and_speed():
    cases = map(wander_case, range(24))
    pulls = np.array([pull(fit_trace(x, rate).corner_frequency, c) for x, rate, c in cases])
    assert np.abs(pulls).max() < 3.5
    assert abs(pulls.std() - 1) < 3.5 / np.sqrt(2 * len(pulls))


@pytest.mark.parametrize("rms", [1.0, 4.0])
def test_wander_is_named_and_kept_out_of_the_variance(rms):
    fit = fit_trace(wandering(20, (1,), 200, 500, rms, 100), 500)
    assert abs(pull(fit.variance, variance(20))) < 3.5
    assert abs(pull(fit.detector["wander_corner"], 0.2)) < 3.5
    assert "taken for the bead's, because" in fit.component_note
    assert [fit.component_note in warning for warning in fit.warnings] == [True]


def test_a_random_walk_under_the_bead_is_wander():
    walk = 2e-10 * np.random.default_rng(3).standard_normal(100_000).cumsum()
    fit = fit_trace(bead(200, 3, 2.0) + 3 * walk, RATE)
    assert "not stationary" in fit.warnings[-1]
    assert abs(pull(fit.corner_frequency, 200)) < 3.5


def test_smooth_drift_that_no_term_describes_is_not_taken_for_the_bead():
    white = np.random.default_rng(4).standard_normal(6000)
    drift = signal.sosfilt(signal.butter(2, 0.4, fs=50, output="sos"), white)
    fit = fit_trace(bead(8, 4, 120, rate=50) / np.sqrt(variance(8)) + 4 * drift / drift.std(), 50)
    assert abs(pull(fit.corner_frequency, 8)) < 3.5 < 8 / fit.corner_frequency.error
    assert any("not stationary" in warning for warning in fit.warnings)


@pytest.mark.parametrize("model", ["aliased+floor", "aliased+wander"])
def test_the_users_model_does_not_take_wander_for_the_bead(model):
    fit = fit_trace(wandering(2000, (2,), 2, 20e3, 0.8, 100), 20e3, FitOptions(model=model))
    assert fit.corner_frequency.value == pytest.approx(2000, rel=0.1)


def test_filtered_noise_is_not_taken_for_the_bead():
    noise = bead(6000, 5, 2.0)  # as much diffusion as the bead has, and a tenth of its rms
    fit = fit_trace(bead(60, 4, 2.0) + 1.5 * noise, RATE)
    assert fit.corner_frequency.value == pytest.approx(60, rel=0.2)
    assert "taken for the detector's filtered noise" in fit.warnings[-1]


def test_a_bead_too_fast_for_the_camera_is_not_passed_over_in_silence():
    assert "too fast" in fit_trace(wandering(100, (3,), 200, 30, 1.0, 300), 30).warnings[-1]


def test_wander_in_a_ready_made_spectrum():
    frequency, power = signal.welch(wandering(900, (4,), 10, 20e3, 1, 40), 20e3, nperseg=8000)
    assert abs(pull(fit_spectrum(frequency, power, 20e3, 49).corner_frequency, 900)) < 3.5


@pytest.mark.parametrize(
    ("segment", "lowest", "cause"), [(100, 0, "200 Hz apart are too coarse"), (4000, 150, "at 150")]
)
def test_a_spectrum_that_misses_its_corner_is_refused_with_the_cause(segment, lowest, cause):
    frequency, power = signal.welch(bead(15, 6, segment / 400, rate=20e3), 20e3, "hann", segment, 0)
    with pytest.raises(FitError, match=cause):
        fit_spectrum(frequency[frequency >= lowest], power[frequency >= lowest], 20e3, 50)
