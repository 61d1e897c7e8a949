"""Whether ΔF and its error stay honest in runs that stop at a precision, on the simulated rig.

Each seed opens the rig, checks the calibration, tunes λ = 10.8, and plays trials through the loop
until the stopping rule ends them, all with the product's own sequencer. Two things save time. Ten
seeds in a row share one calibration. And no file is written, so the result is the rule's last
estimate, which the tests show to be the file's.

A score is BAR's distance from the true ΔF in its own errors. The scores should have a mean of 0 and
an rms of 1, and 95% of them should lie within 1.96.
"""

import argparse
import math
from unittest.mock import patch

import numpy as np

from tweezer_ctl import Observer, load_config
from tweezer_ctl.analysis.running import RunningEstimate
from tweezer_ctl.config.blind import blind
from tweezer_ctl.experiment.sequencer.progress import Progress
from tweezer_ctl.experiment.sequencer.sequence import Sequence
from tweezer_ctl.experiment.sequencer.sharing import Sharing
from tweezer_ctl.rig import open_bench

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


class Listener(Observer):
    """Stands in for the journal too, and keeps only the calibration and the count of trials."""

    def write(self, edit):
        pass

    def calibrated(self, calibration):
        self.calibration = calibration

    def trials_recorded(self, done, total):
        self.trials = done


def run(config, seed, calibration):
    """The calibration, and a row: BAR, its error, the trials, and their seconds with the waits."""
    listener, looks, estimate = Listener(), [], RunningEstimate.result

    def look(running):
        found = estimate(running)
        looks.append((found.delta_f.bar, running.setup.layout.ticks, running.count))
        return found

    with open_bench(config, "a benchmark", listener, seed=seed) as bench:
        bench.config = blind(config)
        with patch.object(RunningEstimate, "result", look):
            Sequence(bench, listener, Progress(calibration=calibration), Sharing()).run(0)
    bar, ticks, count = looks[-1]
    assert count == listener.trials
    return listener.calibration, (bar.value, bar.error, count, count * ticks * bench.rig.tick)


def show(kind, rows):
    values, errors, trials, seconds = np.transpose(rows)
    scores = (values - TRUTH[kind]) / errors
    print(
        f"{kind}, {len(rows)} seeds: {np.sum(np.abs(scores) < 1.96)} within 1.96, "
        f"mean score {scores.mean():+.2f} ± {scores.std() / math.sqrt(len(rows)):.2f}, "
        f"rms {np.sqrt(np.mean(scores**2)):.2f}. Errors up to {errors.max():.5f} kT, after "
        f"{trials.mean():,.0f} trials and {seconds.mean():.1f} s on average "
        f"({seconds.min():.1f} to {seconds.max():.1f} s).",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--kind", choices=PROTOCOLS, action="append")
    parser.add_argument("--rig", help="a config whose simulated rig and calibration to use")
    options = parser.parse_args()
    for kind in options.kind or PROTOCOLS:
        keys = {
            "calibration": {"duration": "2 s", "efficiency_span": "0 nm"},
            "lambdas": [10.8],
            "protocol": {"kind": kind, "trials": 40_000, **PROTOCOLS[kind]},
            "record": "protocol",
        }
        config, rows = load_config(keys), []
        if options.rig:
            rig = load_config(options.rig)
            config = config.model_copy(
                update={"device": rig.device, "calibration": rig.calibration}
            )
        for first in range(1, options.seeds + 1, SHARING):
            calibration = None
            for seed in range(first, min(first + SHARING, options.seeds + 1)):
                used, row = run(config, seed, calibration)
                calibration = calibration or used
                rows.append(row)
            show(kind, rows)


if __name__ == "__main__":
    main()
