"""Raw frames in a file: one dataset for each field, in converter codes."""

from dataclasses import fields

import h5py

from hal.rig import Rig
from hal.words import Frames
from tweezer_ctl.storage import Edit

_UNITS = {
    "tick": "ticks",
    "tag": "count",
    "qpd_x": "input codes",
    "qpd_y": "input codes",
    "qpd_sum": "input codes",
    "flags": "bits",
    "aod_x": "output codes",
    "aod_y": "output codes",
    "power": "output codes",
}
_RIG_SUFFIXES = {
    "name": "",
    "tick": "_s",
    "deflection_scale": "_m_per_V",
    "max_deflection": "_m",
    "ease_speed": "_m_per_s",
}


def append_frames(edit: Edit, group: str, frames: Frames) -> Edit:
    return edit.append_packed(group, frames, _UNITS)


def _attribute(field: str) -> str:
    return field + _RIG_SUFFIXES.get(field, "_V")


def describe_rig(edit: Edit, rig: Rig) -> Edit:
    """With what a reader needs to turn codes into volts and metres."""
    return edit.attrs(
        "rig",
        **{_attribute(name): value for name, value in vars(rig).items()},
        volts_per_input_code=rig.volts_per_input_code,
        volts_per_output_code=rig.volts_per_output_code,
        metres_per_output_code=rig.metres_per_code,
        centre_code=rig.centre_code,
    )


def read_rig(file: h5py.File) -> Rig:
    stored = file["rig"].attrs
    numbers = {f.name: float(stored[_attribute(f.name)]) for f in fields(Rig) if f.name != "name"}
    return Rig(name=str(stored["name"]), **numbers)
