"""The ratchet's powers against what the simulated bead really did, and against theory.

python benchmarks/ratchet.py                      the default rig, at the gain of zero input
python benchmarks/ratchet.py --gain 2
python benchmarks/ratchet.py --realistic          the rig of configs/realistic-rig.yaml
python benchmarks/ratchet.py --drawn 1 2 3        rigs that are drawn at random
"""

import argparse
import sys
import tempfile
from pathlib import Path

from ruamel.yaml import YAML

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.realistic.rigs import draw_rig
from tests.realistic.strokes import judge_strokes
from tests.realistic.witness import Witness
from tweezer_ctl import TweezerError, open_run, run_experiment
from tweezer_ctl.config import Config

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--gain", default="auto")
parser.add_argument("--trials", type=int, default=1000)
parser.add_argument("--lambdas", type=float, nargs="+", default=[1, 4, 10.8])
parser.add_argument("--realistic", action="store_true")
parser.add_argument("--drawn", type=int, nargs="+", default=[], metavar="SEED")
options = parser.parse_args()

rigs = {seed: draw_rig(seed) for seed in options.drawn} or {1: {}}
if options.realistic:
    example = Path(__file__).parents[1] / "configs/realistic-rig.yaml"
    rigs = {1: YAML(typ="safe").load(example)["device"]["sim"]}

for seed, sim in rigs.items():
    protocol = {"kind": "ratchet", "gain": options.gain, "trials": options.trials}
    keys = {"device": {"seed": seed, "sim": sim}, "lambdas": options.lambdas, "protocol": protocol}
    with tempfile.TemporaryDirectory() as folder:
        path, config = Path(folder) / "run.h5", Config.model_validate(keys | {"record": "protocol"})
        try:
            with Witness().attached() as witness:
                results = run_experiment(config, path, report=False, observers=[witness])
        except TweezerError as error:
            print(f"Rig {seed} was refused: {error}")
            continue
        print(f"Rig {seed}: {results.status}", *results.warnings, sep="\n  ")
        with open_run(path) as run:
            for index, (scale, result) in enumerate(zip(run.scales, results.scales, strict=True)):
                stated, theory = result.experiment.values, result.experiment.table
                print(
                    f"λ = {result.lambda_requested:g}: gain {stated['gain']}, "
                    f"load {stated['load']}, {stated['speed_um_per_s']} µm/s, "
                    f"{result.rig_time:.1f} s"
                )
                judged = judge_strokes(scale, stated, witness, index)
                for name, found in zip(("power", "input_power"), judged, strict=True):
                    print(
                        f"  {name} {stated[name]}, truth {found.truth:.4f} ({found.score:+.1f} "
                        f"errors), theory {theory[f'{name}_theory'][0]}"
                    )
