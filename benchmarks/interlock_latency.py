"""How long an open interlock takes to be named, over a pseudo-terminal (not on Windows)."""

import random
import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from hal.cobolt import Cobolt
from hal.laser_watch import LaserWatch, PowerBand
from sim_device.laser import SimulatedLaser
from tests.laser_port import laser_port, wait_for

moments = random.Random(1)
band = PowerBand(0.1, 0.05)
delays = []
for _ in range(30):
    real = SimulatedLaser(on=True)
    with laser_port(real) as port, Cobolt(port) as laser, LaserWatch(laser, band) as watch:
        time.sleep(moments.uniform(0.1, 0.5))
        real.open_interlock()
        opened = time.monotonic()
        assert wait_for(watch.problem).kind == "interlock"
        delays.append(time.monotonic() - opened)
print(f"30 openings: median {statistics.median(delays):.2f} s, worst {max(delays):.2f} s")
