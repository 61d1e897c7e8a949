"""Repeats a second of `tweezer simulate`, side by side with another checkout, on AVX2 alone.

git worktree add ../release 973ea17 && python benchmarks/monte_carlo.py ../release

Each checkout simulates the same configs in a process of its own, first on every core and then on
one. They take turns, and the median of the turns' ratios counts. Imports and compilation are left
out.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from numpy._core._multiarray_umath import __cpu_dispatch__

HERE = Path(__file__).parent.parent
CONFIGS = {"the paper's pull": "paper.yaml", "the tilted double well": "tilted-well.yaml"}
REPEATS, TURNS = 100, 7
AVX2_ALONE = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt",
    "NPY_DISABLE_CPU_FEATURES": " ".join(f for f in __cpu_dispatch__ if "512" in f or "V4" in f),
    "OPENBLAS_NUM_THREADS": "1",
}
TIMER = f"""
import sys, time
from tweezer_ctl.montecarlo import simulate
for line in sys.stdin:
    began = time.perf_counter()
    found = simulate(line.strip(), {REPEATS})
    print(time.perf_counter() - began, found.scales[-1].spread.mean_work, flush=True)
"""


def start(checkout: Path, cache: Path, cores: int) -> subprocess.Popen:
    places = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    settings = AVX2_ALONE | places | {"NUMBA_NUM_THREADS": str(cores)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", TIMER]
    return subprocess.Popen(command, cwd=checkout, env=os.environ | settings, **pipes)


def time_once(process: subprocess.Popen, config: Path) -> tuple[float, str]:
    print(config, file=process.stdin, flush=True)
    seconds, mean_work = process.stdout.readline().strip().split(maxsplit=1)
    return float(seconds), mean_work


def compare(other: subprocess.Popen, this: subprocess.Popen, name: str) -> None:
    config = (HERE / "tests/released/configs" / CONFIGS[name]).resolve()
    works = [time_once(each, config)[1] for each in (other, this)]  # this turn compiles
    turns = [[time_once(each, config)[0] for each in (other, this)] for _ in range(TURNS)]
    before, after = (REPEATS / median(seconds) for seconds in zip(*turns, strict=True))
    ratios = [there / here for there, here in turns]
    print(
        f"  {name}: {before:.1f} repeats a second there and {after:.1f} here, "
        f"{median(ratios):.2f} times as many ({min(ratios):.2f} to {max(ratios):.2f}). "
        f"The last mean work is {works[0]} and {works[1]}."
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        for cores in sorted({os.cpu_count() or 1, 1}, reverse=True):
            print(f"On {cores} {'cores' if cores > 1 else 'core'}:")
            with (
                start(Path(sys.argv[1]).resolve(), Path(cache, "other"), cores) as other,
                start(HERE.resolve(), Path(cache, "this"), cores) as this,
            ):
                for name in CONFIGS:
                    compare(other, this, name)


if __name__ == "__main__":
    main()
