"""Whether the errors of `analyze --pulls` are honest, and what a long record costs.

python benchmarks/recorded_pulls.py [REPEATS]
"""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.recorded_pulls import analyse, exact_work, protocol, pull


def coverage(repeats: int) -> None:
    """Each score is (result − exact) / error, so its mean should be 0 and its rms 1 or less."""
    command = protocol(400)
    for lambda_, column in ((2, "command"), (2, "applied"), (10.8, "applied")):
        scores = []
        for seed in range(repeats):
            bead = pull(command, seed, lambda_)
            (found,) = analyse(bead.x + 0.6, getattr(bead, column), delay=0).scales
            work, bar = found.mean_work, found.delta_f.bar
            off = (work.value - exact_work(lambda_)) / work.error
            scores.append((off, bar.value / bar.error if bar else np.nan))
        mean, rms = np.nanmean(scores, axis=0), np.sqrt(np.nanmean(np.square(scores), axis=0))
        print(
            f"λ = {lambda_:g}, {column}: work {mean[0]:+.2f}, rms {rms[0]:.2f}; "
            f"BAR {mean[1]:+.2f}, rms {rms[1]:.2f}"
        )


def cost() -> None:
    """Beyond the two columns themselves, which take 16 bytes a row."""
    for pulls in (1_000, 10_000):
        bead = pull(protocol(pulls), 0, 2)
        tracemalloc.start()
        started = time.process_time()
        analyse(bead.x, bead.applied)
        seconds, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{len(bead.x):,} rows: {seconds:.1f} CPU-s, {peak / len(bead.x):.0f} bytes a row")


if __name__ == "__main__":
    coverage(int(sys.argv[1]) if sys.argv[1:] else 100)
    cost()
