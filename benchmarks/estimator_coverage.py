"""How often the estimators' 95% intervals cover the true ΔF, and how often they cry wolf.

python benchmarks/estimator_coverage.py [REPEATS]

The work is drawn from distributions that obey the Crooks relation exactly, or comes from stepped
trajectories. With 1000 repeats a coverage is good to 0.7%. A coverage is over the repeats that gave
a number, and the share that did follows in brackets if any was refused.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, Experiment
from tweezer_ctl.physics.estimators import estimate
from tweezer_ctl.physics.protocols.schedule import TrapSchedule, VirtualSchedule

DELTA_F = 250.0


def gaussian(spread):
    def draw(rng, trials):
        mean = spread**2 / 2
        return rng.normal(mean + DELTA_F, spread, trials), rng.normal(
            mean - DELTA_F, spread, trials
        )

    return f"Gaussian, {spread} kT", draw, DELTA_F


def stiffness_jump(factor):
    def draw(rng, trials):
        squares = rng.chisquare(1, (2, trials))
        return (factor - 1) / 2 * squares[0], (1 / factor - 1) / 2 * squares[1]

    return f"stiffness × {factor}", draw, math.log(factor) / 2


def stepped(name, schedule, lambda_, truth):
    def draw(rng, trials):
        job = Ensemble(schedule, lambda_, 1 / 155, trials, trials, wait_ticks=775)
        return Experiment(job, int(rng.integers(2**62))).work(0)

    return name, draw, truth


def tilted_trap(force):
    grid, ramp = np.linspace(-16, 16, 641), np.linspace(0, 1, 156)
    schedule = VirtualSchedule(grid, grid**2 / 2, np.ones(156), force * ramp)
    return stepped(f"tilt to {force} kT/σ", schedule, 4, -(force**2) / 2)


def stiffness_ramp(factor):
    schedule = TrapSchedule(np.zeros(156), np.linspace(1, factor, 156))
    return stepped(f"ramp to × {factor}", schedule, 10, math.log(factor) / 2)


CASES = [
    *((gaussian(spread), 10_000) for spread in (0.5, 2.05, 2.64, 3.07, 4.29)),
    *((gaussian(spread), 1000) for spread in (1.0, 2.05, 4.29)),
    *((gaussian(spread), 100) for spread in (1.0, 1.5, 3.07)),
    (gaussian(1.0), 30),
    *((stiffness_jump(factor), 1000) for factor in (2, 0.5, 0.1)),
    (tilted_trap(4), 1000),
    *((stiffness_ramp(2), trials) for trials in (30, 100, 1000)),
]


def coverage(estimates, truth):
    hits = [abs(found.value - truth) < 1.96 * found.error for found in estimates if found]
    if not hits:
        return "refused"
    given = len(hits) / len(estimates)
    return f"{np.mean(hits):.1%}" + (f" ({given:.0%})" if given < 0.995 else "")


def share_warned(results, about_jarzynski):
    def warned(result):
        return any(text.startswith("Jarzynski") == about_jarzynski for text in result.warnings)

    return f"{np.mean([warned(result) for result in results]):.1%}"


def row(repeats, number):
    (name, draw, truth), trials = CASES[number]
    rng = np.random.default_rng(number)
    results = [estimate(*draw(rng, trials), scale_error=0) for _ in range(repeats)]
    return (
        name,
        trials,
        coverage([result.bar for result in results], truth),
        coverage([result.crooks for result in results], truth),
        coverage([result.temperature_ratio for result in results], 1),
        coverage([result.jarzynski for result in results], truth),
        share_warned(results, about_jarzynski=True),
        share_warned(results, about_jarzynski=False),
    )


def main(repeats):
    line = "{:18} {:>6} {:>12} {:>13} {:>12} {:>10} {:>9} {:>15}"
    heads = "BAR", "Crooks", "T_eff/T", "Jarzynski", "it warns", "other warnings"
    print(line.format("work", "trials", *heads))
    with ProcessPoolExecutor() as pool:
        for cells in pool.map(partial(row, repeats), range(len(CASES))):
            print(line.format(*cells), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
