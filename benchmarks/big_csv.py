"""Time and memory to read and fit a long CSV trace, and to refuse files beyond the limits.

    python benchmarks/big_csv.py [--seconds 100 1000] [--baseline CHECKOUT]

Each figure is of one `tweezer-calibrate` process: its CPU time and its peak resident memory.
CHECKOUT is another version of the project, which is run on the shortest trace for comparison.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.tweezer_ctl.physics.spectrum.traces import RATE, bead  # noqa: E402

# Linux passes a parent's peak memory on to its child, so the child reads its own from /proc.
COMMAND = """
import atexit, re, sys, time
def report():
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    print(time.process_time(), peak * 1024e-6)
atexit.register(report)
from tweezer_ctl.cli.calibrate import calibrate
calibrate(["--trace", sys.argv[1]])
"""


def write_trace(path, seconds):
    with path.open("w", encoding="ascii") as file:
        file.write("t (s),x (nm)\n")
        for index, part in enumerate(np.split(1e9 * bead(51.2, 0, seconds, 2e-9), seconds)):
            cells = np.column_stack([index + np.arange(len(part)) / RATE, part]).ravel().tolist()
            file.write("%.5f,%.3f\n" * len(part) % tuple(cells))


def measure(name, path, checkout=ROOT):
    result = subprocess.run(
        [sys.executable, "-c", COMMAND, path.name],
        cwd=path.parent,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        capture_output=True,
        encoding="utf-8",
    )
    *summary, cost = result.stdout.splitlines()
    seconds, megabytes = map(float, cost.split())
    outcome = " ".join(summary[1].split()) if summary else result.stderr[:70].strip()
    size = path.stat().st_size / 1e6
    print(f"{name:<22}{size:8.0f} MB{seconds:7.2f} s{megabytes:7.0f} MB  {outcome}", flush=True)
    return np.array([seconds, megabytes])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, nargs="+", default=(100, 1000))
    parser.add_argument("--baseline", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path, first = Path(folder) / "trace.csv", None
        for seconds in sorted(arguments.seconds):
            write_trace(path, seconds)
            cost = measure(f"{seconds} s at 50 kHz", path)
            if first is not None:
                print("  over the shortest: {:.1f} in time, {:.1f} in memory".format(*cost / first))
                continue
            first = cost
            if arguments.baseline:
                ratios = cost / measure("the same, baseline", path, arguments.baseline.resolve())
                print("  over the baseline: {:.2f} in time, {:.2f} in memory".format(*ratios))
        path.write_text((",".join(["1.2345"] * 200_000) + "\n") * 10, encoding="ascii")
        measure("200,000 columns", path)
        for name, size in (("too many rows", 5 * 10**9), ("too many bytes", 20 * 10**9)):
            path.write_text("1.234\n" * 10**6, encoding="ascii")
            os.truncate(path, size)
            measure(name, path)


if __name__ == "__main__":
    main()
