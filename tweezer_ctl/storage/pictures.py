"""The camera's pictures in a stored file."""

from dataclasses import dataclass

import h5py

from hal.camera import Picture
from tweezer_ctl.physics.view import View
from tweezer_ctl.storage.edit import Edit

PICTURES = "pictures"


@dataclass(frozen=True)
class StoredPicture:
    """`name` is the path under /pictures, and `pixel_size` is in metres."""

    name: str
    view: View
    pixel_size: float


def add_picture(edit: Edit, name: str, view: View, pixel_size: float) -> Edit:
    """Store a picture, and the beads found in it, under /pictures/`name`."""
    path = f"{PICTURES}/{name}"
    edit.array(f"{path}/pixels", view.picture.pixels, "counts", "row 0 is the top")
    edit.array(f"{path}/beads", view.beads, "pixels", "the column and row of each")
    return edit.attrs(path, full_scale=view.picture.full_scale, pixel_size_m=pixel_size)


def read_picture(file: h5py.File, name: str) -> StoredPicture | None:
    """None if the file has no such picture."""
    if (group := file.get(f"{PICTURES}/{name}")) is None:
        return None
    picture = Picture(group["pixels"][()], int(group.attrs["full_scale"]))
    return StoredPicture(
        name, View(picture, group["beads"][()]), float(group.attrs["pixel_size_m"])
    )
