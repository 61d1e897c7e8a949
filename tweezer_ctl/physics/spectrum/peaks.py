"""Find what is not Brownian motion: peaks (mains, drives, resonances) and slow drift."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from tweezer_ctl.physics.spectrum.blocks import Blocks
from tweezer_ctl.physics.spectrum.likelihood import Solution
from tweezer_ctl.physics.spectrum.models import Floats
from tweezer_ctl.physics.spectrum.periodogram import TAPER, Lines

_FALSE_PEAKS = 1e-3  # chance, in each e-fold of frequency, that noise is taken for a peak
_FALSE_DRIFT = 5e-5  # chance, in each low band, that noise is taken for drift
_NEIGHBOURS = 10  # blocks on each side that set the local level
_MAINS_HARMONICS = 11
_SLOW_LINES = 8  # fewer cycles than this in a trace are drift, not a tone


@dataclass(frozen=True)
class Peak:
    start: int  # lines[start:stop] are left out
    stop: int
    frequency: float
    height: float  # of its highest line, over the spectrum around it

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.stop


def obvious_peaks(lines: Lines, blocks: Blocks) -> list[Peak]:
    """Peaks that stand far above their neighbours. They would wreck a first fit."""
    return _peaks_above(lines, blocks, 2 * _local_level(blocks.power, blocks.weight), margin=2)


def peaks_above_fit(lines: Lines, blocks: Blocks, fit: Solution) -> list[Peak]:
    """Peaks above the fit, and above their neighbours too where the fit runs low."""
    expected = np.maximum(fit(blocks.frequency), 1e-6 * blocks.power)
    level = expected * np.maximum(1, _local_level(blocks.power / expected, blocks.weight))
    return _peaks_above(lines, blocks, level, margin=1)


def mains_harmonics(lines: Lines, peaks: list[Peak], fit: Solution) -> list[Peak]:
    """Once hum is found its harmonics go too: each may hide in the noise, but they add up."""
    step = float(lines.frequency[1] - lines.frequency[0])
    hums = [p for p in peaks if any(abs(p.frequency - hz) <= 0.2 + step / 2 for hz in (50, 60))]
    harmonics = []
    for hum, order in itertools.product(hums, range(2, _MAINS_HARMONICS + 1)):
        middle = int(np.searchsorted(lines.frequency, order * hum.frequency - step / 2))
        reach = math.ceil(order / 2)  # the hum's frequency is known to half a line
        start, stop = middle - reach, middle + reach + 1
        is_cheap = (stop - start) * step < hum.frequency / 6
        is_new = all(peak.stop <= start or peak.start >= stop for peak in peaks)
        if is_cheap and is_new and stop <= fit.blocks.stop[-1]:
            height = (lines.power[start:stop] / fit(lines.frequency[start:stop])).max()
            harmonics.append(Peak(start, stop, float(lines.frequency[middle]), float(height)))
    return harmonics


def merge(peaks: Iterable[Peak]) -> list[Peak]:
    merged: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: peak.start):
        if merged and peak.start <= merged[-1].stop:
            last = merged.pop()
            top = max(last, peak, key=lambda peak: peak.height)
            peak = Peak(last.start, max(last.stop, peak.stop), top.frequency, top.height)
        merged.append(peak)
    return merged


def drifting_lines(blocks: Blocks, fit: Solution) -> int:
    """How many of the lowest lines hold far more power than the trap allows."""
    below = blocks[blocks.frequency < fit.values["corner"] / 2]
    if not len(below):
        return 0
    excess = below.weight * below.power / fit(below.frequency)
    octaves = np.unique(np.ceil(np.log2(below.stop)), return_index=True)[1]
    found, expected = np.add.reduceat(excess, octaves), np.add.reduceat(below.weight, octaves)
    # Drift may show in one octave, or only in all of them up to there.
    for power, weight in ((found, expected), (found.cumsum(), expected.cumsum())):
        high = (special.gammaincc(weight, power) < _FALSE_DRIFT) & (power > 1.6 * weight)
        if high.any():
            last = np.flatnonzero(high)[-1 if power is found else 0]
            return int(below.stop[np.append(octaves[1:], len(below))[last] - 1])
    return 0


def _local_level(power: Floats, weight: Floats) -> Floats:
    """A running median, which follows any falling or rising spectrum and ignores narrow peaks."""
    unbiased = power * weight / (weight - 1 / 3 + 0.02 / weight)  # a gamma's mean over its median
    windows = sliding_window_view(np.pad(unbiased, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    return np.partition(windows, _NEIGHBOURS)[:, _NEIGHBOURS]


def _threshold(shape: Floats | float, chance: Floats) -> Floats:
    """The power over its mean that is passed with this chance (Wilson and Hilferty)."""
    return (1 - 1 / (9 * shape) - special.ndtri(chance) / (3 * np.sqrt(shape))) ** 3


def _peaks_above(lines: Lines, blocks: Blocks, level: Floats, margin: int) -> list[Peak]:
    # Low lines are few and decide the corner, so they get most of the allowance for false alarms.
    chance = _FALSE_PEAKS / blocks.stop
    line_limit = margin * level * _threshold(lines.averages, chance)
    block_limit = margin * level * _threshold(blocks.weight, chance * (blocks.stop - blocks.start))
    bounds = np.column_stack([blocks.start, blocks.stop]).ravel()
    highest = np.maximum.reduceat(lines.power[: bounds[-1]], bounds[:-1])[::2]
    narrow = highest > line_limit
    broad = blocks.power > np.maximum(block_limit, 1.1 * level)
    eligible = blocks.start >= (_SLOW_LINES if lines.from_trace else 1)
    peaks = []
    for index in np.flatnonzero((narrow | broad) & eligible):
        start, stop = int(blocks.start[index]), int(blocks.stop[index])
        power, base = lines.power[start:stop], float(level[index]) / margin
        if narrow[index]:
            tops = start + np.flatnonzero(power > line_limit[index])
            peaks += [_around(lines, int(top), base) for top in tops]
        else:
            top = start + int(power.argmax())
            peaks.append(Peak(start, stop, float(lines.frequency[top]), lines.power[top] / base))
    return merge(peaks)


def _around(lines: Lines, top: int, level: float) -> Peak:
    height = float(lines.power[top] / level)
    reach = 1
    if lines.from_trace:
        # A tone leaks height/(π·distance)² to its neighbours, until the taper cuts that off.
        reach = min(math.ceil(math.sqrt(height / 0.1) / math.pi), round(2 / TAPER))
    else:
        # Nothing is known of the window, so follow the flanks down into the noise.
        flank = level * (1 + 2 / math.sqrt(lines.averages))
        while (
            reach < min(top, 20)
            and lines.power[top - reach : top + reach + 1 : 2 * reach].max() > flank
        ):
            reach += 1
    start = max(top - reach, _SLOW_LINES if lines.from_trace else 1)
    return Peak(start, min(top + reach + 1, len(lines.power)), float(lines.frequency[top]), height)
