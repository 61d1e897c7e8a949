"""Whether the errors of pooled runs are honest, on the simulated rig.

Each round pools short runs, and makes one long run with as many trials. In every other round the
short runs share one calibration. A score is a difference in standard errors, so the scores should
have an rms of 1, and 95% of them should lie within 1.96.
"""

import argparse
import itertools
import math
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from tweezer_ctl import pool, run_experiment
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.config import Config

LAMBDAS = [3, 4, 6, 8]


def run(path, seed, trials, calibration=None):
    keys = {
        "device": {"seed": seed},
        "calibration": {"duration": "1 s", "efficiency_span": "0 nm", "file": calibration},
        "lambdas": LAMBDAS,
        "protocol": {"distance": "3 sigma", "trials": trials},
        "record": "protocol",
    }
    return run_experiment(Config.model_validate(keys), path, report=False)


def score(first, second):
    return (first.value - second.value) / math.hypot(first.error, second.error)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--runs", type=int, default=3, help="in each pool")
    parser.add_argument("--trials", type=int, default=300, help="in each of them, at each λ")
    options = parser.parse_args()
    seeds, scores, false_alarms = itertools.count(1), defaultdict(list), 0
    for round_ in range(options.rounds):
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{number}.h5") for number in range(options.runs)]
            for path in paths:
                shares = round_ % 2 and path != paths[0]
                run(path, next(seeds), options.trials, str(paths[0]) if shares else None)
            pooled = pool(paths)
            long = run(Path(folder, "long.h5"), next(seeds), options.runs * options.trials)
        false_alarms += any("disagree" in warning for warning in pooled.warnings)
        for ours, theirs in zip(pooled.scales, long.scales, strict=True):
            truth = Measured(ours.true_delta_f, 0)
            scores["mean work against theory"].append(score(ours.mean_work, ours.theory_work))
            scores["BAR against the true ΔF"].append(score(ours.delta_f.bar, truth))
            scores["mean work against one long run"].append(score(ours.mean_work, theirs.mean_work))
            scores["BAR against one long run"].append(score(ours.delta_f.bar, theirs.delta_f.bar))
        print(f"After {round_ + 1} rounds, {false_alarms} of which named a run that disagrees:")
        for name, each in scores.items():
            inside, rms = np.sum(np.abs(each) < 1.96), np.sqrt(np.mean(np.square(each)))
            print(f"  {name:32} {inside} of {len(each)} within 1.96, rms {rms:.2f}", flush=True)


if __name__ == "__main__":
    main()
