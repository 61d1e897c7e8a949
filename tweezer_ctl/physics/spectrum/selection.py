"""Fit, leave out what is not the bead, and fit again until the two agree."""

from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.physics.spectrum.blocks import Blocks, cut_blocks
from tweezer_ctl.physics.spectrum.choice import Search, fit_plain, is_good, plain_shape
from tweezer_ctl.physics.spectrum.components import FEWEST_BLOCKS, pilot_fit
from tweezer_ctl.physics.spectrum.likelihood import Solution, deviance
from tweezer_ctl.physics.spectrum.options import FitError, FitOptions
from tweezer_ctl.physics.spectrum.peaks import (
    Peak,
    drifting_lines,
    mains_harmonics,
    merge,
    peaks_above_fit,
)
from tweezer_ctl.physics.spectrum.periodogram import Lines
from tweezer_ctl.physics.spectrum.weighing import Choice

_ROUNDS = 4


@dataclass(frozen=True)
class Selection:
    """The lines that a fit may use."""

    lines: Lines
    uncut: Blocks
    options: FitOptions
    peaks: list[Peak]
    drifting: int = 0  # lowest lines with too much power

    @property
    def span(self) -> tuple[int, int]:
        lines = self.lines
        if self.options.fit_range is None:
            # Drift that stands out up to some frequency still matters an octave above it.
            return min(max(lines.first, 2 * self.drifting), len(lines.power)), len(lines.power)
        low, high = self.options.fit_range
        start = max(lines.first, int(np.searchsorted(lines.frequency, low)))
        return start, int(np.searchsorted(lines.frequency, high, "right"))

    def blocks(self) -> tuple[Blocks, Blocks, Blocks]:
        """Every block, those clear of peaks, and those of them within the range."""
        spans, (start, stop) = [peak.span for peak in self.peaks], self.span
        cuts = [start, stop, *(edge for span in spans for edge in span)]
        every = cut_blocks(self.lines, self.uncut, cuts)
        clear = every[every.outside(spans)]
        return every, clear, clear[(clear.start >= start) & (clear.stop <= stop)]

    def revised(self, fit: Solution, clear: Blocks) -> "Selection":
        """With the peaks and the drift that stand out from this fit."""
        searched = clear[clear.stop <= fit.blocks.stop[-1]]
        found = peaks_above_fit(self.lines, searched, fit)
        # Peaks come out first, or one line of hum would pass for drift in its whole octave.
        drifting = drifting_lines(clear[clear.outside([peak.span for peak in found])], fit)
        peaks = merge(self.peaks + [peak for peak in found if peak.start >= 2 * drifting])
        peaks = merge(peaks + mains_harmonics(self.lines, peaks, fit))
        return replace(self, peaks=peaks, drifting=drifting)

    def same_as(self, other: "Selection") -> bool:
        return self.span == other.span and self.peaks == other.peaks


@dataclass(frozen=True)
class Outcome:
    selection: Selection
    choice: Choice
    whole: Solution  # of the plain model, over the widest range
    blocks: Blocks  # every one, for drawing


def select_and_fit(selection: Selection) -> Outcome:
    rate = selection.lines.sample_rate
    plain = plain_shape(rate, selection.options)
    every, clear, used = _blocks_or_refuse(selection)
    whole = fit_plain(used, plain)
    _refuse_if_flat(whole)
    if not is_good(whole):
        # Clean up against a quick, rough fit before any effort goes into richer models.
        for _ in range(2 * _ROUNDS):
            found = pilot_fit(used, rate, insist="wander" in plain.model)
            pilot = found.fit
            if not (selection.options.is_automatic or "wander" in plain.model):
                # The user's model has no term for wander, so that is left out as drift.
                pilot = replace(pilot, shape=pilot.shape.without_terms("wander"))
            revised = selection.revised(pilot, clear)
            # An excess too mild for the pilot to model is left for the flicker term to explain.
            is_strong = found.is_above_drift or pilot.shape.disturbances
            is_mild = selection.options.is_automatic and not is_strong
            drifting = max(0 if is_mild else revised.drifting, selection.drifting)
            revised = replace(revised, drifting=drifting)
            if revised.same_as(selection):
                break
            selection = revised
            every, clear, used = _blocks_or_refuse(selection)
        whole = fit_plain(used, plain)
    search = Search(plain)
    for remaining in reversed(range(_ROUNDS)):
        _refuse_if_flat(whole)
        # Narrow peaks come out first, or the search would take a line of hum for a resonance.
        revised = selection.revised(whole, clear) if is_good(whole) else selection
        has_new_peaks = revised.peaks != selection.peaks
        if remaining and has_new_peaks:
            revised = replace(revised, drifting=selection.drifting)
        else:
            choice = search.choose(whole)
            if choice.best is not whole or revised is selection:
                revised = selection.revised(choice.best, clear)
        if revised.same_as(selection):
            selection = revised
            break
        if remaining:
            selection = revised
            every, clear, used = _blocks_or_refuse(selection)
            whole = fit_plain(used, plain)
    return Outcome(selection, choice, whole, every)


def _blocks_or_refuse(selection: Selection) -> tuple[Blocks, Blocks, Blocks]:
    every, clear, used = selection.blocks()
    if len(used) < FEWEST_BLOCKS:
        frequency = selection.lines.frequency
        cure = "Widen the fit range." if selection.options.fit_range else "Record for longer."
        raise FitError(
            f"too little of the spectrum is left to fit: {len(used)} points are in range and clear "
            f"of peaks and drift, and {FEWEST_BLOCKS} are needed. The spectrum runs from "
            f"{frequency[0]:.4g} to {frequency[-1]:.5g} Hz. {cure}"
        )
    if not used.power.min() > 0:
        raise FitError("the spectrum has no power at some frequencies, so it is not of a bead.")
    return every, clear, used


def _refuse_if_flat(fit: Solution) -> None:
    blocks = fit.blocks
    level = np.average(blocks.power, weights=blocks.weight)
    gain = deviance(blocks.power / level, blocks.weight) - fit.deviance
    ends = fit(blocks.frequency[[0, -1]])
    if gain < 30 or ends[0] < 1.2 * ends[1]:
        raise FitError(
            f"the spectrum does not fall between {blocks.frequency[0]:.4g} and "
            f"{blocks.frequency[-1]:.5g} Hz: the signal is white noise, with no corner. Either no "
            "bead is trapped, or this is the wrong channel, or the corner is above that range and "
            "needs faster sampling."
        )
