import math

import numpy as np
import pytest
from scipy.integrate import quad

from tests.experiments import SIGMA, TAU, TICK, config, pull_work
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.protocols import Clock, TrapSchedule, VirtualSchedule
from tweezer_ctl.physics.protocols.schedule.diffusion import hopping_rate, wells

CLOCK = Clock(TICK, SIGMA, TAU)
# λ, the noise in nm, the mean work in 155 steps, and the final lag in σ.
REFERENCE = [
    (1, 0, 9.203, 3.161),
    (2, 273.5, 7.104, 2.162),
    (4, 236.9, 4.724, 1.227),
    (6, 203.9, 3.481, 0.831),
    (8, 180.9, 2.741, 0.625),
    (10.8, 158.6, 2.106, 0.463),
]


def schedule_of(lambda_=1, **protocol):
    return nominal_plan(config(lambdas=[lambda_], protocol=protocol)).scales[0].schedule


@pytest.mark.parametrize(("lambda_", "noise", "work", "lag"), REFERENCE)
def test_the_pull_gives_the_reference_values(lambda_, noise, work, lag):
    relaxation = CLOCK.relaxation(lambda_)
    found = schedule_of().theory(relaxation)
    assert found.mean_work == pytest.approx(work, abs=0.0006)
    assert found.mean_work == pytest.approx(pull_work(lambda_), abs=0.01)
    # The last step is taken half a tick before the smooth pull ends.
    assert 5 * (1 - 0.5 / 155) - found.mean_position[-1] == pytest.approx(lag, abs=0.005)
    assert SIGMA * 1e9 * scaling.noise_width(lambda_, relaxation) == pytest.approx(noise, abs=0.06)


def test_a_wait_of_five_tau_leaves_the_work_low():
    pull, relaxation = schedule_of(), CLOCK.relaxation(1)
    shift = pull.theory(relaxation, (777, 777)).mean_work - pull.theory(relaxation).mean_work
    assert shift == pytest.approx(-(3.161**2) * math.exp(-5), abs=0.002)


@pytest.mark.parametrize("waits", [(40, 40), (40, 8)])
def test_the_steady_cycle_is_what_a_plain_loop_settles_to(waits):
    random = np.random.default_rng(1)
    rows = TrapSchedule(random.normal(size=12), random.uniform(0.5, 2, 12))
    cycle = [*[0] * waits[0], *range(1, 12), *[11] * waits[1], *range(10, -1, -1)]
    mean, variance = 0.0, 1.0
    for _ in range(60):
        work = 0.0
        for tick, row in enumerate(cycle):
            k, c = rows.stiffness[row], rows.centre[row]
            if waits[0] <= tick < waits[0] + 11:
                k0, c0 = rows.stiffness[row - 1], rows.centre[row - 1]
                work += (k * ((mean - c) ** 2 + variance) - k0 * ((mean - c0) ** 2 + variance)) / 2
            decay = math.exp(-0.01 * k)
            mean, variance = c + (mean - c) * decay, 1 / k + (variance - 1 / k) * decay**2
    assert rows.theory(0.01, waits).mean_work == pytest.approx(work, rel=1e-9)


@pytest.mark.parametrize("lambda_", [1, 4, 10.8])
def test_the_least_work_pull_reaches_its_bound(lambda_):
    found = schedule_of(lambda_, kind="least_work_pull").theory(CLOCK.relaxation(lambda_))
    assert found.mean_work == pytest.approx(25 / (lambda_ + 2), abs=0.008)


def test_the_grid_solver_agrees_with_the_exact_recursion_on_a_parabola():
    centre, stiffness = np.linspace(0, 2, 400), np.linspace(0.5, 1, 400)
    grid = np.linspace(-10, 11, 801)
    on_grid = VirtualSchedule(grid, grid**2 / 2, stiffness, -stiffness * centre).theory(0.01)
    exact = TrapSchedule(centre, stiffness).theory(0.01)
    assert on_grid.mean_position == pytest.approx(exact.mean_position, abs=1e-3)
    assert on_grid.variance == pytest.approx(exact.variance, abs=1e-3)
    assert on_grid.mean_work + 2 == pytest.approx(exact.mean_work, abs=1e-3)  # + ½kc² at the end


def test_a_tilted_well_has_the_free_energy_of_the_quadrature():
    def free_energy(barrier, tilt):
        return -math.log(
            quad(lambda s: math.exp(-barrier * (s * s - 1) ** 2 - tilt * s / 2), -3, 3)[0]
        )

    rows = schedule_of(kind="double_well", barrier=["3 kT", "2 kT"], tilt=["0 kT", "3 kT"])
    assert rows.delta_f() == pytest.approx(free_energy(2, 3) - free_energy(3, 0), abs=1e-4)
    assert rows.reversed().delta_f() == pytest.approx(-rows.delta_f())


def test_hopping_over_a_high_barrier_follows_kramers():
    rows, minimum = schedule_of(kind="double_well", barrier="9 kT"), 200e-9 / SIGMA
    kramers = math.sqrt(8 * 4) * 9 / minimum**2 / (2 * math.pi) * math.exp(-9)
    kramers *= 1 - 3 / (8 * 9)  # the first correction for a quartic well
    assert wells(rows) == pytest.approx((-minimum, minimum), abs=0.02)
    assert hopping_rate(rows, -minimum, minimum) == pytest.approx(kramers, rel=0.01)
    assert rows.slowest_rate(0) == pytest.approx(2 * kramers, rel=0.01)


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_the_feedback_law_gives_the_asked_variance_despite_the_delay(delay):
    lambda_, stiffness, relaxation = 4, 0.05, CLOCK.relaxation(4)
    a, z = math.exp(-relaxation), np.exp(2j * np.pi * (np.arange(200_000) + 0.5) / 200_000)

    def variance(loop):
        kicks = ((1 - a) * loop.noise) ** 2 + (1 - a * a) / lambda_
        gain = (1 - a) * (1 - loop.lead * stiffness)
        return kicks * np.mean(np.abs(z - a - gain * z**-delay) ** -2.0) * stiffness

    assert variance(scaling.feedback(lambda_, relaxation, delay)) == pytest.approx(1, abs=0.006)
    if delay:
        assert variance(scaling.feedback(lambda_, relaxation, 0)) < 1 - 0.02 * delay
