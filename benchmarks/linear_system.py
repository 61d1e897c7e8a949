"""The linear system on many seeds: do its errors hold, and how much does a higher λ gain?

A score is the distance from the exact answer in standard errors, so its rms should be 1 or less.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from tests.realistic.rigs import draw_rig  # noqa: E402
from tweezer_ctl import load_config, run_experiment  # noqa: E402
from tweezer_ctl.base.errors import InputError  # noqa: E402
from tweezer_ctl.config import Config  # noqa: E402


def rig(name, seed):
    if name == "realistic":
        from ruamel.yaml import YAML

        return YAML(typ="safe").load(ROOT / "configs/realistic-rig.yaml")["device"]["sim"]
    return draw_rig(seed) if name == "random" else {}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rig", choices=("ideal", "realistic", "random"), default="ideal")
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--seconds", type=int, default=30, help="of trials at each λ")
    parser.add_argument("--lambdas", type=float, nargs="+", default=[1, 10.8])
    parser.add_argument("--matrix", type=float, nargs=3, default=[0.5, 0.2, 0.3])
    parser.add_argument("--vector", type=float, nargs=2, default=[1, -0.5])
    options, upper = parser.parse_args(), ([0, 0, 1], [0, 1, 1])
    matrix = np.array(options.matrix)[np.array([[0, 1], [1, 2]])]
    exact = np.append(np.linalg.solve(matrix, options.vector), np.linalg.inv(matrix)[upper])
    protocol = {"kind": "linear_system", "matrix": matrix.tolist(), "vector": options.vector}
    found = defaultdict(list)
    for seed in range(options.first, options.first + options.seeds):
        keys = {
            "device": {"seed": seed, "sim": rig(options.rig, seed)},
            "lambdas": options.lambdas,
            "protocol": protocol | {"trials": options.seconds},
        }
        with tempfile.TemporaryDirectory() as folder:
            try:
                config = load_config(Config.model_validate(keys))
                results = run_experiment(config, Path(folder, "run.h5"), report=False)
            except InputError as error:
                print(f"seed {seed} was refused: {error}", flush=True)
                continue
        if results.status != "complete" or results.alarms:
            print(f"seed {seed}: {results.status}. {results.warnings}", flush=True)
        for scale in results.scales:
            values = scale.experiment.values
            cells = [*values["solution"], *np.array(values["inverse"])[upper]]
            misses = np.array([cell.value for cell in cells]) - exact
            errors = np.array([cell.error for cell in cells])
            found[scale.lambda_requested].append((misses, errors))
            print(
                f"seed {seed}, λ = {scale.lambda_requested:g}: "
                f"scores {(misses / errors).round(1)}, 1% after {values['time_to_1_percent_s']} s",
                flush=True,
            )
    for lambda_, rows in found.items():
        misses, errors = np.transpose(rows, (1, 0, 2))
        print(f"λ = {lambda_:g}, {len(rows)} runs. x, y, and the inverse's 11, 12 and 22:")
        for name, table in (("miss", misses), ("error", errors), ("score", misses / errors)):
            print(f"  rms {name:5} {np.sqrt(np.mean(table**2, axis=0)).round(3)}")
        print(f"  largest score {np.abs(misses / errors).max():.1f}")


if __name__ == "__main__":
    main()
