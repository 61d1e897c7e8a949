"""The ratchet's three models against each other and a closed form, and its estimators."""

import math

import numpy as np
import pytest
from scipy import special

from sim_device.ensemble.ratchet import RatchetLoop, ratchet_strokes
from tests.experiments import score
from tweezer_ctl.physics.ratchet.counting import sum_strokes
from tweezer_ctl.physics.ratchet.strokes import Strokes, find_gain
from tweezer_ctl.physics.ratchet.theory import RatchetTheory
from tweezer_ctl.physics.rig_model import Dynamics

TICK, NOISE = 0.006437, 0.0644  # of the paper's rig, in τ and σ


def theory(lambda_, delay=1.0, noise=NOISE):
    return RatchetTheory(lambda_ * TICK, Dynamics(delay), noise, lambda_)


def simulated(loop, load, gain, count, random):
    shake = math.sqrt((1 - 1 / loop.lambda_) / loop.rig.noise_gain(loop.relaxation))
    rig = loop.relaxation, loop.delay, loop.noise, loop.lambda_, shake
    sums, ends, path = ratchet_strokes(
        RatchetLoop(load, gain, 3.2, 12.9, 10**5, *rig), count, random
    )
    return Strokes(sums, gain, loop, ends > 12.9, path)


@pytest.mark.parametrize("load", [0.3, 0.84, 2])
def test_a_fast_exact_loop_approaches_the_closed_form(load):
    speed = math.sqrt(2 / math.pi) * math.exp(-(load**2) / 2) / (1 + special.erf(load / 2**0.5))
    steady = theory(1, delay=0, noise=0).steady(load, 2)
    assert steady.speed == pytest.approx(speed, rel=3 * TICK)
    assert abs(steady.input_power) < 0.1 * TICK  # a step by 2 costs nothing if it acts at once


@pytest.mark.parametrize(
    ("lambda_", "gain", "power", "input_at_2"),
    [(1, 1.25, 0.288, 0.021), (4, 1.55, 0.273, 0.019), (10.8, 1.48, 0.242, 0.032)],
)
def test_the_papers_rig(lambda_, gain, power, input_at_2):
    loop = theory(lambda_)
    assert loop.zero_input_gain(0.84) == pytest.approx(gain, abs=0.01)
    assert 0.84 * loop.steady(0.84, gain).speed == pytest.approx(power, abs=0.001)
    assert loop.steady(0.84, 2).input_power == pytest.approx(input_at_2, abs=0.001)


@pytest.mark.parametrize(("delay", "load", "gain"), [(1, 0.84, 2), (0.4, 0.5, 1.5), (3, 1.2, 3)])
def test_stepped_beads_give_the_steady_state(delay, load, gain):
    loop = theory(10.8, delay)
    strokes = simulated(loop, load, gain, 2000, np.random.default_rng(1))
    steady = loop.steady(load, gain)
    assert abs(score(strokes.load, load)) < 3
    assert abs(score(strokes.power, load * steady.speed, load * steady.speed * steady.error)) < 3
    assert abs(score(strokes.input_power, steady.input_power, steady.speed * steady.error / 3)) < 3


def test_the_errors_are_the_scatter_and_the_search_finds_zero_input():
    random, loop = np.random.default_rng(2), theory(10.8)
    repeats = [simulated(loop, 0.84, 2, 50, random) for _ in range(100)]
    for name in ("power", "input_power", "speed", "load"):
        values, errors = np.transpose(
            [(m.value, m.error) for m in (getattr(r, name) for r in repeats)]
        )
        assert values.std() == pytest.approx(errors.mean(), rel=3.5 / 200**0.5), name

    # The rig is noisier than the search believes, so theory's gain alone would be 0.4 too high.
    noisy = theory(10.8, noise=0.2)
    gain = find_gain(lambda gain: simulated(noisy, 0.84, gain, 500, random), loop, 0.84)
    assert gain == pytest.approx(noisy.zero_input_gain(0.84), abs=0.05)


def test_with_one_tick_of_delay_the_work_uses_the_next_sample():
    centre = np.array([[0.0, 2, 2, 3, 3, 6, 6]])
    y = np.array([[-1, 1, 0.5, 2.5, 2.2, 4.5, 4.4, 4, 4, 4]])
    sums = sum_strokes(centre, y, (1, 5), 0.84, TICK, Dynamics(delay=1))
    work = ((2.2 - 3) ** 2 - (2.2 - 2) ** 2 + (4.4 - 6) ** 2 - (4.4 - 3) ** 2) / 2
    assert sums[0] == pytest.approx([4, 4, 14 - 9.7, 4.4 - 0.5, work])
