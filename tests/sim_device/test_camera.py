"""The simulated camera against the bead that it looks at."""

import math

import numpy as np
import pytest

from hal import Rig, open_device
from hal.words import setpoints
from sim_device.camera import open_sim_camera
from tweezer_ctl.physics.centroid import find_beads

SIGMA, TAU = 31.03, 3.107e-3  # nm, s


@pytest.mark.parametrize("exposure", [1e-4, 0.02])
def test_an_exposure_averages_the_beads_motion_as_theory_says(exposure):
    optics = {"exposure": exposure, "brightness": 0.01 / exposure, "width": 48, "height": 48}
    with open_device("sim") as device, open_sim_camera(device, **optics) as camera:
        centres = []
        for _ in range(100):
            device.read(1500)
            centres.append(find_beads(camera.take().pixels, 13)[0] * 115)
    x = exposure / TAU
    expected = SIGMA**2 * 2 * (x - 1 + math.exp(-x)) / x**2
    assert np.var(centres, axis=0).mean() == pytest.approx(expected, rel=3.5 / math.sqrt(100))


def test_a_moving_bead_leaves_a_streak_and_pictures_change_no_frame():
    rig = Rig()
    ramp = rig.position_to_code(np.linspace(0, 3e-6, 3000))
    words = setpoints(3000, x=rig.centre_code, y=ramp, power=rig.power_to_code(5))
    with open_device("sim") as device, open_device("sim") as unseen:
        camera = open_sim_camera(device, exposure=0.06, brightness=0.3, appearance="bright")
        camera.take()
        for each in (device, unseen):
            each.write(words)
        assert np.array_equal(device.read(3000), unseen.read(3000))
        lit = camera.take().pixels > 70
    rows, columns = np.nonzero(lit & np.roll(lit, 1, axis=0))  # without the hot pixels
    assert np.ptp(rows) > 2 * np.ptp(columns)
    assert rows.mean() == pytest.approx(camera.to_pixels(np.array([0, 1.5e-6]))[1], abs=1.5)
