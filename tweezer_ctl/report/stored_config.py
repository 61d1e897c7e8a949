"""The few settings that figures need from a stored config.

It is never loaded as a whole, because that would run the code of a lab's own protocol.
"""

from typing import Any

import h5py
from ruamel.yaml import YAML

from tweezer_ctl.config.calibration import CalibrationSection
from tweezer_ctl.physics.protocols.pulls import LeastWorkPull, Pull
from tweezer_ctl.physics.spectrum import FitOptions

_FIT_KEYS = ("spectrum_model", "fit_range", "bead_diameter", "viscosity")
_PULLS = [pull.model_fields["kind"].default for pull in (Pull, LeastWorkPull)]


def _section(file: h5py.File, name: str) -> dict[str, Any]:
    return YAML(typ="safe", pure=True).load(file["config/resolved"][()].decode())[name]


def stored_fit_options(file: h5py.File) -> FitOptions:
    keys = _section(file, "calibration")
    section = CalibrationSection.model_validate({key: keys[key] for key in _FIT_KEYS})
    return FitOptions(
        model=section.spectrum_model,
        fit_range=section.fit_range,
        bead_diameter=section.bead_diameter,
        temperature=float(file.attrs["temperature_K"]),
        viscosity=section.viscosity,
    )


def stored_pull(file: h5py.File) -> Pull | None:
    """The distance and the duration as they were asked for, if the protocol is a built-in pull."""
    if file.attrs["protocol"] not in _PULLS:
        return None
    keys = _section(file, "protocol")
    return Pull.model_validate({key: keys[key] for key in ("distance", "duration")})
