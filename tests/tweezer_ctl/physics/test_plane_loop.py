"""The closed loop on two axes, against the exact solution of its recursion."""

import math

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from tweezer_ctl.physics.plane_averages import PlaneAverages
from tweezer_ctl.physics.plane_loop import PlaneLoop, unstable_rate
from tweezer_ctl.physics.rig_model import Dynamics
from tweezer_ctl.physics.tracking import tracked_share

A = np.array([[0.5, 0.2], [0.2, 0.3]])
TICK = 0.006437  # in τ


def recursion(loop, matrix):
    """The state is the bead and the command that waits a tick. Returns its map and its noise."""
    kept, law = np.exp(-loop.rates), np.eye(2) - loop.lead @ matrix
    step = np.block([[np.diag(kept), np.diag(1 - kept)], [law, np.zeros((2, 2))]])
    both, kicks = loop.rates + loop.rates[:, None], np.zeros((4, 4))
    kicks[:2, :2] = 2 * loop.thermal * -np.expm1(-both) / both
    kicks[2:, 2:] = loop.noise**2 * np.eye(2) + loop.detector_noise**2 * law @ law.T
    return step, kicks


def unlike_axes(lambda_):
    rate = lambda_ * TICK
    thermal = TICK * np.array([[1, 0.1], [0.1, 0.9]])
    noise = PlaneLoop.ideal(lambda_, rate, 1).noise
    rates = rate * np.array([1, 1.3])
    return PlaneLoop(Dynamics(delay=1), rates, thermal, noise, detector_noise=0.0644).balanced()


@pytest.mark.parametrize("lambda_", [1, 10.8])
@pytest.mark.parametrize("matrix", [A, 5 * A])
def test_the_covariance_is_that_of_the_recursion(lambda_, matrix):
    loop = unlike_axes(lambda_)
    exact = solve_discrete_lyapunov(*recursion(loop, matrix))[:2, :2] + 0.0644**2 * np.eye(2)
    np.testing.assert_allclose(loop.covariance(matrix), exact, atol=1e-3 * exact.max())


def test_unlike_axes_are_given_one_temperature():
    # What is left is the delay's and the detector's, about 0.02 on the diagonal.
    np.testing.assert_allclose(unlike_axes(1).covariance(A), np.linalg.inv(A), atol=0.025)


def test_the_error_of_a_long_mean_is_that_of_the_recursion():
    loop = unlike_axes(10.8)
    step, kicks = recursion(loop, A)
    summed = np.linalg.inv(np.eye(4) - step)
    seen = PlaneAverages(np.zeros((1, 5)), 1, 1, 1, A, loop)
    np.testing.assert_allclose(seen.long_covariance, (summed @ kicks @ summed.T)[:2, :2], rtol=0.01)


def test_the_error_of_short_trials_with_waits_is_the_sum_over_their_ticks():
    loop = PlaneLoop.ideal(4, 4 * TICK, 1)
    seen = PlaneAverages(np.zeros((1, 5)), 12, 60, 150, A, loop)
    ticks = (150 * np.arange(12)[:, None] + np.arange(60)).ravel()
    stiffness, axes = np.linalg.eigh(A)
    each = [np.exp(-4 * TICK * k * np.abs(ticks - ticks[:, None])).mean() / k for k in stiffness]
    np.testing.assert_allclose(seen.mean_covariance(seen.ticks), axes * each @ axes.T, rtol=2e-3)


@pytest.mark.parametrize(("share", "stable"), [(0.98, True), (1.02, False)])
def test_the_loop_is_unstable_where_it_is_said_to_be(share, stable):
    rate = 10.8 * TICK
    step, _ = recursion(PlaneLoop.ideal(10.8, rate, 1), share * unstable_rate(1) / rate * np.eye(2))
    assert (np.abs(np.linalg.eigvals(step)).max() < 1) == stable


def test_following_the_offset_at_once_costs_nothing_and_never_following_it_adds_its_error():
    # The innovations of a running mean are as white as the noise that it averages.
    assert tracked_share(100, 10, 0, math.inf) == pytest.approx(1, abs=0.02)
    assert tracked_share(5, 10, 6, math.inf) == pytest.approx(1 + 5 / 10)
