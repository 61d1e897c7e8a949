import math
from dataclasses import replace

import numba
import numpy as np
import pytest

from tests.tweezer_ctl.analysis.montecarlo.reference import REFERENCE, TICK_OVER_TAU, paper_pull
from tweezer_ctl.analysis.montecarlo.precision import TrialsNeeded, trials_needed
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.montecarlo import Ensemble, finer_steps, simulate_scale, step_count
from tweezer_ctl.physics.protocols.schedule import TrapSchedule, VirtualSchedule

GRID = np.linspace(-14, 14, 2801)
WELLS = ((GRID / 4) ** 2 - 1) ** 2
RAMP = TrapSchedule(np.zeros(156), np.linspace(1, 2, 156))


def assert_mean(found, expected, repeats):
    assert found.value == pytest.approx(expected, abs=4 * found.error / math.sqrt(repeats))


@pytest.mark.parametrize("lambda_", [1, 4])
def test_stiffness_ramp(lambda_):
    found = simulate_scale(replace(paper_pull(lambda_, 5000, 5000), schedule=RAMP), 50, seed=1)
    assert found.delta_f == pytest.approx(math.log(2) / 2)
    assert_mean(found.bar, math.log(2) / 2, 50)
    assert_mean(found.jarzynski, math.log(2) / 2, 50)


def test_least_work_pull():
    centre = np.r_[0, 5 * (np.linspace(0, 1, 156) + 1) / 3, 5]
    job = Ensemble(TrapSchedule(centre, np.ones(158)), 1, 1 / 156, 5000, 0, 777)
    found = simulate_scale(job, 50, seed=1)
    assert_mean(found.mean_work, 25 / 3, 50)
    assert found.crooks is found.bar is None


@pytest.mark.parametrize("delay", [0, 1])
def test_tilting_and_lowering_a_double_well(delay):
    schedule = VirtualSchedule(GRID, WELLS, np.linspace(3, 2, 801), np.linspace(0, 0.3, 801))
    weight = [np.exp(-depth * WELLS - tilt * GRID).sum() for depth, tilt in ((3, 0), (2, 0.3))]
    found = simulate_scale(Ensemble(schedule, 1, TICK_OVER_TAU, 2000, 2000, 10**6, delay), 30, 1)
    assert_mean(found.bar, math.log(weight[0] / weight[1]), 30)
    assert found.bar.error < 0.03
    assert not any(text.startswith("BAR") for text in found.warnings)


def test_results_depend_on_the_seed_and_not_on_the_cores(monkeypatch):
    def on(threads, seed):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        return simulate_scale(paper_pull(4), 12, seed)

    assert on(1, seed=1) == on(5, seed=1) != on(5, seed=2)


def test_scales_do_not_share_their_noise():
    first, second = (simulate_scale(paper_pull(lambda_), 2, 1) for lambda_ in (4, 4 + 1e-9))
    assert abs(first.mean_work.value - second.mean_work.value) > 1e-4


def test_a_biased_estimator_is_named():
    (warning,) = simulate_scale(replace(paper_pull(1, 5000, 5000), schedule=RAMP), 20, 1).warnings
    assert warning.startswith("Crooks misses the true ΔF")
    assert simulate_scale(paper_pull(1), 20, 1).warnings == []


def test_a_loop_delay_keeps_the_bead_as_fast_as_asked_for():
    # A tilt of 1 kT/σ pulls the minimum of this soft trap by 10σ. Left uncompensated, the delay
    # would slow the bead by a quarter.
    steps, stiffness, grid = 800, 0.1, 3 * GRID
    ramp = np.linspace(0, 1, steps + 1)
    schedule = VirtualSchedule(grid, grid**2 / 2, np.full(steps + 1, stiffness), ramp)
    job = Ensemble(schedule, 10, TICK_OVER_TAU, 2000, 0, 10**6, loop_delay=4)
    time = stiffness * steps * job.scaled_tick
    dissipation = (time + math.expm1(-time)) / time**2 / stiffness
    # What is left is of the order of the delay over the trap's relaxation time, here 3%.
    found = simulate_scale(job, 10, 1).mean_work.value + 1 / (2 * stiffness)
    assert found == pytest.approx(dissipation, rel=0.04)


def test_finer_steps_change_nothing_that_the_paper_measures():
    lambda_, trials = 10.8, 20_000
    both = finer_steps(paper_pull(lambda_, trials), seed=1)
    speed = 5 / (155 * TICK_OVER_TAU)
    assert (both.stepped.time.size, both.finer.time.size) == (155, 1550)
    for motion in (both.stepped, both.finer):
        theory = speed * (motion.time + np.expm1(-lambda_ * motion.time) / lambda_)
        assert motion.mean_position == pytest.approx(theory, abs=4.5 / math.sqrt(trials))
        assert_mean(motion.mean_work, REFERENCE[lambda_][0], 1)
        assert_mean(motion.jarzynski, 0, 1)


@pytest.mark.parametrize(
    ("job", "name", "precision"),
    [
        (paper_pull(4), "bar", 0.08),
        (paper_pull(1), "crooks", 0.1),
        (paper_pull(8, reverse=0), "jarzynski", 0.2),
        (replace(paper_pull(1), schedule=RAMP.reversed()), "jarzynski", 0.01),
    ],
)
def test_the_trials_needed_deliver_the_precision(job, name, precision):
    repeats, trials = 400, getattr(trials_needed(job, precision), name)
    forward = trials // 2 if job.reverse_trials else trials
    found = simulate_scale(
        replace(job, forward_trials=forward, reverse_trials=trials - forward), repeats, 1
    )
    result = getattr(found, name)
    # Jarzynski's long tail makes its root-mean-square uncertain by 5%, the others' by 3.5%.
    missed_by = math.hypot(result.value - found.delta_f, result.error)
    assert missed_by == pytest.approx(precision, rel=0.2)


def test_precisions_out_of_reach():
    assert trials_needed(replace(paper_pull(1), schedule=RAMP), 0.01).crooks is None
    assert trials_needed(paper_pull(1), 0.001).jarzynski is None
    violent = replace(paper_pull(1), schedule=TrapSchedule(np.array([0, 15.0]), np.ones(2)))
    assert trials_needed(violent, 0.1) == TrialsNeeded(None, None, None)


def test_step_count():
    assert step_count(paper_pull(1, 300, 200)) == 500 * 155


@pytest.mark.parametrize(
    "call",
    [
        lambda: simulate_scale(paper_pull(1), 1, 0),
        lambda: simulate_scale(paper_pull(1), 2, -1),
        lambda: paper_pull(math.nan),
        lambda: paper_pull(1, forward=-1),
        lambda: trials_needed(paper_pull(1), math.nan),
        lambda: finer_steps(paper_pull(1), factor=0),
        lambda: finer_steps(replace(paper_pull(1), schedule=TrapSchedule(GRID, 0 * GRID))),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(InputError):
        call()
