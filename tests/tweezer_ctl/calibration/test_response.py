"""The response fit, on traces made by scipy's filters and not by the simulated rig."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.experiments import SIGMA, TAU, TICK, score
from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.calibration.response import fit_broadband, fit_slow

GAIN, TICKS = -3e6, 40_000
DIFFUSION = SIGMA**2 / TAU * TICK


def respond(random, trap, lambda_, delay):
    r, (whole, part) = lambda_ * TICK / TAU, divmod(delay, 1)
    a, late = math.exp(-r), math.exp(-r * (1 - part))
    x = lfilter([0] * (int(whole) + 1) + [1 - late, late - a], [1, -a], trap)
    x += lfilter([SIGMA * math.sqrt((1 - a * a) / lambda_)], [1, -a], random.normal(size=len(trap)))
    return GAIN * (x + 2e-9 * random.normal(size=len(trap)) + 50e-9)


def sine(frequency, ticks=TICKS):
    return 9 * SIGMA * np.sin(2 * np.pi * frequency * TICK * np.arange(ticks))


def assert_standard_normal(scores):
    scores = np.array(scores)
    assert np.abs(scores.mean(axis=0)).max() < 3.5 / math.sqrt(len(scores))
    assert np.abs(scores.std(axis=0) - 1).max() < 3.5 / math.sqrt(2 * len(scores))


@pytest.mark.parametrize("delay", [0, 2.3])
def test_white_noise_gives_everything_with_true_errors(delay):
    random, scores = np.random.default_rng(1), []
    noise = SIGMA * math.sqrt(0.75 / math.tanh(2 * TICK / TAU))
    for _ in range(60):
        trap = noise * random.normal(size=TICKS)
        fit = fit_broadband(respond(random, trap, 4, delay), trap)
        scores.append([
            score(fit.delay, delay), score(fit.gain, GAIN), score(fit.relaxation, 4 * TICK / TAU),
            score(fit.diffusion, DIFFUSION), score(fit.variance(), SIGMA**2 / 4),
        ])  # fmt: skip
    assert_standard_normal(scores)


def test_strong_hum_is_left_out():
    random, trap = np.random.default_rng(3), sine(34, 200_000)
    signal = respond(random, trap, 1, 1)
    clean = fit_slow(signal, trap, 1)
    hummed = fit_slow(signal + GAIN * sine(150.3, 200_000) / 6, trap, 1)
    assert abs(score(hummed.relaxation, clean.relaxation.value)) < 1.5


def test_a_slow_detector_narrows_the_band():
    random, trap = np.random.default_rng(4), sine(34, 200_000)
    filtered = lfilter([0.5], [1, -0.5], respond(random, trap, 1, 1))  # 5.5 kHz, a tick of delay
    fit = fit_slow(filtered, trap, 2)
    assert fit.band < 1
    assert fit.diffusion.value == pytest.approx(DIFFUSION, rel=0.06)


def test_a_long_delay_is_found():
    random = np.random.default_rng(5)
    trap = 4 * SIGMA * random.normal(size=TICKS)
    assert abs(score(fit_broadband(respond(random, trap, 8, 31), trap).delay, 31)) < 4


@pytest.mark.parametrize("signal", [np.ones(TICKS), np.random.default_rng(6).normal(size=TICKS)])
def test_a_signal_without_a_bead_is_refused(signal):
    with pytest.raises(CalibrationError, match="QPD"):
        fit_slow(signal, sine(34), 1)
