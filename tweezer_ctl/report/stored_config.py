"""The few settings that figures need from a stored config.

It is never loaded as a whole, because that would run the code of a lab's own protocol.
"""

import h5py

from tweezer_ctl.config.calibration import CalibrationSection
from tweezer_ctl.physics.protocols.pulls import LeastWorkPull, Pull
from tweezer_ctl.physics.spectrum import FitOptions
from tweezer_ctl.storage.runfile.log import read_config

_FIT_KEYS = ("spectrum_model", "fit_range", "bead_diameter", "viscosity")
_PULLS = [pull.model_fields["kind"].default for pull in (Pull, LeastWorkPull)]


def stored_fit_options(file: h5py.File) -> FitOptions:
    keys = read_config(file)["calibration"]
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
    keys = read_config(file)["protocol"]
    return Pull.model_validate({key: keys[key] for key in ("distance", "duration")})
