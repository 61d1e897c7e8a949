"""A run's table of contents, in one attribute of the root, so that a listing reads little."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5f

from tweezer_ctl.storage.datasets import open_to_write
from tweezer_ctl.storage.stored import HDF5_ERRORS

ABOUT = ("operator", "sample", "notes")
CONTENTS = "contents"
_COPIED = ("format", "started", "config_name", "config_path", "protocol", "backend")


def contents_of(attrs: Mapping[str, Any], scales: h5py.Group | None = None) -> dict[str, Any]:
    """From the root's attributes and the group of scales. Without that, the trials are unknown."""
    found: dict[str, Any] = {name: str(attrs.get(name, "")) for name in _COPIED}
    found |= {name: json.loads(attrs.get(name, "{}")) for name in ("swept", "overrides")}
    if scales is not None:
        each = [scales[str(index)] for index in range(len(scales))]
        found["lambdas"] = [float(scale.attrs["lambda_requested"]) for scale in each]
        found["trials"] = sum(len(scale.get("direction", ())) for scale in each)
    return found


def note_contents(path: Path) -> None:
    """As text of fixed length, which has a checksum. Files that are not runs are left alone."""
    with open_to_write(path) as file:
        if "config_name" not in file.attrs or "scales" not in file:
            return
        text = json.dumps(state_of(file.attrs) | contents_of(file.attrs, file["scales"]))
        file.attrs[CONTENTS] = _with_size(text, 0)
    # An attribute that is changed later makes the file grow, and so shows these to be out of date.
    size = path.stat().st_size
    with open_to_write(path) as file:
        file.attrs.modify(CONTENTS, _with_size(text, size))


def state_of(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The status, the version and `about`, from the root's attributes."""
    return {
        "status": str(attrs.get("status", "")),
        "format_version": int(attrs.get("format_version", 0)),
        "about": {name: str(attrs.get(name, "")) for name in ABOUT},
    }


def read_contents(path: Path) -> dict[str, Any] | None:
    """None if the file has none, has changed since, or will not open.

    By h5py's low-level interface, as the other costs more than opening the file does.
    """
    try:
        file = h5f.open(os.fsencode(path), h5f.ACC_RDONLY)
        try:
            attribute = h5a.open(file, CONTENTS.encode())
            text = np.empty((), f"S{attribute.get_storage_size()}")
            attribute.read(text)
            attribute.close()
        finally:
            file.close()
        contents = json.loads(text.item())
        return contents if contents.pop("bytes") == path.stat().st_size else None
    except (*HDF5_ERRORS, TypeError, AttributeError):
        return None


def _with_size(text: str, size: int) -> np.bytes_:
    return np.bytes_(f'{text[:-1]}, "bytes": {size:20}}}')
