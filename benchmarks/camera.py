"""How well the camera finds beads, and the deflector's scale. About four minutes of one core.

python benchmarks/camera.py [REPEATS]
"""

import math
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import trackpy

from hal import open_device
from sim_device.camera import open_sim_camera
from tweezer_ctl import calibrate_deflector
from tweezer_ctl.config import Config
from tweezer_ctl.physics.centroid import find_beads

LOOKS = ("ring", "dark", "bright")
RADIUS, PICTURES = 13, 200
SCALE, ROTATION = 1.1e-6, 5.0  # where 1 µm/V is stated


def pictures(count, fault=None, **optics):
    """Of an instant, each with the bead's true place."""
    faults = [{"kind": fault, "at": 0}] if fault else []
    with open_device("sim", stiffness=0.2e-6, faults=faults) as device:
        camera = open_sim_camera(device, exposure=20e-6, brightness=500, **optics)
        for _ in range(count):
            device.read(2000)
            yield camera.take().pixels, camera.to_pixels(np.array(device.plant.position))


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def beads():
    print("look    rms error (pixels)  trackpy's  between them  miscounted: none, one, two")
    for look in LOOKS:
        ours, theirs = [], []
        for seen, true in pictures(PICTURES // 4, appearance=look):
            spot = trackpy.locate(seen if look == "bright" else ~seen, 25, topn=1, engine="python")
            ours.append(find_beads(seen, RADIUS)[0] - true)
            theirs.append(spot[["x", "y"]].to_numpy()[0] - true)
        wrong = [
            sum(
                len(find_beads(seen, RADIUS)) != count
                for seen, _ in pictures(PICTURES, fault, appearance=look)
            )
            for count, fault in enumerate(("lost_bead", None, "second_bead"))
        ]
        between = rms(np.subtract(ours, theirs))
        print(f"{look:7} {rms(ours):18.3f} {rms(theirs):10.3f} {between:13.3f}  {wrong}")
    large = [seen for seen, _ in pictures(20, "lost_bead", width=720, height=540)]
    start = time.process_time()
    false = sum(len(find_beads(seen, RADIUS)) for seen in large)
    each = (time.process_time() - start) / len(large)
    print(f"720 × 540, empty: {false} false beads in {len(large)}, {each * 1e3:.0f} ms of CPU each")


def deflector(repeats, folder):
    errors, pulls = [], []
    for seed in range(repeats):
        true = {"deflection_scale": f"{SCALE * 1e6} um/V", "deflector_rotation": f"{ROTATION} deg"}
        camera = {"sim": {"appearance": LOOKS[seed % 3], "width": 104, "height": 104}}
        config = Config.model_validate({"device": {"seed": seed, "sim": true}, "camera": camera})
        found = calibrate_deflector(config, folder / f"{seed}.h5").deflector
        results = found.scale, found.scale_y, found.rotation, found.skew
        truths = SCALE, SCALE, math.radians(ROTATION), 0
        pulls += [(m.value - t) / m.error for m, t in zip(results, truths, strict=True)]
        errors += [m.value / SCALE - 1 for m in results[:2]]
    print(
        f"{repeats} calibrations: scales off by {rms(errors):.3%} rms, {np.mean(errors):+.3%} on "
        f"average and {np.abs(errors).max():.3%} at most. In units of their errors, {len(pulls)} "
        f"results are off by {rms(pulls):.2f} rms, and {np.mean(np.abs(pulls) < 1.96):.0%} by "
        "less than 1.96."
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="trackpy")
    beads()
    with tempfile.TemporaryDirectory() as folder:
        deflector(int(sys.argv[1]) if len(sys.argv) > 1 else 24, Path(folder))
