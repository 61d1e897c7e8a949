"""The detector's map, against the formula that it undoes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tweezer_ctl.physics.rig_model import Detector


def turned(gain, angle, width):
    c, s = gain * math.cos(angle), gain * math.sin(angle)
    return Detector(((c, s), (-s, c)), (0.1, -0.2), 0.5 / width**2, rest=(30e-9, -20e-9))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.sampled_from([5e6, -2e6]), st.floats(-0.3, 0.3), st.floats(4e-7, 1.2e-6), st.floats(-3, 3)
)
def test_a_position_is_found_again_short_of_the_fold(gain, angle, width, direction):
    radius = np.linspace(0, 0.9 * width, 30)
    x, y = radius * math.cos(direction), radius * math.sin(direction)
    kept = gain * np.exp(-(radius**2) / (2 * width**2))
    qpd_x = 0.1 + kept * (x * math.cos(angle) + y * math.sin(angle))
    qpd_y = -0.2 + kept * (y * math.cos(angle) - x * math.sin(angle))
    detector = turned(gain, angle, width)
    assert detector.position(qpd_x, qpd_y) == pytest.approx(x, abs=0.02e-9)
    assert (detector.gain, detector.rotation) == pytest.approx((gain, angle))


def test_brownian_motion_blurs_the_map_as_samples_show():
    detector, random = turned(5e6, 0.2, 400e-9), np.random.default_rng(1)
    x, y = random.normal([[200e-9], [50e-9]], 60e-9, (2, 400_000))
    sampled = detector.signal(x, y)
    error = sampled.std(axis=1) / math.sqrt(len(x))
    assert np.all(
        np.abs(detector.signal(200e-9, 50e-9, 60e-9**2) - sampled.mean(axis=1)) < 4 * error
    )
    assert abs(detector.signal(200e-9, 50e-9)[0] - sampled[0].mean()) > 20 * error[0]


def test_the_usable_range_ends_at_the_fold_or_at_full_scale():
    half = math.sqrt((0.9 * 500e-9) ** 2 - 20e-9**2)
    assert turned(5e6, 0, 500e-9).usable(10) == pytest.approx((-half - 30e-9, half - 30e-9))
    assert Detector.linear(5e6, 100e-9).usable(10) == pytest.approx((-2.1e-6, 1.9e-6), rel=0.003)
