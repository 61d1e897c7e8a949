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


def picture_name(moment: str, part: int) -> str:
    """`before` or `after` and, for the parts of a resumed run, `before-2` and so on."""
    return f"{moment}-{part + 1}" if part else moment


def picture_title(name: str) -> str:
    """A picture's name in words, such as 'after part 2'."""
    moment, _, number = name.partition("-")
    return f"{moment} part {number}" if number else f"{moment} the run"


def add_picture(edit: Edit, name: str, view: View, pixel_size: float) -> Edit:
    """Store a picture, and the beads found in it, under /pictures/`name`."""
    path = f"{PICTURES}/{name}"
    edit.array(f"{path}/pixels", view.picture.pixels, "counts", "row 0 is the top")
    edit.array(f"{path}/beads", view.beads, "pixels", "the column and row of each")
    return edit.attrs(path, full_scale=view.picture.full_scale, pixel_size_m=pixel_size)


def add_failure(edit: Edit, name: str, reason: str) -> Edit:
    """Note, in a picture's place, why it could not be taken."""
    return edit.attrs(f"{PICTURES}/{name}", failure=reason)


def read_picture(file: h5py.File, name: str) -> StoredPicture | None:
    """None if the file has no such picture."""
    if (group := file.get(f"{PICTURES}/{name}")) is None or "failure" in group.attrs:
        return None
    view = View(Picture(group["pixels"][()], int(group.attrs["full_scale"])), group["beads"][()])
    return StoredPicture(name, view, float(group.attrs["pixel_size_m"]))


def picture_names(file: h5py.File) -> list[str]:
    """Those of a run, in the order in which they were taken or failed to be."""
    parts = range(len(file["parts"]))
    names = (picture_name(moment, part) for part in parts for moment in ("before", "after"))
    return [name for name in names if f"{PICTURES}/{name}" in file]


def picture_warnings(file: h5py.File) -> list[str]:
    """One for each of a run's pictures that failed, or that does not show exactly one bead."""
    warnings = []
    for name in picture_names(file):
        if (picture := read_picture(file, name)) is None:
            reason = file[PICTURES][name].attrs["failure"]
            warnings.append(f"There is no picture from {picture_title(name)}: {reason}")
        elif len(picture.view.beads) != 1:
            warnings.append(f"In the picture from {picture_title(name)}, {picture.view.verdict}.")
    return warnings
