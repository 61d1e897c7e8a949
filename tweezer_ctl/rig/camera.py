"""The config's camera, and what it sees."""

from collections.abc import Iterator
from contextlib import contextmanager

from hal.camera import Camera, Picture
from hal.device import Device
from hal.errors import SettingError
from tweezer_ctl.config import Config
from tweezer_ctl.config.camera import CameraSection, camera_backends
from tweezer_ctl.physics.centroid import find_beads
from tweezer_ctl.physics.view import View


class Viewfinder:
    """An open camera, cut to the config's region, that finds the beads in its pictures."""

    def __init__(self, camera: Camera, section: CameraSection) -> None:
        self.camera, self.section = camera, section

    def look(self) -> View:
        """Take a picture now."""
        picture = self.camera.take()
        if self.section.region:
            left, top, width, height = self.section.region
            rows, columns = picture.pixels.shape
            if left + width > columns or top + height > rows:
                raise SettingError(
                    f"camera.region reaches beyond the picture, which is {columns} pixels wide "
                    f"and {rows} high. Write it as [left, top, width, height]."
                )
            cut = picture.pixels[top : top + height, left : left + width]
            picture = Picture(cut, picture.full_scale)
        return View(picture, find_beads(picture.pixels, self.section.spot_radius))


@contextmanager
def open_camera(config: Config, device: Device) -> Iterator[Viewfinder]:
    """Open the camera of a config that has one. It is released whatever happens."""
    section = config.camera
    assert section is not None
    opener = camera_backends()[section.backend].load()
    with opener(device, **section.backend_options(config.device)) as camera:
        yield Viewfinder(camera, section.model_copy(update={"sim": None}))
