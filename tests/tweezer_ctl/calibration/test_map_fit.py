"""The map of a detector that is not of the assumed form, from a scan made by scipy's filters."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.experiments import SIGMA, TAU, TICK
from tweezer_ctl.calibration.map_fit import Scan, fit_map

RATE, SPREAD = 8 * TICK / TAU, SIGMA**2 / 8


def scanned(qpd, amplitudes, wired=(1, 1), ticks=300_000):
    """The fitted map, and the bead's x with the two signals."""
    random, kept = np.random.default_rng(1), math.exp(-RATE)
    omega = 2 * np.pi * TICK * np.array([13, 8.03])
    trap = (amplitudes * wired)[:, None] * np.sin(np.outer(omega, np.arange(ticks)))
    kicks = math.sqrt(SPREAD * (1 - kept**2)) * random.normal(size=trap.shape)
    x, y = lfilter([0, 1], [1, -kept], (1 - kept) * trap + kicks)
    volts = np.array(qpd(x, y))
    noisy = volts + 0.01 * random.normal(size=volts.shape)
    scan = Scan.of(noisy, amplitudes, omega, delay=0, skip=100)
    return fit_map(scan, 5e6, RATE, SPREAD, final=True), x, volts


def test_a_lopsided_detector_is_read_right():
    def qpd(x, y):
        return 2.5 * np.tanh((x + 0.3e6 * x**2) / 500e-9), 4e6 * y

    found, x, volts = scanned(qpd, np.array([300e-9, 120e-9]))
    miss = (found.detector.position(*volts) - x)[np.abs(x) < 280e-9]
    # 1 nm over the paper's pull would be 0.16 kT.
    assert found.detector.ripple
    assert miss.std() < 0.7e-9


@pytest.mark.parametrize("across", [0, 120e-9])
def test_where_y_does_not_move_the_brownian_steps_give_the_rest_of_the_matrix(across):
    found, x, volts = scanned(
        lambda x, y: (5e6 * x + 1e6 * y, 0.5e6 * x + 4e6 * y),
        np.array([3e-7, across]),
        wired=(1, 0),
    )
    # Taking the axes to be square would leave 3 nm of y in x.
    assert (found.detector.position(*volts) - x).std() < 0.3e-9
    assert found.bend is None
