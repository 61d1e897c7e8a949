"""Reasons to refuse a fit, or to doubt it. Each check returns its warnings."""

import math

import numpy as np
from scipy import special

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.spectrum.choice import POOR_FIT
from tweezer_ctl.physics.spectrum.component_checks import NOTABLE_WANDER
from tweezer_ctl.physics.spectrum.components import (
    FEWEST_CYCLES,
)
from tweezer_ctl.physics.spectrum.likelihood import Solution
from tweezer_ctl.physics.spectrum.options import FitError, model_name
from tweezer_ctl.physics.spectrum.selection import Selection
from tweezer_ctl.physics.spectrum.weighing import USELESS_ERROR

_ROUGH = 0.1  # relative error of the corner that earns a warning
_FALSE_DIP = 1e-5  # chance, at each low frequency, that noise is taken for a high-pass filter
_MANY_PEAKS = 30
_FEWEST_ROWS = 4  # below the corner, for a window's leakage to leave the plateau alone


def check_corner(corner: Measured, fit: Solution, selection: Selection) -> list[str]:
    lines, frequency = selection.lines, fit.blocks.frequency
    low, high = frequency[0], frequency[-1]
    step = float(lines.frequency[1] - lines.frequency[0])
    if corner.value < 2 * low and (corner.value < low or corner.relative_error > USELESS_ERROR):
        is_cut = selection.options.fit_range and selection.span[0] > lines.first
        if is_cut and corner.relative_error < _ROUGH:
            return [f"the corner lies below the fit range, which starts at {low:.4g} Hz."]
        low = low if lines.from_trace or is_cut else lines.frequency[0]
        raise FitError(
            f"the spectrum has no plateau: it still rises at {low:.3g} Hz. "
            + _why_no_plateau(selection, step)
        )
    if corner.value > lines.sample_rate / 2 or corner.relative_error > USELESS_ERROR:
        raise FitError(
            f"no corner stands out between {low:.3g} and {high:.5g} Hz (the best fit is {corner} "
            "Hz). The signal is nearly white noise, or the record is too short for its corner. "
            "Sample faster, or record for longer."
        )
    warnings = []
    cycles = corner.value / lines.frequency[0]
    if lines.from_trace and cycles < FEWEST_CYCLES:
        warnings.append(
            f"the trace is too short for its corner: it lasts {2 * math.pi * cycles:.0f} "
            "relaxation times, so the corner reads high, and a random walk could look the same. "
            f"Record for at least {130 / corner.value:.2g} s to reach 5%."
        )
    elif not lines.from_trace and corner.value < _FEWEST_ROWS * step:
        warnings.append(
            f"rows {step:.4g} Hz apart are coarse for a corner of {corner.value:.3g} Hz, and the "
            "window's leakage may bias it. Compute the spectrum from longer segments."
        )
    elif corner.relative_error > _ROUGH and fit.goodness.p_value > POOR_FIT:
        warnings.append(
            f"the corner is known only to {corner.relative_error:.0%}: the record is too short "
            "for it, or several models fit, or noise, drift or the fit range hide it."
        )
    if corner.value > high / 2:
        warnings.append(
            f"the corner, {corner.value:.4g} Hz, is close to the highest frequency fitted, "
            f"{high:.5g} Hz, so it depends strongly on the model. Sample faster, or fit higher."
        )
    return warnings


def _why_no_plateau(selection: Selection, step: float) -> str:
    lines = selection.lines
    if selection.options.fit_range and selection.span[0] > lines.first:
        return "The corner is below the fit range. Start the range lower."
    if selection.drifting:
        return "The signal is not stationary: drift or a random walk hides the corner."
    if lines.from_trace:
        return (
            "Either this is a random walk (a free bead, or drift), or the record is too short "
            "for its corner. Record for longer, or stiffen the trap."
        )
    if lines.frequency[0] > 2.5 * step:
        return (
            f"The spectrum starts at {lines.frequency[0]:.4g} Hz, above the corner. Save it with "
            "its rows at lower frequencies."
        )
    return (
        f"Rows {step:.4g} Hz apart are too coarse for the corner, if the bead is trapped. Compute "
        "the spectrum from longer segments."
    )


def check_model(fit: Solution) -> list[str]:
    name, goodness = model_name(fit.shape.model), fit.goodness
    if goodness.p_value < POOR_FIT:
        chosen = not fit.shape.options.is_automatic
        subject = f"the model {name} fits poorly" if chosen else f"no model fits well, even {name}"
        worst = max(goodness.reduced_chi_square, goodness.band_chi_square)
        return [
            f"{subject} (reduced χ² {worst:.3g}). The errors are widened for that, but the result "
            "may be biased. Look at the spectrum for resonances, filters or a second bead."
        ]
    if "floor" in fit.values and fit.values["floor"] < -5 * fit.errors["floor"]:
        return [
            f"the noise floor of {name} comes out negative: something filters the signal. "
            "Try the blur, diode or antialias term."
        ]
    return []


def check_drift(selection: Selection, fit: Solution) -> list[str]:
    """Drift that is left out, and small beside the bead's motion, is no reason for doubt."""
    if not selection.drifting:
        return []
    frequency, power = selection.lines.frequency, selection.lines.power
    is_left_out = selection.span[0] >= selection.drifting
    moved = power[: selection.drifting].sum() * (frequency[1] - frequency[0])
    variance = fit.values["diffusion"] / (2 * math.pi * fit.values["corner"])
    if is_left_out and moved < NOTABLE_WANDER**2 * variance:
        return []
    top, fate = frequency[selection.drifting - 1], "are left out" if is_left_out else "bias the fit"
    return [
        f"the signal is not stationary: up to {top:.3g} Hz it has more power than a bead in a "
        f"still trap, so the trap or the detector moved. Those frequencies {fate}."
    ]


def check_plateau(fit: Solution) -> list[str]:
    """Too little power at the lowest frequencies makes the corner read high."""
    below = fit.blocks[fit.blocks.frequency < fit.values["corner"] / 2]
    weight = below.weight.cumsum()
    power = (below.weight * below.power / fit(below.frequency)).cumsum()
    low = (special.gammainc(weight, power) < _FALSE_DIP) & (power < 0.7 * weight)
    if not low.any():
        return []
    top = below.frequency[np.flatnonzero(low)[-1]]
    return [
        f"the spectrum dips below its plateau up to {top:.3g} Hz, so the corner reads high. If the "
        "signal is AC-coupled, high-pass filtered or under feedback, start the fit range well "
        "above that."
    ]


def check_peaks(count: int) -> list[str]:
    if count <= _MANY_PEAKS:
        return []
    return [
        f"the spectrum has {count} peaks. They were left out, but weaker ones "
        "probably remain and bias the fit. Look for a square-wave drive or electrical pick-up."
    ]


def measured_averages(power: np.ndarray, group: int) -> Measured | None:
    """How many independent spectra the scatter implies, for means of `group` neighbouring lines."""
    means = power[: len(power) // group * group].reshape(-1, group).mean(axis=1)
    if len(means) < 100:
        return None
    # Every other mean, because a window ties each line to the next. Curvature cancels the slope.
    level = np.log(means)
    bends = level[:-4] - 2 * level[2:-2] + level[4:]
    variance = (float(np.median(np.abs(bends))) / special.ndtri(0.75)) ** 2 / 6
    shape = 1 / max(variance, 1e-12) + 0.4  # inverts the variance of a gamma's logarithm
    return Measured(shape / group, shape / group * 3 / math.sqrt(len(bends)))
