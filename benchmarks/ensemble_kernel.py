"""Steps a second of the ensemble kernel, against plain NumPy vectorised over trials.

python benchmarks/ensemble_kernel.py

Both step the paper's pull and sum its work. The contenders take turns, and the best of each
counts. Set NUMBA_NUM_THREADS to choose the number of cores.
"""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from sim_device.ensemble import Landscape, Loop, TrapEnsemble, VirtualEnsemble
from tweezer_ctl.montecarlo import Ensemble, simulate_scale
from tweezer_ctl.physics.protocols.schedule import TrapSchedule

TRIALS, STEPS, TICK = 23_000, 155, 10.8 / 155
CENTRE, STIFFNESS = np.linspace(0, 5, STEPS + 1), np.ones(STEPS + 1)
CORES = numba.config.NUMBA_NUM_THREADS


def plain_numpy(trials, seed):
    """One draw a step, and the work reduced to a sum of positions: NumPy at its simple best."""
    rng = np.random.default_rng(seed)
    decay = math.exp(-TICK)
    x, total = rng.standard_normal(trials), np.zeros(trials)
    for centre in CENTRE[1:]:
        total += x
        x = decay * x + (1 - decay) * centre + math.sqrt(1 - decay**2) * rng.standard_normal(trials)
    return CENTRE[-1] ** 2 / 2 - CENTRE[1] * total


def double_well():
    grid = np.linspace(-14, 14, 2001)
    shape = ((grid / 6.4) ** 2 - 1) ** 2
    return Landscape(grid, shape, np.gradient(shape, grid), 3 * STIFFNESS, CENTRE / 50)


def repeated(work, threads):
    def run(repeats):
        with ThreadPoolExecutor(threads) as pool:
            return np.mean(list(pool.map(lambda seed: work(TRIALS, seed).mean(), range(repeats))))

    return run


def main():
    trap = TrapEnsemble(CENTRE, STIFFNESS, TICK)
    virtual = VirtualEnsemble(double_well(), Loop(TICK, delay=1, lead=1, kick=math.sqrt(2 * TICK)))
    job = Ensemble(TrapSchedule(CENTRE, STIFFNESS), 10.8, 1 / 155, TRIALS // 2, TRIALS // 2, 775)
    many = 50 * CORES
    contenders = {
        "plain NumPy": (repeated(plain_numpy, 1), 4),
        "kernel, 1 core": (repeated(trap.work, 1), 50),
        f"kernel, {CORES} cores": (repeated(trap.work, CORES), many),
        "  with the estimators": (lambda n: simulate_scale(job, n, 1).mean_work.value, many),
        "  in a double well": (repeated(virtual.work, CORES), many),
    }
    rates, works = dict.fromkeys(contenders, 0.0), {}
    for _ in range(7):
        for name, (run, repeats) in contenders.items():
            start = time.perf_counter()
            works[name] = run(repeats)
            rates[name] = max(rates[name], repeats * TRIALS * STEPS / (time.perf_counter() - start))
    print(f"{'':22} {'M steps/s':>10} {'× NumPy':>8} {'mean work':>10}")
    for name, rate in rates.items():
        print(
            f"{name:22} {rate / 1e6:10.0f} {rate / rates['plain NumPy']:8.1f} {works[name]:10.3f}"
        )


if __name__ == "__main__":
    main()
