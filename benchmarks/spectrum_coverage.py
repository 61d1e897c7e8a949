"""Bias of the passive fit, and how often its error bars cover the truth.

    python benchmarks/spectrum_coverage.py [--seeds 500] [--duration 10] [--corners 10 51.2]

The stiffness is found both ways: from the corner and a known drag, and from the variance and a
known length scale. No fit options are given.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.tweezer_ctl.physics.spectrum.campaign import run_campaign


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--duration", type=float, default=10.0, help="seconds")
    parser.add_argument("--corners", type=float, nargs="+", default=(10, 51.2, 553, 5000))
    arguments = parser.parse_args()
    columns = f"{'bias, %':>15} scatter   68%   95%"
    print(f"{'':15}{'κ from the corner':^35}{'κ from the variance':^35}")
    print(f" corner  noise {columns}{columns} warned")
    cases = [(corner, noise) for corner in arguments.corners for noise in (0, 2e-9)]
    for corner, noise in cases:
        seeds = [(round(corner), int(noise > 0), seed) for seed in range(arguments.seeds)]
        outcome = run_campaign(corner, noise, seeds, arguments.duration)
        cells = "".join(
            f"{100 * score.bias:+8.2f} ± {100 * score.bias_error:4.2f}{100 * score.scatter:8.2f}"
            f"{100 * score.within_one:6.1f}{100 * score.within_two:6.1f}"
            for score in (outcome.by_corner, outcome.by_variance)
        )
        print(f"{corner:4.0f} Hz {1e9 * noise:3.0f} nm {cells}{outcome.warned:7}", flush=True)


if __name__ == "__main__":
    main()
