"""The rig's linear model, against brute-force sums of the textbook formulas."""

import math

import numpy as np
import pytest
from scipy.signal import bessel, butter

from sim_device.truth import Truth
from tests.experiments import TICK
from tests.sim_device import closed_forms
from tweezer_ctl.physics.protocols import TrapSchedule
from tweezer_ctl.physics.rig_model import FILTERS, Dynamics

OMEGA = np.geomspace(1e-3, 3.1, 25)
HERTZ = OMEGA / (2 * np.pi * TICK)
RIGS = [
    Truth(loop_delay=2.3),
    Truth(memory_time=0.56e-6),
    Truth(memory_time=6e-6, stiffness=60e-6, bead_density=1.05, aod_lag=10e-6, loop_delay=0.6),
    Truth(memory_time=2e-6, filter_frequency=10e3),
    Truth(filter_frequency=20e3, filter_order=4, aod_lag=100e-6),
]


def model_of(truth):
    order, delay = truth.filter_order, 0.0
    if truth.filter_frequency:
        delay = butter(order, 1, analog=True)[1][-2] / (2 * np.pi * truth.filter_frequency * TICK)
    dynamics = Dynamics(
        truth.loop_delay,
        truth.aod_lag / TICK,
        truth.memory_time / TICK,
        (2 * truth.bead_density + 1) / 9,
        delay,
        "first order" if order == 1 else f"Butterworth, order {order}",
    )
    return dynamics, truth.relaxation_rate * TICK


@pytest.mark.parametrize("truth", RIGS)
def test_response_and_spectrum_are_the_sums_over_all_images(truth):
    dynamics, rate = model_of(truth)
    expected = closed_forms.response(HERTZ, truth, TICK)
    # The response passes through 0 near the Nyquist frequency, so it is judged against its trend.
    assert np.abs((dynamics.response(OMEGA, rate) - expected) * (1 + OMEGA / rate)).max() < 0.01
    spectrum = 2 * TICK**2 * truth.diffusion * dynamics.brownian(OMEGA, rate)
    assert spectrum == pytest.approx(closed_forms.spectrum(HERTZ, truth, TICK), rel=0.01)


@pytest.mark.parametrize("truth", RIGS)
def test_the_variance_from_noise_is_the_mean_square_response(truth):
    (dynamics, rate), hertz = model_of(truth), np.geomspace(1e-3, 0.5 / TICK, 300)
    square = np.abs(closed_forms.response(hertz, truth, TICK)) ** 2
    assert dynamics.noise_gain(rate) == pytest.approx(2 * TICK * np.trapezoid(square, hertz), 0.003)


def test_an_ideal_rig_needs_the_papers_noise():
    assert Dynamics(delay=1).noise_gain(0.07) == pytest.approx(math.tanh(0.035))


@pytest.mark.parametrize("name", [name for name in FILTERS if ", order" in name])
def test_the_filters_are_scipys(name):
    design, order = (bessel if "Bessel" in name else butter), int(name[-1])
    rising = design(order, 1, analog=True)[1][::-1]
    rising = rising / rising[0]
    assert FILTERS[name] == pytest.approx(rising[1:] / rising[1] ** np.arange(1, order + 1))


def test_the_theory_of_a_pull_with_memory_is_the_integral_over_frequency():
    """⟨W⟩ = ∫ |ċ(ω)|²·Re[(1 − χ(ω))/iω] dω/2π, for a start in equilibrium."""
    truth, steps = Truth(memory_time=4e-6, stiffness=20e-6), 400
    dynamics, rate = model_of(truth)
    omega = np.linspace(1e-6, 3, 600_000)
    follows = truth.stiffness * closed_forms.susceptibility(omega / (2 * np.pi * TICK), truth)
    speed = 5 * np.sinc(omega * steps / (2 * np.pi))
    expected = np.trapezoid(speed**2 * ((1 - follows) / (1j * omega)).real, omega) / np.pi
    pull = TrapSchedule(np.linspace(0, 5, steps + 1), np.ones(steps + 1))
    assert pull.theory(rate, rig=dynamics).mean_work == pytest.approx(expected, rel=0.002)
    assert pull.theory(rate).mean_work < 0.99 * expected
