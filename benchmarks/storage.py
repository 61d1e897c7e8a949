"""CPU time and memory to journal and assemble a run of the paper's size.

The yardstick, measured in the same run, is writing the same bytes to a plain file.
"""

import argparse
import os
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from hal.words import FRAME
from tweezer_ctl.storage import Edit, Journal, assemble, journal_path
from tweezer_ctl.storage.frames import append_frames

TRIAL = np.dtype([(f"statistic_{i}", "f8") for i in range(10)])
FRAMES_PER_EDIT = 3400


def blocks(edits):
    rng = np.random.default_rng(1)
    pool = np.zeros((64, FRAMES_PER_EDIT), FRAME)
    for noisy in ("qpd_x", "qpd_y", "qpd_sum", "aod_x", "aod_y"):
        pool[noisy] = rng.normal(0, 500, pool.shape)
    pool["power"] = 9000
    for index in range(edits):
        frames = pool[index % len(pool)]
        frames["tick"] = index * FRAMES_PER_EDIT + np.arange(FRAMES_PER_EDIT)
        frames["tick"] += frames["tick"] // 170 * 760  # the waits are left out
        frames["tag"] = frames["tick"] + 1
        yield f"scales/{index * 6 // edits}", frames, rng.random((20, 10))


def plain_write(path, edits):
    with path.open("wb", buffering=0) as file:
        for _, frames, _ in blocks(edits):
            file.write(frames.view(np.uint8))
        os.fsync(file.fileno())
    path.unlink()


def write_journal(path, edits):
    journal = Journal.create(path, threaded=False)
    for scale, frames, trials in blocks(edits):
        edit = append_frames(Edit(), f"{scale}/frames", frames)
        edit.append_columns(scale, trials.view(TRIAL)[:, 0], dict.fromkeys(TRIAL.names, "1"))
        journal.write(edit.append(f"{scale}/profile", trials, "1"))
    journal.close()


def measure(work, *arguments):
    """CPU seconds, and the most that resident memory rose, in MB."""
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def watch():
        while not done.wait(0.02):
            samples.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    start = time.process_time()
    try:
        work(*arguments)
    finally:
        done.set()
    return time.process_time() - start, (max(samples) - samples[0]) / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=6500)
    edits = parser.parse_args().edits
    append_frames(Edit(), "frames", np.zeros(0, FRAME))  # so that numba has loaded
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.h5"
        costs = {"plain file": measure(plain_write, path, edits)}
        costs["journal"] = measure(write_journal, path, edits)
        journal_size = journal_path(path).stat().st_size
        costs["assembly"] = measure(assemble, path)
        print(
            f"{edits * FRAMES_PER_EDIT:,} frames: journal {journal_size / 1e6:.0f} MB, "
            f"file {path.stat().st_size / 1e6:.0f} MB"
        )
    for name, (cpu, memory) in costs.items():
        ratio = cpu / costs["plain file"][0]
        print(f"{name:11}{cpu:6.2f} s CPU {ratio:5.1f} x plain file   memory +{memory:.0f} MB")


if __name__ == "__main__":
    main()
