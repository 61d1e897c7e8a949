"""Stored calibrations: reading one, and whether it still holds."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import h5py
from pydantic import ValidationError

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.probe import TRACES
from tweezer_ctl.calibration.procedure import rig_identity
from tweezer_ctl.config import Config
from tweezer_ctl.physics.calibration import Calibration, from_text, to_text
from tweezer_ctl.storage import Edit, journal_path
from tweezer_ctl.storage.formats import CALIBRATION, RUN, open_any
from tweezer_ctl.storage.stored import file_state


def store_calibration(edit: Edit, calibration: Calibration) -> Edit:
    edit.text("calibration/record", to_text(calibration))
    for name, value, units in (
        ("stiffness", calibration.full_stiffness, "N/m"),
        ("diffusion", calibration.full_diffusion, "m^2/s"),
        ("corner_frequency", calibration.corner_frequency, "Hz"),
        ("detector_gain", calibration.full_detector_gain, "V/m"),
        ("detector_offset", calibration.detector_offset, "m"),
        ("loop_delay", calibration.loop_delay, "ticks"),
    ):
        edit.array(f"calibration/{name}", [value.value, value.error], units, "value and error")
    return edit.attrs("calibration", created=calibration.created, method=calibration.method)


def read_calibration(file: h5py.File) -> Calibration | None:
    if "calibration/record" not in file:
        return None
    try:
        return from_text(Calibration, file["calibration/record"][()])
    except ValidationError:
        raise InputError(
            f"{file.filename} is damaged: /calibration/record is not a calibration. "
            "Copy the file again from the original or from a backup."
        ) from None


def load_calibration(path: Path | str) -> Calibration:
    """From a calibration file or a run file."""
    with open_any(path, CALIBRATION, RUN) as file:
        calibration = read_calibration(file)
    if calibration is None:
        raise InputError(f"{path} ended before it was calibrated. Run tweezer-calibrate again.")
    return calibration


def copy_traces(config: Config, write: Callable[[Edit], None]) -> int:
    """Take the stored calibration's raw traces into the run. Returns how many there are."""
    assert config.calibration.file is not None
    with open_any(config.calibration.file, CALIBRATION, RUN) as file:
        for name, trace in file[TRACES].items():
            path = f"{TRACES}/{name}"
            write(Edit().remove(path).attrs(path, **trace.attrs))
            for column, codes in trace.items():
                write(Edit().append(f"{path}/{column}", codes[()], codes.attrs["units"]))
        return len(file[TRACES])


def differences(calibration: Calibration, rig: dict[str, str | float]) -> list[str]:
    return [
        f"{key} is {calibration.rig.get(key)} there and {value} here"
        for key, value in rig.items()
        if calibration.rig.get(key) != value
    ]


@lru_cache(maxsize=4)
def _load_once(path: Path, *states: object) -> Calibration:
    """Each check of a plan asks for it. `states` change if the file does."""
    return load_calibration(path)


def stored_calibration(config: Config) -> Calibration:
    """The calibration that the config names. One from another rig is refused."""
    path, place = config.calibration.file, ("calibration", "file")
    assert path is not None
    try:
        calibration = _load_once(path, file_state(path), file_state(journal_path(path)))
    except InputError as error:
        raise InputError(config.problem(place, str(error))) from None
    if found := differences(calibration, rig_identity(config)):
        message = f"{path} is from another rig: {'; '.join(found)}. Calibrate this one."
        raise InputError(config.problem(place, message))
    if abs(calibration.temperature - config.temperature) > 0.5:
        message = (
            f"{path} was made at {calibration.temperature:g} K, and this config says "
            f"{config.temperature:g} K. Calibrate again."
        )
        raise InputError(config.problem(place, message))
    return replace(calibration, length_error=config.device.length_error or calibration.length_error)


def age_warnings(calibration: Calibration, config: Config) -> list[str]:
    age = datetime.now().astimezone() - datetime.fromisoformat(calibration.created)
    if age.total_seconds() <= config.calibration.max_age:
        return []
    return [
        f"The calibration is old: it was made {age.total_seconds() / 3600:,.1f} hours ago, on "
        f"{calibration.created}. Calibrate again, or raise calibration.max_age."
    ]
