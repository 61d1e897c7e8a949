import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

from tests.tweezer_ctl.physics.spectrum.traces import RATE, bead, tone, variance
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.spectrum import FitError, FitOptions, fit_spectrum, fit_trace
from tweezer_ctl.physics.spectrum.allan import allan_deviation, expected_allan_deviation
from tweezer_ctl.report.spectrum import draw_allan, draw_spectrum

SIGMA = np.sqrt(variance(200))
HIGH_PASS = signal.butter(1, 20, "high", fs=RATE)


def white(seed, count=50_000):
    return np.random.default_rng((1, seed)).standard_normal(count)


def healthy(seed):
    return bead(200, seed, 2.0)


def verdict(samples, options=None):
    try:
        return " ".join(fit_trace(samples, RATE, options).warnings)
    except FitError as error:
        return str(error)


FAULTS = {
    "white noise": ("white noise", white),
    "constant": ("constant", lambda seed: np.full(1000, 0.1 * seed)),
    "ramp": ("straight line", lambda seed: np.arange(1000.0) + seed),
    "pure tone": ("pure tone", lambda seed: tone(300.3 + seed, 1, 50_000)),
    "random walk": ("random walk", lambda seed: white(seed).cumsum()),
    "clipped": ("clipped", lambda seed: healthy(seed).clip(-2.5 * SIGMA, 2.5 * SIGMA)),
    "clipped codes": ("clipped", lambda seed: np.round(healthy(seed) / SIGMA * 50).clip(max=90)),
    "soft saturation": ("saturates", lambda seed: np.tanh(healthy(seed) / SIGMA)),
    "short": ("too short", lambda seed: bead(10, seed, 0.3)),
    "rather short": ("too short", lambda seed: bead(51, seed, 0.2)),
    "few samples": ("too short", lambda seed: bead(5000, seed, 0.001)),
    "NaN": ("NaN", lambda seed: np.append(healthy(seed), np.nan)),
    "AC coupling": ("AC-coupled", lambda seed: signal.lfilter(*HIGH_PASS, healthy(seed))),
    "square drive": ("square-wave", lambda s: healthy(s) + 5e-8 * np.sign(tone(20.1, 1, 100_000))),
    "spike": ("spike", lambda seed: np.insert(healthy(seed), 777, 15 * SIGMA)),
    "step": ("not stationary", lambda seed: healthy(seed) + SIGMA * np.repeat([0, 2], 50_000)),
    "steep drift": ("not stationary", lambda s: healthy(s) + np.linspace(0, 5 * SIGMA, 100_000)),
    "stiffness halves": ("not stationary", lambda s: np.append(bead(400, s, 1), bead(200, s, 1))),
    "gain changes": ("not stationary", lambda seed: healthy(seed) * np.repeat([1, 1.15], 50_000)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_refused_or_warned_of_by_name(fault):
    cause, make = FAULTS[fault]
    for seed in range(10):
        assert cause in verdict(make(seed))


def test_coarse_converter_codes_are_not_taken_for_clipping():
    for seed in range(30):
        assert verdict(np.round(healthy(seed) / SIGMA * 3)) == ""


def test_a_range_that_misses_the_corner_is_named():
    assert "fit range" in verdict(healthy(0), FitOptions(fit_range=(5000, 20000)))
    assert "Widen the fit range" in verdict(healthy(0), FitOptions(fit_range=(3e4, 4e4)))


@pytest.mark.parametrize(
    ("power", "rate", "averages", "cause"),
    [(-3.0, 200, 5, "decibels"), (1.0, 100, 5, "half the sample rate"), (1.0, 200, 0, "averages")],
)
def test_an_impossible_spectrum_is_bad_input(power, rate, averages, cause):
    with pytest.raises(InputError, match=cause):
        fit_spectrum(np.arange(100.0), np.full(100, power), rate, averages)


def test_allan_deviation_of_white_noise_and_of_a_ramp():
    noise = allan_deviation(white(0), 1.0)
    assert np.all(np.abs(noise.deviation - noise.time**-0.5) < 4 * noise.error)
    ramp = allan_deviation(3.0 * np.arange(1000), 1.0)
    np.testing.assert_allclose(ramp.deviation, 3 * ramp.time / np.sqrt(2))


def test_the_fit_predicts_the_allan_deviation():
    trace = bead(200, 5, 4.0, noise=5e-9)
    allan = allan_deviation(trace, RATE)
    expected = expected_allan_deviation(fit_trace(trace, RATE), allan.time)
    assert np.all(np.abs(allan.deviation / expected - 1) < 4 * allan.error / allan.deviation)


def test_figures_convert_metres_and_label_their_axes():
    trace = healthy(6)
    fit = fit_trace(trace, RATE)
    left, right = Figure().subplots(1, 2)
    draw_spectrum(left, fit, unit="nm")
    draw_allan(right, trace, RATE, fit, unit="nm")
    assert "nm²/Hz" in left.get_ylabel()
    assert "(nm)" in right.get_ylabel()
    plateau = 2 * (1e9 * SIGMA) ** 2 / (np.pi * 200)
    assert np.median(left.lines[0].get_ydata()[:8]) == pytest.approx(plateau, rel=0.4)
    # The Allan deviation of a trapped bead peaks at 0.62 σ.
    assert max(right.lines[0].get_ydata()) == pytest.approx(0.62e9 * SIGMA, rel=0.1)
