"""The `sim` camera: pictures of the simulated bead, with a microscope's imperfections."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.camera import Camera, Picture
from hal.device import Device
from hal.errors import SettingError
from sim_device.plant import Plant, Track

Floats = NDArray[np.float64]

FULL_SCALE = 255
USUAL_EXPOSURE = 0.01  # s, at which the background lies near 110 counts
_COUNTS_PER_SECOND = 11_000.0
_ELECTRONS_PER_COUNT = 10.0
_READ_NOISE = 0.8  # counts
_HOT_PIXELS = 3
_BLUR_STEPS = 12  # places along the bead's path that one exposure adds up
_REACH = 3.0  # bead radii, beyond which its image is nothing


def _bump(r: Floats, at: float, width: float) -> Floats:
    return np.exp(-0.5 * ((r - at) / width) ** 2)


# The background's level, and what a bead adds at r bead radii, as shares of the illumination.
# They are shapes like those of real beads, and no calculation of diffraction.
_APPEARANCES = {
    "ring": (
        1.0,
        lambda r: 0.5 * _bump(r, 0, 0.35) - 0.45 * _bump(r, 1, 0.2) + 0.15 * _bump(r, 1.55, 0.2),
    ),
    "dark": (1.0, lambda r: -0.3 * (1 - np.tanh((r - 1) / 0.3))),
    "bright": (0.18, lambda r: 1.8 * _bump(r, 0, 0.6)),
}


@dataclass(frozen=True)
class Optics:
    """The simulated camera's true values, in SI units."""

    pixel_size: float = 115e-9
    exposure: float | None = None
    width: int = 160
    height: int = 120
    bead_diameter: float = 1.5e-6
    appearance: str = "ring"
    brightness: float = 1.0
    mirrored: bool = False


def open_sim_camera(device: Device, *, seed: int = 1, **optics: Any) -> "SimCamera":
    """A camera on the bead of a `sim` or `cosim` device."""
    if not isinstance(plant := getattr(device, "plant", None), Plant):
        raise SettingError("the simulated camera sees only a simulated rig. Set camera.backend.")
    return SimCamera(plant, device.rig.tick, Optics(**optics), seed)


class SimCamera(Camera):
    """Each exposure ends at the plant's present tick. Taking it changes nothing in the plant."""

    def __init__(self, plant: Plant, tick: float, optics: Optics, seed: int) -> None:
        exposure = optics.exposure or USUAL_EXPOSURE
        self.identity = {"backend": "sim", "exposure": f"{exposure * 1e3:g} ms"}
        self._plant, self._optics, self._ticks = plant, optics, max(round(exposure / tick), 1)
        self._random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0xCA,)))
        shape = optics.height, optics.width
        y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
        uneven = 1 + 0.15 * x - 0.08 * y - 0.12 * (x**2 + y**2)
        gains = self._random.normal(1, 0.01, shape)
        self._light = _COUNTS_PER_SECOND * exposure * optics.brightness * uneven * gains
        self._hot = self._random.integers(self._light.size, size=_HOT_PIXELS)
        self._path = np.empty((0, 2), np.float32)
        plant.follow(self._remember)

    def take(self) -> Picture:
        level, _ = _APPEARANCES[self._optics.appearance]
        scene = np.full(self._light.shape, level)
        if not self._plant.has_fault("lost_bead"):
            places = self._places()
            self._add_bead(scene, places)
            if self._plant.has_fault("second_bead"):  # touching the first
                self._add_bead(scene, places + self._optics.bead_diameter * np.array([0.8, 0.6]))
        counts = self._light * np.maximum(scene, 0)
        noise = np.sqrt(counts / _ELECTRONS_PER_COUNT + _READ_NOISE**2)
        counts += noise * self._random.standard_normal(counts.shape)
        counts.flat[self._hot] = FULL_SCALE
        return Picture(np.clip(np.rint(counts), 0, FULL_SCALE).astype(np.uint8), FULL_SCALE)

    def close(self) -> None:
        pass

    def to_pixels(self, places: Floats) -> Floats:
        """The (column, row) at which each (x, y) in metres appears. The trap rests off-centre."""
        optics = self._optics
        signs = np.array([1, 1 if optics.mirrored else -1])
        return places * signs / optics.pixel_size + (0.483 * optics.width, 0.521 * optics.height)

    def _remember(self, track: Track) -> None:
        self._path = np.concatenate([self._path, track.bead[-self._ticks :]])[-self._ticks :]

    def _places(self) -> Floats:
        """The bead's mean place in each part of the exposure, along the camera's axes."""
        if not len(path := self._path):
            return np.array([self._plant.position])
        edges = np.linspace(0, len(path), min(_BLUR_STEPS, len(path)) + 1).astype(int)
        x, y = np.add.reduceat(path, edges[:-1], dtype=float).T / np.diff(edges)
        turned = (x + 1j * y) * np.exp(1j * math.radians(self._plant.truth.deflector_rotation))
        return np.column_stack([turned.real, turned.imag])

    def _add_bead(self, scene: Floats, places: Floats) -> None:
        optics, centres = self._optics, self.to_pixels(places)
        radius = optics.bead_diameter / 2 / optics.pixel_size
        columns, rows = (
            np.arange(
                max(math.floor(along.min() - _REACH * radius), 0),
                min(math.ceil(along.max() + _REACH * radius), size),
            )
            for along, size in zip(centres.T, (optics.width, optics.height), strict=True)
        )
        dx, dy = columns - centres[:, 0, None], rows - centres[:, 1, None]
        r = np.sqrt(dx[:, None, :] ** 2 + dy[:, :, None] ** 2) / radius
        scene[np.ix_(rows, columns)] += _APPEARANCES[optics.appearance][1](r).mean(axis=0)
