"""The live view's frame rate and memory, during a simulated run that is paced to 50 kHz.

It needs a display: on a server, `xvfb-run -a python benchmarks/live_view.py [SECONDS]`.
A frame counts if it holds new data and Qt has painted it.
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from tweezer_ctl import Observer, calibrate, run_experiment
from tweezer_ctl.cli.live.process import open_viewer

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
TRIAL = 0.0184  # s, about
WARM_UP = 5  # s of trials, while the buffers fill


class Sampler(Observer):
    """Looks at both processes once a second, for as long as the trials last."""

    def __init__(self, viewer):
        self.viewer, self.rows, self.alarms = viewer, [], 0
        self.done = threading.Event()
        self.thread = threading.Thread(target=self.sample, daemon=True)

    def scale(self, index, lambda_):
        self.thread.start()

    def stage(self, name):
        if self.thread.is_alive():
            self.done.set()

    def alarm(self, alarm):
        self.alarms += 1

    def sample(self):
        started = psutil.Process(self.viewer.process.pid)
        both = [started, *started.children()][-1], psutil.Process()  # Windows adds a launcher
        while not self.done.wait(1):
            memory = [process.memory_info().rss / 1e6 for process in both]
            cpu = [sum(process.cpu_times()[:2]) for process in both]
            self.rows.append([time.monotonic(), self.viewer.painted, *memory, *cpu])


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    config = folder / "live.yaml"
    config.write_text("calibration: {duration: 4 s}")
    calibrate(config, folder / "calibration.h5")
    config.write_text(
        "device: {sim: {paced: true}}\n"
        "calibration: {file: calibration.h5, duration: 2 s}\n"
        "lambdas: [4]\n"
        f"protocol: {{kind: pull, trials: {2 * round(SECONDS / TRIAL / 2)}}}\n"
    )
    with open_viewer("benchmark", with_work=True) as viewer:
        sampler = Sampler(viewer)
        results = run_experiment(
            config, folder / "run.h5", report=False, observers=[viewer.feed, sampler]
        )

clock, painted, *columns = np.array(sampler.rows[WARM_UP:]).T
span = clock[-1] - clock[0]
slowest = ((painted[5:] - painted[:-5]) / (clock[5:] - clock[:-5])).min()
print(f"run: {results.status}, {sampler.alarms} alarms, {span:.0f} s measured")
print(f"frames a second: {(painted[-1] - painted[0]) / span:.1f}, {slowest:.1f} in the worst 5 s")
for name, memory, cpu in zip(("window", "run"), columns[:2], columns[2:], strict=True):
    first, *_, last = (np.median(part) for part in np.array_split(memory, 4))
    print(
        f"{name:>6}: {first:.1f} MB in the first quarter and {last:.1f} MB in the last "
        f"(ratio {last / first:.3f}), {(cpu[-1] - cpu[0]) / span:.0%} of one core"
    )
