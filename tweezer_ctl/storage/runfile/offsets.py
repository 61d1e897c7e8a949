"""What was left of the detector's offset on each axis, after the set-points had made up for it."""

import h5py
import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.storage import Edit

_GROUP = "offset_left"
_ROW = np.dtype([("ticks", "<i4"), ("x", "<f8"), ("y", "<f8")])
_UNITS = {"ticks": "ticks", "x": "m", "y": "m"}


def append_offset_left(scale: str, ticks: int, left: NDArray[np.float64]) -> Edit:
    """One chunk's, in metres."""
    return Edit().append_columns(f"{scale}/{_GROUP}", np.array([(ticks, *left)], _ROW), _UNITS)


def read_offset_left(scale: h5py.Group) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """The length of each chunk, and a row of x and y for each."""
    if _GROUP not in scale:
        return np.zeros(0, np.int32), np.zeros((0, 2))
    ticks, x, y = (scale[_GROUP][name][()] for name in _UNITS)
    return ticks, np.column_stack([x, y])
