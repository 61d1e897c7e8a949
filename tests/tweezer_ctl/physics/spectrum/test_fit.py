import json

import numpy as np
import pytest
from scipy import signal

from tests.tweezer_ctl.physics.spectrum.campaign import real_rig_case, run_campaign
from tests.tweezer_ctl.physics.spectrum.traces import (
    DIFFUSION,
    RATE,
    bead,
    camera,
    exact_corner,
    filtered,
    from_spectrum,
    through_diode,
    tone,
    with_memory,
)
from tweezer_ctl.physics.spectrum import FitOptions, fit_spectrum, fit_trace


def assert_right(fit, corner, precision):
    assert fit.warnings == []
    assert fit.corner_frequency.relative_error < precision
    assert abs(fit.corner_frequency.value - corner) < 3.5 * fit.corner_frequency.error
    assert abs(fit.diffusion.value - DIFFUSION) < 3.5 * fit.diffusion.error


@pytest.mark.parametrize(
    ("corner", "noise", "duration"),
    [(10, 2e-9, 10.0), (51.2, 0, 3.0), (553, 2e-9, 1.0), (5000, 0, 1.0), (5000, 2e-9, 1.0)],
)
def test_stiffness_is_unbiased_and_its_errors_cover(corner, noise, duration):
    count = 200
    seeds = [(round(corner), int(noise > 0), seed) for seed in range(count)]
    outcome = run_campaign(corner, noise, seeds, duration)
    for score in (outcome.by_corner, outcome.by_variance):
        assert abs(score.bias) < 3.5 * score.bias_error
        for found, rate in ((score.within_one, 0.683), (score.within_two, 0.95)):
            assert abs(found - rate) < 3.5 * np.sqrt(rate * (1 - rate) / count)
    assert outcome.warned <= 1


@pytest.mark.parametrize(("scale", "offset"), [(1e9, 0), (1e-6, 0), (-5e6, 1e4)])
def test_the_unit_and_the_offset_do_not_matter(scale, offset):
    trace = bead(200, 1, 1.0, 2e-9)
    metres, other = fit_trace(trace, RATE), fit_trace(trace * scale + offset, RATE)
    assert other.corner_frequency.value == pytest.approx(metres.corner_frequency.value, rel=1e-4)
    assert other.variance.value / scale**2 / metres.variance.value == pytest.approx(1, rel=1e-4)


def test_the_floor_is_measured_and_kept_out_of_the_variance():
    fit = fit_trace(bead(800, 2, 4.0, noise=6e-9), RATE)
    floor = fit.detector["floor"]
    assert abs(floor.value - 2 * 6e-9**2 / RATE) < 3.5 * floor.error
    assert abs(fit.variance.value - DIFFUSION / (2 * np.pi * 800)) < 3.5 * fit.variance.error
    assert_right(fit, 800, 0.02)


def test_a_prime_length_is_fitted_and_the_samples_are_left_alone():
    trace = bead(300, 3, 2.1)[:100_003]
    before = trace.copy()
    assert_right(fit_trace(trace, RATE), 300, 0.03)
    np.testing.assert_array_equal(trace, before)


def butterworth(position, rate):
    return signal.sosfilt(signal.butter(4, 12e3, fs=rate, output="sos"), position)


def test_a_diode_is_recognised():
    fit = fit_trace(filtered(500, 4, 2, lambda x, rate: through_diode(x, 8e3, 0.3, rate)), RATE)
    assert "diode" in fit.model
    assert fit.detector["diode_frequency"].value == pytest.approx(8e3, rel=0.1)
    assert_right(fit, 500, 0.04)


def test_an_anti_alias_filter_is_recognised():
    fit = fit_trace(filtered(500, 5, 2, butterworth), RATE)
    assert fit.detector["antialias_frequency"].value == pytest.approx(12e3, rel=0.03)
    assert fit.detector["antialias_order"].value == pytest.approx(4, rel=0.05)
    assert_right(fit, 500, 0.04)


def test_the_range_stops_below_a_cliff_that_no_model_has():
    cliff = signal.ellip(8, 0.01, 60, 15e3, fs=RATE, output="sos")
    fit = fit_trace(signal.sosfilt(cliff, bead(500, 6, 2.0)), RATE)
    assert 5e3 < fit.fit_range[1] < 16e3
    assert_right(fit, 500, 0.04)


@pytest.mark.parametrize("open_share", [0.5, 1.0])
def test_camera_blur_is_recognised_or_can_be_given(open_share):
    frames = camera(80, 7, 60, 1000, open_share)
    found = fit_trace(frames, 1000)
    assert found.detector["exposure"].value == pytest.approx(open_share / 1000, rel=0.2)
    assert_right(found, 80, 0.04)
    noisy = frames + 8e-9 * np.random.default_rng(7).standard_normal(len(frames))
    given = fit_trace(noisy, 1000, FitOptions(exposure=open_share / 1000))
    assert given.model == "aliased+blur+floor"
    assert given.detector["floor"].value / (2 * 8e-9**2 / 1000) == pytest.approx(1, rel=0.2)
    assert_right(given, 80, 0.04)


