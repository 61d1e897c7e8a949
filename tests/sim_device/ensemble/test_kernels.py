import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sim_device.ensemble import Landscape, Loop, NormalStream, TrapEnsemble, VirtualEnsemble
from sim_device.ensemble.normals import LANES

GRID = np.linspace(-12, 12, 2401)
WELLS = ((GRID / 3) ** 2 - 1) ** 2


def double_well(depth, tilt):
    return Landscape(GRID, WELLS, np.gradient(WELLS, GRID), np.array(depth), np.array(tilt))


def test_trap_matches_the_propagator_written_out_on_the_same_noise():
    steps, tick = 601, 0.03
    centre = 1e4 + np.sin(np.arange(steps + 1) / 40) * 3
    stiffness = 1 + np.arange(steps + 1) / 300
    stream = NormalStream(3)
    x = centre[0] + stream.draw(LANES).astype(float) / math.sqrt(stiffness[0])
    work, path = np.zeros(LANES), []
    for n, noise in enumerate(stream.draw(steps * LANES).reshape(steps, LANES), 1):
        path.append(x.mean())
        work += stiffness[n] * (x - centre[n]) ** 2 / 2
        work -= stiffness[n - 1] * (x - centre[n - 1]) ** 2 / 2
        a = math.exp(-stiffness[n] * tick)
        x = a * x + (1 - a) * centre[n] + math.sqrt((1 - a * a) / stiffness[n]) * noise
    found_work, found_path = TrapEnsemble(centre, stiffness, tick).work_and_path(LANES, 3)
    assert found_work == pytest.approx(work, abs=1e-4)
    assert found_path == pytest.approx(path, abs=1e-5)


@pytest.mark.parametrize("delay", [0, 1, 2.25])
@pytest.mark.parametrize(("ripple", "wall"), [(0, 0), (0.1, 0), (0, 1e-3)])
def test_virtual_matches_the_feedback_loop_written_out_on_the_same_noise(delay, ripple, wall):
    # With a ripple it is no polynomial, and is looked up in tables.
    steps, a = 301, math.exp(-0.01)
    land = double_well(np.linspace(3, 1, steps + 1), np.linspace(0, 0.5, steps + 1))
    shape = WELLS + ripple * np.sin(GRID)
    land = replace(land, shape=shape, slope=np.gradient(shape, GRID), walls=wall * GRID**4)
    past = [land.draw_equilibrium(LANES, np.random.default_rng(4))] * 5
    work, whole, part = np.zeros(LANES), int(delay), delay % 1
    for n, noise in enumerate(NormalStream(4).draw(steps * LANES).reshape(steps, LANES), 1):
        x, seen = past[-1], (1 - part) * past[-1 - whole] + part * past[-2 - whole]
        work += (land.depth[n] - land.depth[n - 1]) * (((x / 3) ** 2 - 1) ** 2 + ripple * np.sin(x))
        work += (land.tilt[n] - land.tilt[n - 1]) * x
        slope = 4 * seen / 9 * ((seen / 3) ** 2 - 1) + ripple * np.cos(seen)
        centre = seen - 1.1 * (land.depth[n] * slope + land.tilt[n] + 4 * wall * seen**3)
        past.append(a * x + (1 - a) * centre + 0.15 * noise)
    found_work, found_path = VirtualEnsemble(land, Loop(0.01, delay, 1.1, 0.15)).work_and_path(
        LANES, 4
    )
    assert found_work == pytest.approx(work, abs=1e-3)
    assert found_path == pytest.approx(np.mean(past[4:-1], axis=1), abs=1e-4)


def test_equilibrium_is_sampled_exactly_even_on_a_coarse_grid():
    # |x| + x/2 is two exponentials, whose distribution is known in closed form.
    grid = np.linspace(-40, 40, 21)
    land = Landscape(grid, np.abs(grid), np.sign(grid), np.ones(2), np.full(2, 0.5))
    start = land.draw_equilibrium(100_000, np.random.default_rng(0))
    exact = stats.laplace_asymmetric(math.sqrt(3), scale=2 / math.sqrt(3))
    assert stats.kstest(start, exact.cdf).pvalue > 1e-4


@pytest.mark.parametrize("virtual", [False, True])
def test_trials_are_independent_across_lanes_and_blocks(virtual):
    ramp, flat = np.linspace(0, 1, 32), np.ones(32)
    kernel = (
        VirtualEnsemble(double_well(flat, ramp), Loop(0.1, 0, 1, 0.4))
        if virtual
        else TrapEnsemble(ramp, flat, 0.1)
    )
    work = stats.zscore(kernel.work(200_001, 0))
    for lag in (1, 2, 16, LANES // 2, LANES, 2 * LANES):
        assert abs(np.mean(work[lag:] * work[:-lag])) < 4 / math.sqrt(work.size)
    assert np.array_equal(kernel.work(300, 1), kernel.work_and_path(300, 1)[0])
    assert kernel.work(0, 1).size == 0


def test_a_bead_thrown_off_the_grid_reads_no_memory_beyond_the_table():
    land = double_well([1.0] + [1e30] * 50, np.linspace(0, 1, 51))
    unstable = VirtualEnsemble(replace(land, shape=WELLS + np.sin(GRID)), Loop(1, 0, 1, 1))
    assert not np.any(np.abs(unstable.work(100, 0)) < 1e12)


def test_bad_tables_are_refused():
    with pytest.raises(ValueError, match="positive"):
        TrapEnsemble(np.zeros(3), np.array([1, 0, 1]), 0.1)
    with pytest.raises(ValueError, match="same number"):
        TrapEnsemble(np.zeros(3), np.ones(4), 0.1)
    with pytest.raises(ValueError, match="finite"):
        double_well([1, math.nan], [0, 0])


def test_a_processor_without_wide_vectors_gives_the_same_bits(tmp_path):
    call = "TrapEnsemble(np.arange(40) / 8, 1 + np.arange(40) / 64, 0.0625).work(700, 1)"
    code = f"import numpy as np; from sim_device.ensemble import *; print({call}.tobytes().hex())"
    plain = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    there = subprocess.check_output([sys.executable, "-c", code], env=os.environ | plain, text=True)
    here = TrapEnsemble(np.arange(40) / 8, 1 + np.arange(40) / 64, 0.0625).work(700, 1)
    assert there.strip() == here.tobytes().hex()
