"""The four cases, the engine and the swift protocol, judged by what the simulated bead really did.

    python benchmarks/thermodynamics.py                     on the default rig
    python benchmarks/thermodynamics.py --rig configs/realistic-rig.yaml
    python benchmarks/thermodynamics.py --only stirling --set "protocol.temperature=[2, 1]"

The truth is from the bead's own positions and the force's own gradient, in the same trials. Scores
are in stated errors. Those hold the scatter of the trials too, which the truth shares.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from ruamel.yaml import YAML

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.experiments import KT
from tests.realistic.witness import Witness
from tweezer_ctl import TweezerError, load_config, run_experiment

_STILL = {"kind": "fluctuations", "trials": 400}
_SWIFT = {"kind": "swift_equilibration", "trials": 40_000, "equilibrate": "4 tau"}
RUNS = [
    *(
        {"scaling": scaling, "lambdas": lambdas, "protocol": _STILL}
        for scaling, lambdas in (
            ("both", [1, 10.8]),
            ("potential", [10.8]),
            ("temperature", [10.8]),
        )
    ),
    *(
        {"protocol": {"kind": "stirling", "duration": f"{ms} ms", "trials": trials}}
        for ms, trials in ((2, 30_000), (10, 10_000), (50, 2000))
    ),
    {"protocol": _SWIFT},
    {"protocol": _SWIFT | {"path": "step", "trials": 10_000}},
    {"lambdas": [6], "protocol": _SWIFT | {"path": "step", "equilibrate": "1 tau"}},
]


def truth(group, history, witness, delay, kind):
    """By the names of the results. Energies are in the bead's kT, and variances in σ²."""
    steps, chosen = (
        int(group.attrs["steps"]),
        (group["valid"][()] == 1) & (group["direction"][()] > 0),
    )
    rows = group["trials/first_row"][()][chosen] + int(group.attrs["first_step_row"])
    first = group["frames/tick"][()][rows].astype(int) - history.first_tick
    ticks = first[:-1, None] + np.arange(-1, steps + 6)
    x = (history.bead - history.stray)[ticks]
    variance = np.mean((x - x.mean()) ** 2, axis=0, dtype=float) * witness.stiffness / KT
    k = history.stiffness[ticks].mean(axis=0, dtype=float) / witness.stiffness
    if kind == "fluctuations":
        return {"rms_nm": x.std(dtype=float) * 1e9, "variance_ratio": variance.mean()}
    lambda_, index = group.attrs["lambda_measured"], np.arange(len(k))
    work = np.append(0, np.cumsum(np.diff(k) * variance[1:])) / 2 / lambda_
    if kind == "swift_equilibration":
        return {"mean_work": work[-1], "final_variance": np.interp(steps + delay, index, variance)}
    heat = np.append(0, np.cumsum(k[:-1] * np.diff(variance))) / 2 / lambda_
    hot = 1 + witness.device.plant.truth.loop_delay + np.array([0, steps // 2])
    (heat_in,) = np.diff(np.interp(hot, index, heat))
    return {"work_out": -work[steps], "heat_in": heat_in, "efficiency": -work[steps] / heat_in}


def judge(keys, overrides):
    config = load_config(keys, overrides)
    with tempfile.TemporaryDirectory() as folder, Witness().attached() as witness:
        results = run_experiment(config, Path(folder) / "run.h5", report=False, observers=[witness])
        witness.stage("")
        with h5py.File(results.path) as file:
            for index, scale in enumerate(results.scales):
                group, delay = file[f"scales/{index}"], results.calibration.signal_delay.value
                found = truth(group, witness.histories[index], witness, delay, config.protocol.kind)
                stated = vars(scale) | scale.experiment.values
                print(f"  λ = {scale.lambda_}, mean work in theory {scale.theory_work}")
                for name, true in found.items():
                    score = (stated[name].value - true) / stated[name].error
                    print(f"    {name:15} {stated[name]:18}  truth {true:8.4f}  score {score:+.1f}")
                if corner := stated.get("corner_Hz"):
                    print(f"    {'corner_Hz':15} {corner:18}  theory {stated['corner_theory_Hz']}")
    for warning in [results.stop_reason] * (results.status != "complete") + results.run_warnings:
        print(f"  warning: {warning}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rig", type=Path, help="a config, of which only `device` is used")
    parser.add_argument("--only", default="", help="the runs whose keys hold this text")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options, yaml = parser.parse_args(), YAML(typ="safe")
    device = yaml.load(options.rig)["device"] if options.rig else {}
    overrides = {key: yaml.load(value) for key, value in (s.split("=", 1) for s in options.set)}
    for seed, keys in enumerate(RUNS, 1):
        if options.only in str(keys):
            print(keys, flush=True)
            try:
                judge(keys | {"device": device | {"seed": seed}, "record": "protocol"}, overrides)
            except TweezerError as error:
                print(f"  refused: {error}")


if __name__ == "__main__":
    main()
