"""A run's table of contents, in one attribute of the root, so that a listing reads little."""

import json
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

CONTENTS = "contents"
_COPIED = ("format", "started", "config_name", "protocol", "backend")


def contents_of(attrs: Mapping[str, Any], scales: h5py.Group | None = None) -> dict[str, Any]:
    """From the root's attributes and the group of scales. Without that, the trials are unknown."""
    found: dict[str, Any] = {name: str(attrs.get(name, "")) for name in _COPIED}
    found["swept"] = json.loads(attrs.get("swept", "{}"))
    if scales is not None:
        each = [scales[str(index)] for index in range(len(scales))]
        found["lambdas"] = [float(scale.attrs["lambda_requested"]) for scale in each]
        found["trials"] = sum(len(scale.get("direction", ())) for scale in each)
    return found


def note_contents(file: h5py.File) -> None:
    """As text of fixed length, which has a checksum. Files that are not runs are left alone."""
    if "config_name" in file.attrs and "scales" in file:
        file.attrs[CONTENTS] = np.bytes_(json.dumps(contents_of(file.attrs, file["scales"])))
