"""The two ways in: a trace of samples, or a spectrum that was averaged elsewhere."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.spectrum import diagnostics, trace_checks
from tweezer_ctl.physics.spectrum.blocks import make_blocks
from tweezer_ctl.physics.spectrum.choice import POOR_FIT
from tweezer_ctl.physics.spectrum.component_checks import check_components, which_component
from tweezer_ctl.physics.spectrum.options import FitError, FitOptions
from tweezer_ctl.physics.spectrum.peaks import Peak, merge, obvious_peaks
from tweezer_ctl.physics.spectrum.periodogram import (
    Lines,
    Trace,
    detrend,
    periodogram,
    subtract_tone,
)
from tweezer_ctl.physics.spectrum.result import ExcludedPeak, SpectrumFit
from tweezer_ctl.physics.spectrum.selection import Selection, select_and_fit

_FEWEST_SAMPLES = 128
_FEWEST_LINES = 20
_STRONG_TONE = 100.0  # height from which a tone's leakage would cost a wide band
_MOST_TONES = 8
_ROUNDING = 3e-7  # of the signal's range: broadband noise below this is arithmetic, not physics


def fit_trace(
    samples: ArrayLike, sample_rate: float, options: FitOptions | None = None
) -> SpectrumFit:
    """Fit evenly spaced samples of a bead's position, in any unit. Raises FitError to refuse."""
    options = options or FitOptions()
    _check_rate(sample_rate, options)
    signal = np.asarray(samples, dtype=np.float64)
    if signal.ndim != 1:
        raise InputError(f"a trace is one row of samples, but this has the shape {signal.shape}.")
    if len(signal) < _FEWEST_SAMPLES:
        raise FitError(
            f"the trace is too short: {len(signal)} samples, where a fit needs {_FEWEST_SAMPLES}."
        )
    lowest, highest = float(signal.min()), float(signal.max())
    if not math.isfinite(highest - lowest):
        bad = np.flatnonzero(~np.isfinite(signal))
        raise FitError(f"{len(bad)} samples are NaN or infinite, the first at index {bad[:1]}.")
    if lowest == highest:
        raise FitError(
            f"the signal is constant: every sample is {lowest:.6g}. Check the channel, and that "
            "the detector has light and is not saturated."
        )
    if not 1e-60 < highest - lowest < 1e60:
        raise FitError(f"the signal spans {highest - lowest:.3g}, which no unit explains.")
    clipping = trace_checks.check_clipping(signal, lowest, highest)
    trace = detrend(signal, sample_rate, highest - lowest)
    try:
        trace, selection = _without_tones(trace, options)
        fit = _fit_selection(selection)
    except FitError as error:
        raise FitError(" Also, ".join([str(error), *clipping])) from None
    drift = trace_checks.drift_rate(trace, fit.solution)
    warnings = [
        *(clipping or trace_checks.check_distribution(trace, fit.solution)),
        *trace_checks.check_trend(trace, drift, fit.variance.value),
    ]
    if not any("not stationary" in warning for warning in fit.warnings):
        warnings += trace_checks.check_steadiness(trace, fit.solution, fit.blocks)
    return replace(fit, drift=drift, warnings=warnings + fit.warnings)


def fit_spectrum(
    frequency: ArrayLike,
    power: ArrayLike,
    sample_rate: float,
    averages: float,
    options: FitOptions | None = None,
) -> SpectrumFit:
    """Fit a one-sided spectrum in unit²/Hz, the mean of `averages`. Raises FitError to refuse."""
    options = options or FitOptions()
    _check_rate(sample_rate, options)
    lines = _as_lines(np.asarray(frequency, float), np.asarray(power, float), sample_rate, averages)
    warnings = []
    single = diagnostics.measured_averages(lines.power, 1)
    if single is not None and abs(math.log(single.value / averages)) > max(
        math.log(1.5), 4 * single.relative_error
    ):
        # Smoother than stated is no reason to claim more precision.
        lines = replace(lines, averages=min(averages, max(single.value, 1.0)))
        warnings.append(
            f"the spectrum scatters like the mean of {single.value:.3g} spectra, not of "
            f"{averages:g}. Check the number of averages. The errors assume {lines.averages:.3g}."
        )
    grouped = diagnostics.measured_averages(lines.power, 8)
    if grouped is not None and grouped.value + 3 * grouped.error < lines.averages:
        lines = replace(lines, redundancy=min(lines.averages / grouped.value, 4.0))
    blocks = make_blocks(lines)
    fit = _fit_selection(Selection(lines, blocks, options, obvious_peaks(lines, blocks)))
    return replace(fit, warnings=warnings + fit.warnings)


def _check_rate(sample_rate: float, options: FitOptions) -> None:
    if not 1e-6 < sample_rate < 1e12:
        raise InputError(f"the sample rate cannot be {sample_rate:g} Hz.")
    if options.exposure and options.exposure * sample_rate > 1.001:
        raise InputError(
            f"the exposure, {options.exposure:g} s, is longer than a frame, {1 / sample_rate:g} s."
        )


