"""Reasons to refuse a fit, or to doubt it. Each check returns its warnings."""

import math

import numpy as np
from scipy import special

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.spectrum.choice import POOR_FIT, Choice
from tweezer_ctl.physics.spectrum.likelihood import Solution
from tweezer_ctl.physics.spectrum.options import FitError, model_name
from tweezer_ctl.physics.spectrum.selection import Selection

_ROUGH = 0.1  # relative error of the corner that earns a warning
_USELESS = 0.5
_FALSE_DIP = 1e-5  # chance, at each low frequency, that noise is taken for a high-pass filter
_MANY_PEAKS = 30
_FEWEST_CYCLES = 30  # of the corner frequency in a trace: the error is 10% there


def check_corner(corner: Measured, fit: Solution, selection: Selection) -> list[str]:
    lines, frequency = selection.lines, fit.blocks.frequency
    low, high = frequency[0], frequency[-1]
    if corner.value < 2 * low and (corner.value < low or corner.relative_error > _USELESS):
        if selection.options.fit_range and selection.span[0] > lines.first:
            if corner.relative_error < _ROUGH:
                return [f"the corner lies below the fit range, which starts at {low:.4g} Hz."]
            cause = "The corner is below the fit range. Start the range lower."
        elif selection.drifting:
            cause = "The signal is not stationary: drift or a random walk hides the corner."
        else:
            cause = (
                "Either this is a random walk (a free bead, or drift), or the record is too short "
                "for its corner. Record for longer, or stiffen the trap."
            )
        raise FitError(f"the spectrum has no plateau: it still rises at {low:.3g} Hz. {cause}")
    if corner.value > lines.sample_rate / 2 or corner.relative_error > _USELESS:
        raise FitError(
            f"no corner stands out between {low:.3g} and {high:.5g} Hz (the best fit is {corner} "
            "Hz). The signal is nearly white noise, or the record is too short for its corner. "
            "Sample faster, or record for longer."
        )
    warnings = []
    cycles = corner.value / lines.frequency[0]
    if lines.from_trace and cycles < _FEWEST_CYCLES:
        warnings.append(
            f"the trace is too short for its corner: it lasts {2 * math.pi * cycles:.0f} "
            "relaxation times, so the corner reads high, and a random walk could look the same. "
            f"Record for at least {130 / corner.value:.2g} s to reach 5%."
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


def check_model(choice: Choice) -> list[str]:
    fit = choice.best
    name, goodness = model_name(fit.shape.model), fit.goodness
    if choice.better is not None:
        other = model_name(choice.better.shape.model)
        corner = Measured(choice.better.values["corner"], choice.better.errors["corner"])
        top, p_value = choice.better.blocks.frequency[-1], choice.better.goodness.p_value
        return [
            f"this is the customary fit, {name}, but the spectrum departs from it "
            f"(p = {goodness.p_value:.1g}). The model {other} fits up to {top:.5g} Hz "
            f"(p = {p_value:.1g}) and gives a corner of {corner} Hz, which is the better estimate. "
            "The errors are widened to reach it. Choose that model to use it."
        ]
    if goodness.p_value < POOR_FIT:
        chosen = fit.shape.options.model.strip().lower() != "auto"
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


def check_drift(selection: Selection) -> list[str]:
    if not selection.drifting:
        return []
    top = selection.lines.frequency[selection.drifting - 1]
    fate = "are left out" if selection.span[0] >= selection.drifting else "bias the fit"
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
