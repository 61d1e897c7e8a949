"""Runs on simulated rigs drawn at random, judged by what the bead really did.

    python benchmarks/realistic_rigs.py --rigs 60              every effect at once
    python benchmarks/realistic_rigs.py --rigs 3 --each        each effect alone
    python benchmarks/realistic_rigs.py --effects memory leak
    python benchmarks/realistic_rigs.py --well --effects --lambdas 4 --trials 400 \\
        --sim detector_width=550nm detector_rotation=8deg

The calibration has its default settings throughout.
"""

import argparse
import gc
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.realistic.judge import PULL, judge
from tests.realistic.rigs import EFFECTS, draw_rig
from tests.realistic.wells import TILTED_WELL
from tweezer_ctl import TweezerError


def one_rig(seed, effects, options):
    protocol = (TILTED_WELL if options.well else PULL) | dict(options.protocol)
    sim = draw_rig(seed, effects) | dict(options.sim)
    try:
        return judge(sim, seed, lambdas=options.lambdas, trials=options.trials, protocol=protocol)
    except TweezerError as refusal:
        return str(refusal)
    finally:
        gc.collect()  # the witness and its device hold each other, and the bead's whole path


def describe(seed, run):
    if isinstance(run, str):
        return f"seed {seed}: REFUSED: {run}"
    lines = [
        f"seed {seed}: {run.results['status']} {run.results['stop_reason']}",
        f"κ₁ {_beside(run.stiffness)}  D {_beside(run.diffusion)}  "
        f"calibrated in {run.calibration_seconds:.0f} s",
    ]
    for scale in run.scales:
        line = f"λ {_beside(scale.lambda_)}  W {_beside(scale.mean_work)}  BAR {_beside(scale.bar)}"
        if scale.variance:
            line += f"  true variance {scale.variance.truth:.3f} ± {scale.variance_error:.3f}"
        for potential in scale.potentials:
            line += "  potential off by {:.2f} ± {:.2f} kT".format(*potential.largest_deviation)
            line += f", shifted {potential.shift * 1e9:+.0f} nm"
        lines.append(line)
    return "\n    ".join(lines + run.results["warnings"])


def _beside(result):
    return f"{result.value:.4g} ± {result.error:.2g} (true {result.truth:.4g})"


def summarise(outcomes):
    runs = [run for run in outcomes if not isinstance(run, str)]
    complete = sum(run.results["status"] == "complete" for run in runs)
    alarms = Counter(alarm["kind"] for run in runs for alarm in run.results["alarms"])
    print(
        f"{len(outcomes)} rigs: {len(outcomes) - complete} stopped or refused, "
        f"{sum(bool(run.results['warnings']) for run in runs)} with warnings, "
        f"alarms: {dict(alarms) or 'none'}"
    )
    print(f"{'':16}{'bias':>18}{'median error':>14}{'largest':>10}{'rms score':>11}{'covered':>10}")
    _row("κ₁ (%)", [run.stiffness for run in runs], relative=True)
    _row("D (%)", [run.diffusion for run in runs], relative=True)
    scales = [scale for run in runs for scale in run.scales]
    for lambda_ in sorted({scale.lambda_requested for scale in scales}):
        chosen = [scale for scale in scales if scale.lambda_requested == lambda_]
        _row(f"λ = {lambda_:g} (%)", [scale.lambda_ for scale in chosen], relative=True)
        _row("  mean work", [scale.mean_work for scale in chosen])
        _row("  BAR", [scale.bar for scale in chosen])
        if variances := [(s.variance.truth - 1, s.variance_error) for s in chosen if s.variance]:
            excess, error = 100 * np.transpose(variances)
            print(
                f"  true variance over σ²: {excess.mean():+.1f}% on average, from "
                f"{excess.min():+.1f}% to {excess.max():+.1f}%, each known to {error.mean():.1f}%"
            )


def _row(name, results, relative=False):
    given = [result for result in results if np.isfinite(result.value)]
    if not given:
        print(f"{name:16} no result")
        return
    value, error, truth = np.transpose([(r.value, r.error, r.truth) for r in given])
    scale = 100 / truth if relative else 1
    bias, stated = (value - truth) * scale, error * scale
    doubt = bias.std(ddof=1) / np.sqrt(len(bias)) if len(bias) > 1 else np.nan
    score = np.sqrt(np.mean([result.score**2 for result in given]))
    print(
        f"{name:16}{bias.mean():+10.3f} ± {doubt:5.3f}{np.median(stated):14.3f}{stated.max():10.3f}"
        f"{score:11.2f}{sum(result.covered for result in results):7}/{len(results)}"
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    pairs = {"nargs": "+", "default": [], "type": lambda text: text.split("=", 1), "metavar": "K=V"}
    parser.add_argument("--rigs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1, help="of the first rig")
    parser.add_argument("--effects", nargs="*", choices=EFFECTS, default=list(EFFECTS))
    parser.add_argument("--each", action="store_true", help="one effect at a time")
    parser.add_argument("--well", action="store_true", help="a tilted double well, not the pull")
    parser.add_argument("--lambdas", nargs="+", type=float, default=[1, 4, 10.8])
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--sim", help="keys of device.sim, over those drawn", **pairs)
    parser.add_argument("--protocol", help="keys of the protocol", **pairs)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.rigs)
    with ProcessPoolExecutor(options.workers) as pool:
        for effects in [[name] for name in options.effects] if options.each else [options.effects]:
            print(f"\n== {', '.join(effects) or 'no effect'}")
            outcomes = []
            runs = pool.map(partial(one_rig, effects=effects, options=options), seeds)
            for seed, run in zip(seeds, runs, strict=True):
                print(describe(seed, run), flush=True)
                outcomes.append(run)
            summarise(outcomes)


if __name__ == "__main__":
    main()