def _as_lines(frequency: np.ndarray, power: np.ndarray, rate: float, averages: float) -> Lines:
    if frequency.ndim != 1 or frequency.shape != power.shape:
        raise InputError("a spectrum needs one power for each frequency.")
    if not 1 <= averages < math.inf:
        raise InputError(f"the number of averages must be 1 or more, not {averages:g}.")
    if not (np.isfinite(frequency).all() and (np.diff(frequency) > 0).all()):
        raise InputError("the frequencies of a spectrum must rise from each row to the next.")
    if len(frequency) and frequency[-1] > 0.501 * rate:
        raise InputError(
            f"the spectrum reaches {frequency[-1]:g} Hz, above half the sample rate of {rate:g} "
            "Hz. Check the sample rate, and that the spectrum is one-sided."
        )
    # The lines at zero and at the Nyquist frequency have other statistics and other scaling.
    inside = (frequency > 0) & (frequency < rate / 2 * (1 - 1e-9))
    frequency, power = frequency[inside], power[inside]
    if len(power) < _FEWEST_LINES:
        raise FitError(f"the spectrum is too short: {len(power)} lines, of {_FEWEST_LINES} needed.")
    bad = np.flatnonzero(~((power > 1e-120) & (power < 1e120)))
    if len(bad):
        raise InputError(
            f"the power at {frequency[bad[0]]:g} Hz is {power[bad[0]]:g}. A spectrum must be "
            "positive, in unit²/Hz and not in decibels."
        )
    beside_zero = frequency[0] < 1.01 * (frequency[1] - frequency[0])
    return Lines(frequency, power, rate, averages, 1.0, first=int(beside_zero), from_trace=False)


def _without_tones(trace: Trace, options: FitOptions) -> tuple[Trace, Selection]:
    """Subtract strong tones from the trace, so that only a few lines are lost to each."""
    if np.ptp(trace.residual[:1000]) < 1e-6 and np.ptp(trace.residual) < 1e-6:  # cheap test first
        raise FitError(
            "the signal is a straight line, like a time or a counter. Check the channel."
        )
    lines = periodogram(trace)
    peaks = obvious_peaks(lines, blocks := make_blocks(lines))
    tones: list[Peak] = []
    # One peak's leakage can hide the next.
    while strong := [
        peak
        for peak in sorted(peaks, key=lambda peak: -peak.height)
        if peak.height > _STRONG_TONE and all(peak.frequency != old.frequency for old in tones)
    ][: _MOST_TONES - len(tones)]:
        for peak in strong:
            subtract_tone(trace, peak.frequency)
            top = int(np.searchsorted(lines.frequency, peak.frequency))
            tones.append(replace(peak, start=top - 2, stop=min(top + 3, len(lines.power))))
        # A tone tilts the straight line that was fitted with it.
        level = detrend(trace.residual.astype(np.float64), trace.sample_rate, 1.0)
        slope = trace.slope + level.slope * trace.scale
        trace = replace(trace, residual=level.residual, slope=slope)
        lines = periodogram(trace)
        if np.median(lines.power[::7]) * trace.sample_rate < (_ROUNDING * trace.scale) ** 2:
            raise FitError(f"the signal is a pure tone at {tones[0].frequency:.5g} Hz, not a bead.")
        peaks = obvious_peaks(lines, blocks := make_blocks(lines))
    return trace, Selection(lines, blocks, options, merge(peaks + tones))


def _fit_selection(selection: Selection) -> SpectrumFit:
    outcome = select_and_fit(selection)
    selection, choice, whole = outcome.selection, outcome.choice, outcome.whole
    best, covariance, frequency = choice.best, choice.covariance, selection.lines.frequency
    if best.goodness.p_value < POOR_FIT:
        covariance = covariance * max(
            best.goodness.reduced_chi_square, best.goodness.band_chi_square
        )

    def measured(value: float, *powers: int) -> Measured:
        return Measured(value, value * math.sqrt(abs(np.array(powers) @ covariance @ powers)))

    corner, diffusion = best.values["corner"], best.values["diffusion"]
    is_other = selection.options.is_automatic and best.shape != whole.shape
    start, stop = best.blocks.start[0], best.blocks.stop[-1]
    peaks = [
        ExcludedPeak(
            peak.frequency,
            (float(frequency[peak.start]), float(frequency[peak.stop - 1])),
            float(peak.height),
        )
        for peak in selection.peaks
        if peak.start < stop and peak.stop >= selection.span[0]
    ]
    return SpectrumFit(
        corner_frequency=measured(corner, 1, 0),
        diffusion=measured(diffusion, 0, 1),
        variance=measured(diffusion / (2 * math.pi * corner), -1, 1),
        fit_range=(float(frequency[start]), float(frequency[stop - 1])),
        excluded_peaks=peaks,
        warnings=[
            *diagnostics.check_corner(measured(corner, 1, 0), best, selection),
            *diagnostics.check_drift(selection, best),
            *diagnostics.check_plateau(best),
            *diagnostics.check_peaks(len(peaks)),
            *diagnostics.check_model(best),
            *check_components(choice),
        ],
        drift=None,
        solution=best,
        blocks=outcome.blocks,
        customary=whole if is_other else None,
        component_note=which_component(choice),
    )
