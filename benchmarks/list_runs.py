"""`tweezer list` on 1,000 runs, against a program that only opens each file with h5py.

Both are whole processes, so each pays for its own start. The target is a ratio of 2 or less.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tweezer_ctl import run_experiment

CONFIG = """
about: {operator: Ada, sample: 1 um silica, notes: a week of runs}
calibration: {duration: 1 s, efficiency_span: 0 nm}
lambdas: [1, 2, 4]
protocol: {trials: 20}
record: protocol
"""
OPEN_EACH = """
import pathlib, sys, h5py
for path in pathlib.Path(sys.argv[1]).glob("*.h5"):
    h5py.File(path, "r").close()
"""


def timed(command):
    """Wall and CPU seconds, and what the command printed."""
    process = psutil.Process()
    before, start = process.cpu_times(), time.perf_counter()
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    wall, after = time.perf_counter() - start, process.cpu_times()
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    return wall, cpu, printed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--like", type=Path, help="a run to fill the folder with, in place of a new one"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder, model = Path(temporary, "runs"), Path(temporary, "run.h5")
        folder.mkdir()
        if options.like:
            shutil.copy(options.like, model)
        else:
            model.with_suffix(".yaml").write_text(CONFIG)
            run_experiment(model.with_suffix(".yaml"), model, report=False)
        for number in range(options.runs):
            os.link(model, folder / f"run-{number:04}.h5")  # which saves gigabytes
        listing = [shutil.which("tweezer"), "list", folder]
        commands = {
            "opening each with h5py": [sys.executable, "-c", OPEN_EACH, folder],
            "tweezer list": listing,
            "tweezer list --json": [*listing, "--json"],
        }
        rounds = [[timed(c) for c in commands.values()] for _ in range(options.repeats)]
    assert len(json.loads(rounds[0][-1][2])["runs"]) == options.runs
    best = [[min(each[n][k] for each in rounds) for k in (0, 1)] for n in range(len(commands))]
    for name, (wall, cpu) in zip(commands, best, strict=True):
        cpu_ratio = f", CPU {cpu:.2f} s, ratio {cpu / best[0][1]:.2f}" if cpu else ""
        print(f"{name:24} wall {wall:.2f} s, ratio {wall / best[0][0]:.2f}{cpu_ratio}")


if __name__ == "__main__":
    main()
