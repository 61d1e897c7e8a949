"""Passive calibration beside lumicks.pylake, on the same traces: bias, scatter and CPU time.

    python benchmarks/spectrum_vs_pylake.py [--seeds 40]

Both find the stiffness from the corner frequency and Stokes' drag. pylake runs at its defaults,
and tuned as an expert would for this detector: no diode, and a range far below the aliasing.
"""

import argparse
import math
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from lumicks import pylake

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.tweezer_ctl.physics.spectrum.traces import RATE, bead
from tweezer_ctl.physics.spectrum import fit_trace

TUNED = {"fast_sensor": True, "fit_range": (1.0, 2000.0), "num_points_per_block": 100}


def ours(trace):
    return fit_trace(trace, RATE).corner_frequency.value


def theirs(trace, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fit = pylake.calibrate_force(trace, 1.5, 20.0, sample_rate=RATE, **settings)
        except (RuntimeError, ValueError):
            return math.nan
    return fit.corner_frequency


METHODS = {
    "tweezer-ctl": ours,
    "pylake, defaults": theirs,
    "pylake, tuned": lambda trace: theirs(trace, **TUNED),
}


def compare(duration, corner, seeds):
    errors = {name: [] for name in METHODS}
    times = {name: [] for name in METHODS}
    for seed in range(seeds):
        volts = 5e6 * bead(corner, seed, duration, noise=2e-9)
        for name, method in METHODS.items():
            start = time.process_time()
            errors[name].append(100 * (method(volts) / corner - 1))
            times[name].append(time.process_time() - start)
    for name in METHODS:
        found = np.array(errors[name])
        found = found[np.isfinite(found)]
        scatter = found.std(ddof=1)
        slower = np.median(times[name]) / np.median(times["tweezer-ctl"])
        print(
            f"{duration:5.0f} s {corner:5.0f} Hz  {name:<17}"
            f"{found.mean():+8.2f} ± {scatter / math.sqrt(len(found)):5.2f} %{scatter:8.2f} %"
            f"{1e3 * np.median(times[name]):8.1f} ms{1e3 * np.mean(times[name]):8.1f} ms"
            f"{slower:7.2f}{seeds - len(found):7}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=40, help="at 10 s; a quarter as many at 100 s")
    seeds = parser.parse_args().seeds
    for method in METHODS.values():
        method(5e6 * bead(51.2, 0))
    columns = "   scatter     median       mean  ×ours failed"
    print(f"{'trace':<18}{'method':<17}{'bias of κ':>18}{columns}")
    for duration, count in ((10.0, seeds), (100.0, max(3, seeds // 4))):
        for corner in (51.2, 553.0):
            compare(duration, corner, count)


if __name__ == "__main__":
    main()
