"""Read a file, fit it, and scale the result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.limits import within_memory
from tweezer_ctl.base.tables.reader import read_table
from tweezer_ctl.base.tables.table import Floats
from tweezer_ctl.calibration.files import columns
from tweezer_ctl.calibration.files.physical import signal_scale, to_physical, unused_notes
from tweezer_ctl.calibration.files.result import FileFit
from tweezer_ctl.calibration.files.sampling import find_sampling
from tweezer_ctl.calibration.files.spectra import complete_rows, scale_of
from tweezer_ctl.physics.spectrum import FitError, FitOptions, SpectrumFit, fit_spectrum, fit_trace
from tweezer_ctl.physics.spectrum.diagnostics import measured_averages


def calibrate_trace(
    path: Path | str,
    column: str | int | None = None,
    *,
    sample_rate: float | None = None,
    detector_gain: float | None = None,
    pixel_size: float | None = None,
    options: FitOptions | None = None,
) -> FileFit:
    """Calibrate from a recording of position or force.

    The rate is in Hz, the gain in V/m, and the pixel size in m at the sample.
    """
    options = options or FitOptions()
    with within_memory(path):
        table, signal = columns.choose_trace(read_table(path), column)
        sampling = find_sampling(table, signal, sample_rate)
        warnings = table.warnings + sampling.warnings + columns.moving_actuators(table, signal)
    samples, rate = sampling.samples, sampling.rate
    origin = (table.path, signal.name, signal.unit, rate)
    source = f"{table.path}, {signal.name!r} ({len(samples)} samples at {rate:.6g} Hz)"
    unit, notes = signal.unit, signal.notes
    del table, signal  # and the other columns with them, before the fit needs the memory
    with _naming(source, warnings):
        scale = signal_scale(unit, detector_gain, pixel_size, notes)
        fit = fit_trace(samples, rate, options)
    physical = to_physical(fit, scale, options)
    warnings += fit.warnings + physical.warnings + unused_notes(notes, physical, options, samples)
    return FileFit(*origin, options.temperature, fit, physical, warnings, samples)


def calibrate_spectrum(
    path: Path | str,
    column: str | int | None = None,
    *,
    sample_rate: float,
    averages: float,
    detector_gain: float | None = None,
    pixel_size: float | None = None,
    options: FitOptions | None = None,
) -> FileFit:
    """Calibrate from a one-sided spectrum that is the mean of `averages` spectra.

    The units are those of `calibrate_trace`.
    """
    options = options or FitOptions()
    with within_memory(path):
        table, axis, signal = columns.choose_spectrum(read_table(path), column)
        frequency, power, warnings = complete_rows(table, axis, signal)
    fitter = partial(
        fit_spectrum, frequency, sample_rate=sample_rate, averages=averages, options=options
    )
    with _naming(f"{table.path}, {signal.name!r}", warnings):
        kind = scale_of(signal)
        warnings += filter(None, [kind.warning])
        scale = signal_scale(kind.unit, detector_gain, pixel_size, signal.notes)
        fit = None if kind.exponent else _as_amplitude(fitter, power, averages, warnings)
        fit = fit or fitter(np.abs(power) ** ((kind.exponent or 1) - 1) * power)
    if frequency[-1] < 0.38 * sample_rate:  # analysers show up to rate/2.56
        warnings.append(
            f"the spectrum ends at {frequency[-1]:.6g} Hz, well below half the sample rate. If it "
            "was not cropped on purpose, the file is truncated or the sample rate is wrong."
        )
    physical = to_physical(fit, scale, options)
    warnings += fit.warnings + physical.warnings + unused_notes(signal.notes, physical, options)
    origin = (table.path, signal.name, kind.unit, sample_rate)
    return FileFit(*origin, options.temperature, fit, physical, warnings)


def _as_amplitude(
    fitter: Callable[[Floats], SpectrumFit], values: Floats, averages: float, warnings: list[str]
) -> SpectrumFit | None:
    """The fit to the squares, if these are roots: which scatter half as much, and fall as 1/f."""
    scatter = measured_averages(values, 1) if (values[1:] > 0).all() else None
    if scatter and scatter.value < 1.5 * averages:
        return None
    with suppress(FitError):
        if not fitter(values).warnings:
            return None
    with suppress(FitError):
        fit = fitter(values**2)
        if fit.goodness.p_value > 1e-3 and not fit.solution.shape.model & {"diode", "antialias"}:
            warnings.append(
                "the column has the shape and the scatter of an amplitude spectrum and not of a "
                "power spectrum, so it was squared. Put its unit in its header, as in V/sqrt(Hz)."
            )
            return fit
    return None


@contextmanager
def _naming(source: str, warnings: list[str]) -> Iterator[None]:
    """A refusal says which data it is about, and what was already known to be wrong with them."""
    try:
        with within_memory("the record"):
            yield
    except (FitError, InputError) as error:
        message = " Also, ".join([f"{source}: {error}", *warnings])
        raise type(error)(message) from None
