"""Read a file, fit it, and scale the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.reader import read_table
from tweezer_ctl.base.tables.table import Column, Floats, Table
from tweezer_ctl.calibration.files import columns
from tweezer_ctl.calibration.files.physical import (
    metres_per_unit,
    signal_unit_of_spectrum,
    to_physical,
)
from tweezer_ctl.calibration.files.result import FileFit
from tweezer_ctl.calibration.files.sampling import find_sampling
from tweezer_ctl.physics.spectrum import FitError, FitOptions, fit_spectrum, fit_trace


def calibrate_trace(
    path: Path | str,
    column: str | int | None = None,
    *,
    sample_rate: float | None = None,
    detector_gain: float | None = None,
    options: FitOptions | None = None,
) -> FileFit:
    """Calibrate from a recording of position. The rate is in Hz, and the gain in V/m."""
    table, options = read_table(path), options or FitOptions()
    signal = columns.choose_trace(table, column)
    sampling = find_sampling(table, signal, sample_rate)
    samples = signal.values[sampling.rows]
    warnings = table.warnings + sampling.warnings + columns.moving_actuators(table, signal)
    source = f"{table.path}, {signal.name!r} ({len(samples)} samples at {sampling.rate:.6g} Hz)"
    with _naming(source, warnings):
        metres_per_unit(signal.unit, detector_gain)
        fit = fit_trace(samples, sampling.rate, options)
    physical = to_physical(fit, signal.unit, detector_gain, options)
    warnings += fit.warnings + physical.warnings
    origin = (table.path, signal.name, signal.unit, sampling.rate)
    return FileFit(*origin, options.temperature, fit, physical, warnings, samples)


def calibrate_spectrum(
    path: Path | str,
    column: str | int | None = None,
    *,
    sample_rate: float,
    averages: float,
    detector_gain: float | None = None,
    options: FitOptions | None = None,
) -> FileFit:
    """Calibrate from a one-sided power spectrum that is the mean of `averages` spectra."""
    table, options = read_table(path), options or FitOptions()
    axis, signal = columns.choose_spectrum(table, column)
    frequency, power, warnings = _complete_rows(table, axis, signal)
    with _naming(f"{table.path}, {signal.name!r}", warnings):
        unit, exponent = signal_unit_of_spectrum(signal.unit)
        metres_per_unit(unit, detector_gain)
        fit = fit_spectrum(frequency, power**exponent, sample_rate, averages, options)
    if frequency[-1] < 0.38 * sample_rate:  # analysers show up to rate/2.56
        warnings.append(
            f"the spectrum ends at {frequency[-1]:.6g} Hz, well below half the sample rate. If it "
            "was not cropped on purpose, the file is truncated or the sample rate is wrong."
        )
    physical = to_physical(fit, unit, detector_gain, options)
    warnings += fit.warnings + physical.warnings
    origin = (table.path, signal.name, unit, sample_rate)
    return FileFit(*origin, options.temperature, fit, physical, warnings)


def _complete_rows(table: Table, axis: Column, signal: Column) -> tuple[Floats, Floats, list[str]]:
    """Frequencies in Hz, rising, and their powers."""
    hertz = columns.in_si(axis.unit or "Hz", "frequency")
    if hertz is None:
        raise InputError(f"{table.path}: the frequencies are in {axis.unit}. Give them in Hz.")
    both = np.full((2, max(len(axis.values), len(signal.values))), np.nan)
    both[0, : len(axis.values)], both[1, : len(signal.values)] = hertz * axis.values, signal.values
    known = np.isfinite(both).all(axis=0)
    warnings = list(table.warnings)
    if len(absent := np.flatnonzero(~known & (both[0] != 0))):
        warnings.append(
            f"rows with NaN, infinite or missing values were left out ({len(absent)}, the first "
            f"at {table.place_in(signal, int(absent[0]))})."
        )
    rows = np.flatnonzero(known)
    if len(rows) > 1 and both[0, rows[0]] > both[0, rows[-1]] > -1e-9:
        rows = rows[::-1]
    if len(back := np.flatnonzero(np.diff(both[0, rows]) <= 0)):
        raise InputError(
            f"{table.place_in(axis, int(rows[back[0] + 1]))}: the frequencies are out of order or "
            "repeated. Give one spectrum, one-sided and sorted by frequency."
        )
    if (both[0, rows] < 0).any():
        raise InputError(
            f"{table.path} has negative frequencies. Give a one-sided spectrum: drop those rows, "
            "and double the power in the rest."
        )
    return both[0, rows], both[1, rows], warnings


@contextmanager
def _naming(source: str, warnings: list[str]) -> Iterator[None]:
    """A refusal says which data it is about, and what was already known to be wrong with them."""
    try:
        yield
    except (FitError, InputError) as error:
        message = " Also, ".join([f"{source}: {error}", *warnings])
        raise type(error)(message) from None
