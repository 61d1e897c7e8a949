"""The bead finder, against where the bead was drawn and against trackpy."""

from types import SimpleNamespace

import numpy as np
import pytest
import trackpy
from scipy import special

from sim_device.camera import Optics, SimCamera
from tweezer_ctl.physics.centroid import find_beads

RADIUS = 13.0
LOOKS = ("ring", "dark", "bright")


def pictures(count, fault=None, **optics):
    """Each with the bead's true place in it."""
    plant = SimpleNamespace(has_fault=lambda kind: kind == fault, follow=lambda listener: None)
    random = np.random.default_rng(1)
    camera = SimCamera(plant, 20e-6, Optics(width=96, height=96, **optics), seed=2)
    for place in random.uniform(-2e-6, 2e-6, (count, 2)):
        plant.position = place
        yield camera.take().pixels, camera.to_pixels(place)


@pytest.mark.parametrize("appearance", LOOKS)
def test_uneven_light_and_hot_pixels_leave_the_centre_unbiased(appearance):
    errors = [find_beads(seen, RADIUS) - true for seen, true in pictures(25, appearance=appearance)]
    errors = np.concatenate(errors)
    assert len(errors) == 25
    assert errors.std() < 0.04
    # The slope of the light, if it were not divided out, would shift a spot by 0.05 pixel.
    assert np.all(np.abs(errors.mean(axis=0)) < 4 * 0.04 / np.sqrt(25))


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # trackpy's use of pandas
@pytest.mark.parametrize("appearance", ["bright", "dark"])
def test_centres_agree_with_trackpy(appearance):
    differences = []
    for seen, _ in pictures(10, appearance=appearance):
        spots = trackpy.locate(~seen if appearance == "dark" else seen, 25, topn=1, engine="python")
        differences.append(find_beads(seen, RADIUS)[0] - spots[["x", "y"]].to_numpy()[0])
    assert np.sqrt(np.mean(np.square(differences))) < 0.1


@pytest.mark.parametrize("appearance", LOOKS)
@pytest.mark.parametrize(("fault", "count"), [("lost_bead", 0), (None, 1), ("second_bead", 2)])
def test_beads_are_counted_even_if_they_touch_or_the_light_is_poor(appearance, fault, count):
    for brightness, radius in ((1, RADIUS * 0.75), (1, RADIUS * 1.3), (0.15, RADIUS)):
        for seen, _ in pictures(2, fault, appearance=appearance, brightness=brightness):
            assert len(find_beads(seen, radius)) == count


def test_many_rings_of_sixteen_bits_are_one_bead():
    rows, columns = np.mgrid[:120, :140]
    r = np.hypot(columns - 61.37, rows - 58.81)
    light = 20_000 * (1 + 0.5 * special.j0(0.9 * r) * np.exp(-((r / 18) ** 2)))
    seen = np.random.default_rng(3).poisson(light).astype(np.uint16)
    np.testing.assert_allclose(find_beads(seen, 25), [[61.37, 58.81]], atol=0.02)


def test_edges_scratches_blank_pictures_and_cut_beads_are_no_beads():
    rows, columns = np.mgrid[:80, :80]
    shapes = (
        columns + 0.3 * rows > 50,
        np.abs(columns - 0.5 * rows - 20) < 2,
        np.hypot(columns - 3, rows - 40) < 6,
    )
    noise = np.random.default_rng(4).normal(0, 3, rows.shape)
    scenes = [100 + 80 * shape + noise for shape in shapes]
    for scene in (*scenes, np.zeros((80, 80)), np.full((80, 80), 255), noise[:20]):
        assert find_beads(scene, RADIUS).shape == (0, 2)
