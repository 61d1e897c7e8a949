"""A named dimension scale for each axis of each dataset.

Without them a netCDF reader invents dimensions. It may put `work` and `direction` on different
ones, and xarray then masks one with the other by broadcasting, with no error.
"""

import re

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5o

from tweezer_ctl.storage.datasets import create_fixed

# A dataset's path, and for each of its axes the path of the scale. netCDF wants that in the
# dataset's group or above it. Groups of columns get none, so a loop over them finds only columns.
_DIMENSIONS = {
    r"(scales/\d+)/trials/wait_probes": (r"\1/trial", r"\1/probe"),
    r"(scales/\d+)/(work|direction|valid|offset|trials/\w+)": (r"\1/trial",),
    r"(scales/\d+)/frames/\w+": (r"\1/frame",),
    r"(scales/\d+)/schedule/(grid|shape)": (r"\1/grid_point",),
    r"(scales/\d+)/schedule/tables": (r"\1/qpd_channel", r"\1/knot"),
    r"(scales/\d+)/schedule/matrix": (r"\1/matrix_row", r"\1/matrix_column"),
    r"(scales/\d+)/offset_left/\w+": (r"\1/chunk",),
    r"(scales/\d+)/schedule/\w+": (r"\1/row",),
    r"calibration/traces/([^/]+)/\w+": (r"calibration/frame_of_\1",),
    r"calibration/\w+": ("calibration/value_and_error",),
    r"(pictures/[^/]+)/pixels": (r"\1/row", r"\1/column"),
    r"(pictures/[^/]+)/beads": (r"\1/bead", r"\1/column_and_row"),
    r"alarms/\w+": ("alarm",),
}
_NUMBERED = "trial"  # so that a selection of trials still says which they are
_LABELS = {"units": "1", "description": "a dimension of the datasets beside or below it"}
# By this name netCDF-4 knows a dimension that has a length and no values.
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable.{:10d}"


def name_dimensions(file: h5py.File) -> None:
    """Attach the scales, once the datasets have their final lengths."""
    scales: dict[str, h5d.DatasetID] = {}
    for path, dataset in _datasets(file).items():
        shape = dataset.shape or ()
        for axis, name in enumerate(_scale_paths(path, len(shape))):
            if name in scales and scales[name].shape != (shape[axis],):
                name = f"{name}_{shape[axis]}"
            if name not in scales:
                if name in file:  # something of a user's own
                    continue
                scales[name] = _create_scale(file, name, shape[axis]).id
            h5ds.attach_scale(dataset, scales[name], axis)


def remove_dimensions(file: h5py.File) -> None:
    """Before datasets grow or are replaced, which would leave the scales short or dangling."""
    datasets = _datasets(file)
    ours = {path: scale for path, scale in datasets.items() if _is_ours(scale)}
    for dataset in datasets.values():
        for axis in range(dataset.rank if h5a.exists(dataset, b"DIMENSION_LIST") else 0):
            for scale in h5py.Dataset(dataset).dims[axis].values():
                if _is_ours(scale.id):
                    h5ds.detach_scale(dataset, scale.id, axis)
    for path in ours:
        del file[path]


def _is_ours(dataset: h5d.DatasetID) -> bool:
    if not h5ds.is_scale(dataset):
        return False
    return str(h5py.Dataset(dataset).attrs.get("description")) == _LABELS["description"]


def _datasets(file: h5py.File) -> dict[str, h5d.DatasetID]:
    """By h5py's low-level interface, which is several times as fast on a run's 200 datasets."""
    paths: list[bytes] = []
    h5o.visit(file.id, paths.append)
    items = {path.decode(errors="replace"): h5o.open(file.id, path) for path in paths}
    return {path: item for path, item in items.items() if isinstance(item, h5d.DatasetID)}


def _scale_paths(path: str, axes: int) -> list[str]:
    for pattern, names in _DIMENSIONS.items():
        if len(names) == axes and (match := re.fullmatch(pattern, path)):
            return [match.expand(name) for name in names]
    return []


def _create_scale(file: h5py.File, path: str, length: int) -> h5py.Dataset:
    if path.rpartition("/")[2] == _NUMBERED:
        create_fixed(file, path, np.arange(length), _LABELS)
        file[path].make_scale(_NUMBERED)
    else:
        # It is never written to, so it takes no space.
        file.create_dataset(path, (length,), np.int8).attrs.update(_LABELS)
        file[path].make_scale(_NO_VALUES.format(length))
    return file[path]
