"""Stored calibrations: reading one, and whether it still holds."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import h5py
from pydantic import ValidationError

from tweezer_ctl.base.errors import CalibrationError, InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.probe import TRACES, Drive, Probe
from tweezer_ctl.calibration.procedure import rig_identity
from tweezer_ctl.calibration.response import fit_broadband
from tweezer_ctl.calibration.sine import Reading, drive_frequency, product, quotient, unsoftened
from tweezer_ctl.calibration.tuning import drive_amplitude
from tweezer_ctl.config import Config
from tweezer_ctl.physics.calibration import Calibration, from_text, to_text
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.formats import CALIBRATION, RUN, open_any

CHECK_SECONDS = 2.0
_TOLERANCE = 0.03
_DELAY_TOLERANCE = 0.1  # ticks


def store_calibration(edit: Edit, calibration: Calibration) -> Edit:
    edit.text("calibration/record", to_text(calibration))
    for name, value, units in (
        ("stiffness", calibration.stiffness, "N/m"),
        ("diffusion", calibration.diffusion, "m^2/s"),
        ("corner_frequency", calibration.corner_frequency, "Hz"),
        ("detector_gain", calibration.detector_gain, "V/m"),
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


def stored_calibration(config: Config) -> Calibration:
    """The calibration that the config names. One from another rig is refused."""
    path, place = config.calibration.file, ("calibration", "file")
    assert path is not None
    try:
        calibration = load_calibration(path)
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
    return calibration


def age_warnings(calibration: Calibration, config: Config) -> list[str]:
    age = datetime.now().astimezone() - datetime.fromisoformat(calibration.created)
    if age.total_seconds() <= config.calibration.max_age:
        return []
    return [
        f"The calibration is old: it was made {age.total_seconds() / 3600:,.1f} hours ago, on "
        f"{calibration.created}. Calibrate again, or raise calibration.max_age."
    ]


def check_against_bead(probe: Probe, config: Config, calibration: Calibration) -> Calibration:
    """Measure briefly, and return the calibration with today's offset. Raises if it has changed."""
    probe.bench.observer.stage("Checking the calibration against the bead")
    clock, curve, rig = calibration.clock, calibration.power_curve, probe.rig
    allowed = [n for n, volts in enumerate(curve.volts) if volts <= rig.max_power] or [0]
    point = allowed[len(allowed) * 3 // 4]
    expected = curve.stiffness[point].scaled(clock.relaxation(1))
    drive = Drive(
        power=curve.volts[point],
        amplitude=drive_amplitude(config, calibration) * 0.8,
        frequency=drive_frequency(expected.value, clock.tick, share=0.3),
        noise=min(3 * clock.sigma, rig.max_deflection / 10),
    )
    trace = probe.record("check", drive, CHECK_SECONDS)
    fit = fit_broadband(trace.signal, trace.trap)
    reading = Reading.of(trace, fit)
    factor = unsoftened(calibration.softening, reading.stretch, fit.variance().value)
    ratios = {
        "stiffness": quotient(product(fit.relaxation, factor), expected),
        "detector's gain": quotient(fit.gain, calibration.detector_gain),
        "diffusion": quotient(fit.diffusion.scaled(1 / clock.tick), calibration.diffusion),
    }
    changes = [f"the {name} is {r} times what it was" for name, r in ratios.items() if _moved(r)]
    now, then = fit.delay, calibration.loop_delay
    if abs(now.value - then.value) > max(_DELAY_TOLERANCE, 4 * math.hypot(now.error, then.error)):
        changes.append(f"the loop delay is {now} ticks, and was {then}")
    if changes:
        raise CalibrationError(
            f"the calibration of {calibration.created} does not fit this bead: "
            f"{'; '.join(changes)}. Calibrate again, and start a new run."
        )
    return replace(calibration, detector_offset=reading.offset(calibration.detector_gain))


def _moved(ratio: Measured) -> bool:
    return abs(ratio.value - 1) > max(_TOLERANCE, 4.5 * ratio.error)
