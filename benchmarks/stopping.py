"""Whether ΔF and its error stay honest in runs that stop at a precision, on the simulated rig.

Each seed is a whole run at λ = 10.8, through the loop, the tuning, the stopping rule, the file and
the analysis. To save time, ten seeds in a row share one calibration, and no report is drawn. A
score is BAR's distance from the true ΔF in its own errors, so the scores should have a mean of 0
and an rms of 1, and 95% of them should lie within 1.96.
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np

from tweezer_ctl import run_experiment

SHARING = 10
PROTOCOLS = {
    "pull": {"equilibrate": "5 relaxations", "precision": "0.02 kT"},
    # So fast that the work is far from Gaussian, which is where stopping could bias it.
    "stiffness_ramp": {
        "factor": 0.5,
        "duration": "0.05 tau",
        "equilibrate": "10 relaxations",  # the softer trap's are twice as long
        "precision": "0.01 kT",
    },
}
TRUTH = {"pull": 0.0, "stiffness_ramp": math.log(0.5) / 2}


def run(kind, seed, path, calibration):
    keys = {
        "device": {"seed": seed},
        "calibration": {"duration": "3 s", "efficiency_span": "200 nm", "file": calibration},
        "lambdas": [10.8],
        "protocol": {"kind": kind, "trials": 40_000, **PROTOCOLS[kind]},
        "record": "protocol",
    }
    return run_experiment(keys, path, report=False).scales[0]


def show(kind, results):
    scores = np.array([(r.delta_f.bar.value - TRUTH[kind]) / r.delta_f.bar.error for r in results])
    seconds, count = np.array([r.rig_time for r in results]), len(results)
    print(
        f"{kind}, {count} seeds: {np.sum(np.abs(scores) < 1.96)} within 1.96, "
        f"mean score {scores.mean():+.2f} ± {scores.std() / math.sqrt(count):.2f}, "
        f"rms {np.sqrt(np.mean(scores**2)):.2f}. {sum(r.is_precise for r in results)} reached the "
        f"precision, in {np.mean([r.trials for r in results]):,.0f} trials and "
        f"{seconds.mean():.1f} s on average ({seconds.min():.1f} to {seconds.max():.1f} s).",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--kind", choices=PROTOCOLS, action="append")
    options = parser.parse_args()
    for kind in options.kind or PROTOCOLS:
        results = []
        for first in range(1, options.seeds + 1, SHARING):
            with tempfile.TemporaryDirectory() as folder:
                lender = Path(folder, f"{first}.h5")
                for seed in range(first, min(first + SHARING, options.seeds + 1)):
                    path = Path(folder, f"{seed}.h5")
                    results.append(run(kind, seed, path, None if path == lender else str(lender)))
            show(kind, results)


if __name__ == "__main__":
    main()
