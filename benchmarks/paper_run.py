"""Speed and memory of the whole paper run, against the rig's clock and against another checkout.

git worktree add ../release 973ea17 && python benchmarks/paper_run.py --against ../release

The two checkouts take turns, and the median of the turns' ratios counts. Memory is that of all of a
run's processes together. --longer 10 adds a run with ten times the trials, which takes over a
minute and 5 GB of disk.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import h5py
import psutil

from hal import open_device
from hal.words import setpoints

HERE = Path(__file__).resolve().parent.parent
PACKAGES = ("tweezer_ctl", "sim_device", "fpga_bitfile", "hal")
TWEEZER = [sys.executable, "-P", "-c", "from tweezer_ctl.cli import tweezer; tweezer()"]


def device_speed(blocks: int = 2000) -> float:
    """With the set-points as far ahead as a run keeps them."""
    with open_device("sim") as device:
        rest = device.rig.centre_code
        block = setpoints(20_000, x=rest, y=rest, power=6000, noise=700)
        for _ in range(7):
            device.write(block)
        began = time.perf_counter()
        for _ in range(blocks):
            device.write(block)
            device.read(len(block))
        return blocks * len(block) * device.rig.tick / (time.perf_counter() - began)


@dataclass(frozen=True)
class Timing:
    waited: float  # s
    pulls: float  # s of rig time in the trials
    rig: float  # s of rig time in all
    peak: float  # MB


def megabytes(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6


def measure(checkout: Path, config: Path, folder: Path, *flags: str) -> Timing:
    output, memory, began = folder / "run.h5", [], time.perf_counter()
    with (folder / "results.json").open("w") as printed:
        command = [*TWEEZER, "run", config, "--output", output, "--json", *flags]
        settings = os.environ | {"PYTHONPATH": str(checkout)}
        process = psutil.Popen(command, stdout=printed, stderr=subprocess.DEVNULL, env=settings)
        while process.poll() is None:
            if len(memory) % 10 == 0:  # the search is slow, and takes its time from the run
                family = [process, *process.children()]
            memory.append(megabytes(family))
            time.sleep(0.1)
    waited = time.perf_counter() - began
    results = json.loads((folder / "results.json").read_text())
    if results["status"] != "complete" or results["alarms"] or not (flags or results["report"]):
        sys.exit(f"the run was not sound: {results['warnings']}")
    with h5py.File(output) as file:
        trials = (scale["trials"] for scale in file["scales"].values())
        pulls = sum(rows["stop_time"][-1] - rows["start_time"][0] for rows in trials)
        rig = file["parts/0"].attrs["rig_time_s"]
    for made in folder.glob("run.*"):
        made.unlink()
    return Timing(waited, pulls, rig, max(memory))


def warm_up(checkout: Path, folder: Path) -> None:
    """So that Python and numba have compiled it, as they have for a user's second run."""
    for package in PACKAGES:
        compileall.compile_dir(checkout / package, quiet=1)
    measure(checkout, checkout / "configs/quick.yaml", folder)


def help_seconds(*command: str) -> float:
    def once() -> float:
        began = time.perf_counter()
        subprocess.run([*TWEEZER, *command, "--help"], check=True, capture_output=True)
        return time.perf_counter() - began

    return median(once() for _ in range(5))


def describe(label: str, timings: list[Timing]) -> None:
    waited, first = median(timing.waited for timing in timings), timings[0]
    peak = max(timing.peak for timing in timings)
    print(
        f"{label}: {waited:.1f} s, {first.pulls / waited:.0f} × its pulls' time, "
        f"{first.rig / waited:.0f} × its rig time, peak {peak:.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--longer", type=float, metavar="FACTOR")
    asked = parser.parse_args()
    checkouts = [HERE, *([asked.against.resolve()] if asked.against else [])]
    with tempfile.TemporaryDirectory() as name:
        folder, paper = Path(name), HERE / "configs/paper.yaml"
        for checkout in checkouts:
            warm_up(checkout, folder)
        print(f"--help: {help_seconds():.2f} s, and {help_seconds('run'):.2f} s for run")
        print(f"simulated device alone: {device_speed():.0f} × real time")
        psutil.cpu_times_percent()
        turns, bare = [], []
        for _ in range(asked.turns):
            turns.append([measure(each, paper, folder) for each in checkouts])
            bare.append(measure(HERE, paper, folder, "--no-report"))
        if stolen := getattr(psutil.cpu_times_percent(), "steal", 0):
            print(f"this virtual machine's host took {stolen:.0f}% of the cores' time")
        here, *there = map(list, zip(*turns, strict=True))
        describe("without the report", bare)
        describe("with the report", here)
        if there:
            describe("the other checkout, with the report", there[0])
            ratios = [other.waited / this.waited for this, other in turns]
            print(f"{median(ratios):.2f} times as fast ({min(ratios):.2f} to {max(ratios):.2f})")
        if asked.longer:
            longer, trials = folder / "long.yaml", 1000 * int(23 * asked.longer)
            longer.write_text(paper.read_text().replace("23000", str(trials)))
            long = measure(HERE, longer, folder)
            describe(f"{long.rig / 3600:.1f} hours of rig time", [long])


if __name__ == "__main__":
    main()
