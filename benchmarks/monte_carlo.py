"""Repeats a second of `tweezer simulate`, side by side with another checkout, on AVX2 alone.

git worktree add ../release 973ea17 && python benchmarks/monte_carlo.py ../release

Each checkout simulates the same configs in a process of its own, on one thread. They take turns,
and the least processor time of each counts. Imports and compilation are left out.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from numpy._core._multiarray_umath import __cpu_dispatch__

HERE = Path(__file__).parent.parent
CONFIGS = {"the paper's pull": "paper.yaml", "the tilted double well": "tilted-well.yaml"}
REPEATS, TURNS = 100, 3
AVX2_ALONE = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt",
    "NPY_DISABLE_CPU_FEATURES": " ".join(f for f in __cpu_dispatch__ if "512" in f or "V4" in f),
    "NUMBA_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
TIMER = f"""
import sys, time
from tweezer_ctl.montecarlo import simulate
for line in sys.stdin:
    began = time.process_time()
    found = simulate(line.strip(), {REPEATS})
    print(time.process_time() - began, found.scales[-1].spread.mean_work, flush=True)
"""


def start(checkout: Path, cache: Path) -> subprocess.Popen:
    settings = AVX2_ALONE | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", TIMER]
    return subprocess.Popen(command, cwd=checkout, env=os.environ | settings, **pipes)


def time_once(process: subprocess.Popen, config: Path) -> tuple[float, str]:
    print(config, file=process.stdin, flush=True)
    seconds, mean_work = process.stdout.readline().strip().split(maxsplit=1)
    return float(seconds), mean_work


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as cache,
        start(Path(sys.argv[1]).resolve(), Path(cache, "other")) as other,
        start(HERE.resolve(), Path(cache, "this")) as this,
    ):
        for name, file in CONFIGS.items():
            config = (HERE / "tests/released/configs" / file).resolve()
            turns = [[time_once(each, config) for each in (other, this)] for _ in range(TURNS)]
            before, after = map(min, zip(*turns, strict=True))
            print(
                f"{name}: {REPEATS / before[0]:.1f} repeats a second there and "
                f"{REPEATS / after[0]:.1f} here, {before[0] / after[0]:.2f} times as many. "
                f"The last mean work is {before[1]} and {after[1]}."
            )


if __name__ == "__main__":
    main()
