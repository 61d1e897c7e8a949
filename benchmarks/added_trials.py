"""Whether added trials give the result of one long run, with errors that cover.

    python benchmarks/added_trials.py [--repeats 30]

Each repeat has its own seed and calibration. A pull is run with 151 trials at each of ten λs, and
gets 249 more. A long run of 400 has the same seed, so it shares the calibration, and at the first
λ the first 151 trials. Both are held to the pull's closed form and to its ΔF of 0.
"""

import argparse
import math
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from tweezer_ctl import load_config, run_experiment

FIRST, ADDED, DISTANCE = 151, 249, 3.0
TOTAL = FIRST + ADDED
CONFIG = {
    "calibration": {"duration": "1 s", "efficiency_span": "0 nm"},
    "lambdas": [2, 3, 4, 5, 6, 7, 8, 9, 10, 11],
    "protocol": {"distance": f"{DISTANCE} sigma", "duration": "1 tau", "trials": FIRST},
    "record": "protocol",
}


def closed_form(lambda_: float) -> float:
    return DISTANCE**2 * (lambda_ + math.exp(-lambda_) - 1) / lambda_**2


def one_repeat(seed: int, folder: Path, scores: dict[str, list[float]]) -> None:
    config = load_config(CONFIG, {"device.seed": seed})
    run_experiment(config, folder / "added.h5", report=False)
    added = run_experiment(config, folder / "added.h5", add_trials=ADDED, report=False)
    at_once = load_config(config, {"protocol.trials": TOTAL})
    long = run_experiment(at_once, folder / "long.h5", report=False)
    for name, results in (("added", added), ("long", long)):
        assert results.status == "complete", results.stop_reason
        for scale in results.scales:
            lambda_, work, bar = scale.lambda_, scale.mean_work, scale.delta_f.bar
            assert scale.trials + scale.trials_flagged == TOTAL
            expected = closed_form(lambda_.value)
            spread = closed_form(lambda_.value + lambda_.error) - expected
            scores[f"{name}: mean work"].append(
                (work.value - expected) / math.hypot(work.error, spread)
            )
            scores[f"{name}: BAR"].append(bar.value / bar.error)
    for index, (a, b) in enumerate(zip(added.scales, long.scales, strict=True)):
        own = 1 if index else 1 - FIRST / TOTAL  # the share of the trials that the two do not share
        for name, x, y in (
            ("mean work", a.mean_work, b.mean_work),
            ("BAR", a.delta_f.bar, b.delta_f.bar),
        ):
            error = math.hypot(x.error, y.error) * math.sqrt(own)
            scores[f"added less long: {name}"].append((x.value - y.value) / error)
            scores[f"ratio of errors: {name}"].append(x.error / y.error)


def show(scores: dict[str, list[float]], repeats: int) -> None:
    print(f"{repeats} repeats. Deviations are in standard errors.")
    for name, found in scores.items():
        values = np.array(found)
        line = (
            f"{name:28} n = {len(values)}, mean {values.mean():+.3f}, sd {values.std(ddof=1):.3f}"
        )
        if not name.startswith("ratio"):
            doubt = math.sqrt(0.95 * 0.05 / len(values))
            line += f", covered {np.mean(np.abs(values) < 1.96):.1%} ± {doubt:.1%}"
        print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=30)
    repeats, scores = parser.parse_args().repeats, defaultdict(list)
    for seed in range(1, repeats + 1):
        with tempfile.TemporaryDirectory() as folder:
            one_repeat(seed, Path(folder), scores)
        if seed % 2 == 0 or seed == repeats:
            show(scores, seed)


if __name__ == "__main__":
    main()
