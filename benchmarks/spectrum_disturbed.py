"""How often the passive fit's errors cover the truth, when the trace holds more than a bead.

    python benchmarks/spectrum_disturbed.py [--wander 200] [--rigs 40]

The wander has 0.3 to 1.5 times the bead's rms, and a corner 15 to 100 times lower. The same beads
without it show what looking for wander costs. No fit options are given.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.tweezer_ctl.physics.spectrum.campaign import real_rig_case, wander_case
from tests.tweezer_ctl.physics.spectrum.traces import RATE, variance
from tweezer_ctl.physics.spectrum import FitOptions, fit_trace


def show_coverage(title, fits, corners):
    print(f"{title}: {len(fits)} traces, {sum(bool(fit.warnings) for fit in fits)} with a warning")
    for name, truths in (("corner_frequency", corners), ("variance", map(variance, corners))):
        pairs = zip((getattr(fit, name) for fit in fits), truths, strict=True)
        pulls = np.array([(found.value - truth) / found.error for found, truth in pairs])
        print(
            f"  {name:<17} off by {pulls.mean():+.2f} ± {pulls.std():.2f} errors; within two in "
            f"{np.mean(np.abs(pulls) < 2):.1%}, within three in {np.mean(np.abs(pulls) < 3):.1%}",
            flush=True,
        )


def show_cost(seeds):
    misses, errors = [], []
    for trace, rate, corner in (wander_case(seed, wanders=False) for seed in seeds):
        models = (FitOptions(model=model) for model in ("auto", "aliased+floor"))
        free, told = (fit_trace(trace, rate, options).corner_frequency for options in models)
        misses.append([(each.value - corner) / told.error for each in (free, told)])
        errors.append(free.error / told.error)
    scatter = np.sqrt(np.mean(np.square(misses), axis=0))
    print(
        "no wander: over a fit that is told the true model, the scatter is "
        f"{scatter[0] / scatter[1]:.3f} and the error {np.mean(errors):.3f}; "
        f"the error is the same in {np.mean(np.array(errors) < 1.001):.1%}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--wander", type=int, default=200)
    parser.add_argument("--rigs", type=int, default=40)
    arguments = parser.parse_args()
    if seeds := range(1000, 1000 + arguments.wander):
        results = [(fit_trace(x, rate), corner) for x, rate, corner in map(wander_case, seeds)]
        show_coverage("wander", *zip(*results, strict=True))
        show_cost(seeds)
    if seeds := range(1000, 1000 + arguments.rigs):
        results = [(fit_trace(x, RATE), corner) for x, corner in map(real_rig_case, seeds)]
        show_coverage("memory, filter, 1/f noise, resonance and hum", *zip(*results, strict=True))


if __name__ == "__main__":
    main()