@pytest.mark.parametrize("diameter", [4.4e-6, None])
def test_memory_is_found_whether_or_not_the_bead_is_known(diameter):
    trace = from_spectrum(lambda f: with_memory(f, 600, 4.8e-6, 1.05), 8, 10.0, oversampling=0)
    fit = fit_trace(trace, RATE, FitOptions(bead_diameter=diameter))
    assert fit.model == "lorentzian+hydro"
    assert_right(fit, 600, 0.015)
    assert abs(fit.customary_corner.value - 600) > 10 * fit.customary_corner.error
    if diameter is None:
        memory = fit.detector["memory_time"]
        assert abs(memory.value - 4.8e-6) < 3.5 * memory.error < 2e-6


@pytest.mark.parametrize("seed", [1, 3])
def test_a_rig_with_memory_a_filter_pointing_noise_a_resonance_and_hum(seed):
    trace, corner = real_rig_case(seed)
    assert_right(fit_trace(trace, RATE), corner, 0.04)


@pytest.mark.parametrize("amplitude", [8e-9, 3e-8, 3e-6])
def test_mains_and_drive_peaks_are_left_out(amplitude):
    clean = bead(51.2, 9, noise=2e-9)
    tones = {50.04: amplitude, 150.12: 4e-9, 7321.7: 1e-9}
    fit = fit_trace(clean + sum(tone(f, a, len(clean)) for f, a in tones.items()), RATE)
    harmonics = [50.04 * order for order in range(1, 12)]
    left_out = [peak.frequency for peak in fit.excluded_peaks]
    assert left_out == pytest.approx([*harmonics, 7321.7], rel=1e-3)
    assert_right(fit, 51.2, 0.03)
    reference = fit_trace(clean, RATE).corner_frequency
    assert abs(fit.corner_frequency.value - reference.value) < reference.error / 2


def test_harmonics_of_hum_that_hide_in_the_noise_do_not_bias_the_corner():
    hum = sum(tone(50.02 * order, 6e-9 / order, 100_000) for order in range(1, 12))
    shifts = []
    for seed in range(12):
        clean = bead(200, seed, 2.0, 2e-9)
        fit, reference = fit_trace(clean + hum, RATE), fit_trace(clean, RATE).corner_frequency
        assert fit.warnings == []
        shifts.append((fit.corner_frequency.value - reference.value) / reference.error)
    assert abs(np.mean(shifts)) < 0.4  # it is 1 with the harmonics left in


def test_a_strong_slow_drive_is_not_taken_for_drift():
    clean = bead(553, 15, 2.0)
    fit = fit_trace(clean + tone(20.3, 2e-6, len(clean)), RATE)
    assert abs(fit.drift.value) < 3.5 * fit.drift.error
    assert_right(fit, 553, 0.03)


def test_scatter_is_that_of_the_exact_estimator():
    """Paired with the time-domain estimate, which reaches the Cramér-Rao bound."""
    traces = (bead(51.2, (16, seed)) for seed in range(40))
    pairs = [(fit_trace(x, RATE).corner_frequency.value, exact_corner(x)) for x in traces]
    bound = 51.2 / np.sqrt(np.pi * 51.2 * 10)
    # What we add is independent of the efficient estimate, so a quarter costs 3% in scatter.
    assert np.sqrt(np.mean(np.diff(pairs) ** 2)) < bound / 4


def test_a_gentle_drift_is_measured_and_needs_no_warning():
    trace = bead(553, 10, noise=2e-9)
    fit = fit_trace(trace + 0.5e-9 * np.arange(len(trace)) / RATE, RATE)
    assert abs(fit.drift.value - 0.5e-9) < 3.5 * fit.drift.error < 0.2e-9
    assert_right(fit, 553, 0.01)


def test_the_users_model_and_range_are_kept_and_reported():
    options = FitOptions(model="lorentzian", fit_range=(20, 1500))
    fit = fit_trace(bead(100, 11, 4.0), RATE, options)
    report = json.loads(json.dumps(fit.to_json(), allow_nan=False))
    assert report["model"] == "lorentzian"
    assert report["fit_range_Hz"] == pytest.approx([20, 1500], abs=0.3)
    assert_right(fit, 100, 0.05)


def test_a_wrong_model_over_a_fixed_range_is_called_poor():
    options = FitOptions(model="lorentzian", fit_range=(0, 25e3))
    assert "fits poorly" in fit_trace(bead(100, 12, 2.0), RATE, options).warnings[-1]


@pytest.mark.parametrize(("window", "overlap"), [("boxcar", 0), ("hann", 0), ("hann", 2500)])
def test_errors_cover_for_spectra_averaged_elsewhere(window, overlap):
    pulls = []
    for seed in range(60):
        trace = bead(400, (13, seed), 2.0, 2e-9)
        frequency, power = signal.welch(trace, RATE, window, 5000, overlap)
        corner = fit_spectrum(frequency, power, RATE, 39 if overlap else 20).corner_frequency
        pulls.append((corner.value - 400) / corner.error)
    assert abs(np.mean(pulls)) < 3.5 / np.sqrt(60)
    assert abs(np.std(pulls) - 1) < 3.5 / np.sqrt(120)


def test_too_many_stated_averages_are_caught():
    frequency, power = signal.welch(bead(400, 14, 2.0), RATE, "boxcar", 5000, 0)
    honest, boastful = (fit_spectrum(frequency, power, RATE, averages) for averages in (20, 500))
    assert "number of averages" in boastful.warnings[0]
    assert boastful.corner_frequency.error == pytest.approx(honest.corner_frequency.error, rel=0.2)
