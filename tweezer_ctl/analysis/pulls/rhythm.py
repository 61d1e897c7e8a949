"""The period and the phase of a protocol that repeats under noise larger than itself.

One pull cannot be timed under such noise, but a card repeats its pulls to the sample, so that
hundreds of them time each other. The phase may jump wherever rows were lost.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import fft

from tweezer_ctl.analysis.pulls.series import (
    Rows,
    batches,
    best_split,
    block_means,
    robust_sd,
)
from tweezer_ctl.physics.protocols.schedule import Floats

_FEWEST_CYCLES = 5
_FEWEST_IN_STEP = 3  # cycles in a row, without which a match may be chance
_LINE = 30  # times the median of a periodogram, which noise exceeds once in 1e9
_HARMONIC = 6  # times the noise's power, from which a harmonic is kept in the pattern
_LONGEST_PATTERN = 8  # periods of the strongest line
_MOST_POINTS = 2**20
_BINS = 32
_SLIP = 20  # the log-likelihood that a jump in phase must gain


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The record is cut into cycles at multiples of `period`, and those into stretches in step."""

    period: float
    noise: float  # rms of white noise with the same density at the protocol's frequencies
    stretches: Rows  # for each: its first cycle, the one after its last, and its phase in samples
    jitter: float = 0.0  # in samples, of single cycles about that phase
    change: int | None = None  # the row at which the pattern turns into another

    @property
    def width(self) -> int:
        return round(self.period)

    @property
    def cycles(self) -> Rows:
        return np.concatenate([np.arange(first, after) for first, after, _ in self.stretches])

    def aligned(self, trap: Floats) -> Iterator[Floats]:
        """The cycles that are in step, a few at a time, each turned to the pattern's phase."""
        for first, after, phase in self.stretches:
            for cycles in _cut(trap, self.period, first, after):
                yield np.roll(cycles, -phase, axis=1)

    def mean(self, trap: Floats) -> Floats:
        """The mean cycle."""
        total, count = np.zeros((2, self.width))
        for cycles in self.aligned(trap):
            total += np.nansum(cycles, axis=0)
            count += np.isfinite(cycles).sum(axis=0)
        return np.where(count > 0, total / count.clip(1), total.sum() / max(count.sum(), 1))


def find_rhythm(trap: Floats) -> Rhythm | None:
    """None if nothing in the column repeats."""
    if not (line := _strongest_line(trap)):
        return None
    period, multiple, noise = line
    period, opening = _sharpened(trap, period * multiple, multiple)
    rhythm = Rhythm(period, noise, np.array([[*opening, 0]]))
    for last in (False, False, False, True):
        pattern = _pattern(rhythm, trap)
        rhythm = replace(rhythm, stretches=_in_step(trap, rhythm, pattern))
        if not len(rhythm.stretches) or not (pattern := _pattern(rhythm, trap)).any():
            return None
        if len(rhythm.cycles) < _FEWEST_CYCLES:
            return None
        rhythm = _examined(trap, rhythm, pattern, adjust=not last)
    return rhythm


def _cut(trap: Floats, period: float, first: int, after: int) -> Iterator[Floats]:
    width = round(period)
    for some in batches(after - first, width):
        starts = np.rint(np.arange(first + some.start, first + some.stop) * period).astype(np.intp)
        rows = starts[:, None] + np.arange(width)
        yield np.where(rows < len(trap), trap.take(rows, mode="clip"), np.nan)


def _centred(cycles: Floats) -> Floats:
    """Each less its mean, and 0 where it is missing."""
    known = np.isfinite(cycles)
    mean = np.nansum(cycles, axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True).clip(1)
    return np.where(known, cycles - mean, 0)


def _strongest_line(trap: Floats) -> tuple[float, int, float] | None:
    """Its period, how many of those the whole pattern takes, and the noise beside it."""
    block = len(trap) // _MOST_POINTS + 1
    coarse = block_means(trap, block)
    size = fft.next_fast_len(2 * len(coarse), real=True)
    power = np.abs(fft.rfft(_centred(coarse), size)) ** 2 / max(np.isfinite(coarse).sum(), 1)
    lowest = 2 * _FEWEST_CYCLES
    peak = lowest + int(power[lowest : size // 8].argmax())

    def stands_out(at: float) -> bool:
        index, reach = round(at), max(peak // 20, 30)
        floor = np.median(power[max(index - reach, 1) : index + reach])
        return bool(power[index - 2 : index + 3].max() > max(_LINE * floor, 1e-3 * power[peak]))

    floor = float(np.median(power[: max(20 * peak, 400)]))
    if power[peak] < _LINE * floor or power[peak] < power[peak // 2 : peak].max():
        return None
    multiple = 1
    for parts in range(2, min(_LONGEST_PATTERN, peak // lowest) + 1):
        lines = (Fraction(n, parts) for n in range(1, 2 * parts))
        found = any(stands_out(float(peak * at)) for at in lines if at.denominator == parts)
        if found and math.lcm(multiple, parts) <= _LONGEST_PATTERN:
            multiple = math.lcm(multiple, parts)
    return size * block / peak, multiple, math.sqrt(floor * block / math.log(2))


def _sharpened(trap: Floats, period: float, harmonic: int) -> tuple[float, tuple[int, int]]:
    """The period from how the line's phase advances, and some cycles that are in step."""
    count = int(len(trap) / period)
    wave = np.exp(-2j * np.pi * harmonic * np.arange(round(period)) / period)
    phasors = np.concatenate([_centred(some) @ wave for some in _cut(trap, period, 0, count)])
    is_strong = np.abs(phasors) > 0.3 * np.quantile(np.abs(phasors), 0.9)
    advance, apart, scatter = 0.0, 1, math.inf
    while apart <= max(count / 3, 1) and (both := is_strong[apart:] & is_strong[:-apart]).any():
        turns = np.angle(phasors[apart:] * phasors[:-apart].conj() / np.exp(1j * advance * apart))
        middle = float(np.median(turns[both]))
        spread = robust_sd(turns[both] - middle)
        if spread > 1.3 * scatter:  # too many pairs have a jump between them
            break
        advance, apart, scatter = advance + middle / apart, 2 * apart, min(scatter, spread + 1e-3)
    size = max(count // 8, _FEWEST_IN_STEP)
    sums = np.cumsum(np.append(0, phasors / np.exp(1j * advance * np.arange(count))))
    first = int(np.abs(sums[size:] - sums[:-size]).argmax())
    return period / (1 + advance / (2 * np.pi * harmonic)), (first, first + size)


def _pattern(rhythm: Rhythm, trap: Floats) -> Floats:
    """The mean cycle, with only the harmonics that stand above its noise."""
    harmonics = fft.rfft(_centred(rhythm.mean(trap)))
    floor = rhythm.noise**2 * rhythm.width / len(rhythm.cycles)
    needed = _HARMONIC + 2 * np.log1p(np.arange(len(harmonics)))  # the high ones are many
    return fft.irfft(harmonics * (np.abs(harmonics) ** 2 > needed * floor), rhythm.width)


def _in_step(trap: Floats, rhythm: Rhythm, pattern: Floats) -> Rows:
    """The likeliest phase of every cycle, by Viterbi's algorithm. One more state is no pattern."""
    width, count = rhythm.width, math.ceil(len(trap) / rhythm.period)
    kernel, squares = fft.rfft(pattern).conj(), fft.rfft(pattern**2).conj()
    score, since = np.zeros(width + 1), np.zeros(width + 1, np.intp)
    ends: list[tuple[int, int]] = []
    for cycles in _cut(trap, rhythm.period, 0, count):
        match = fft.rfft(_centred(cycles)) * kernel - fft.rfft(np.isfinite(cycles) / 2) * squares
        for likelihood in fft.irfft(match, width) / rhythm.noise**2:
            floor = score.max() - _SLIP
            since[score < floor] = len(ends)
            np.maximum(score, floor, out=score)
            score[:width] += likelihood
            ends.append((best := int(score.argmax()), int(since[best])))
    stretches, after = [], count
    while after:
        phase, first = ends[after - 1]
        # The jump lies somewhere in the cycles on either side of it.
        sure = first + (first > 0), after - (after < count)
        if phase < width and sure[1] - sure[0] >= _FEWEST_IN_STEP:
            stretches.append((*sure, phase))
        after = first
    return np.array(stretches[::-1], np.intp).reshape(-1, 3)


def _examined(trap: Floats, rhythm: Rhythm, pattern: Floats, adjust: bool) -> Rhythm:
    """With a better period, or else with what the cycles' departures from the pattern show."""
    slope = (np.roll(pattern, -1) - np.roll(pattern, 1)) / 2
    bins = np.linspace(0, rhythm.width, min(_BINS, rhythm.width) + 1).astype(np.intp)
    lates, shapes = [], []
    for cycles in rhythm.aligned(trap):
        left = _centred(cycles - pattern)
        lates.append(-left @ slope / (slope @ slope))
        shapes.append(np.add.reduceat(left, bins[:-1], axis=1) / np.sqrt(np.diff(bins)))
    late, error = np.concatenate(lates), rhythm.noise / math.sqrt(slope @ slope)
    sizes = rhythm.stretches[:, 1] - rhythm.stretches[:, 0]
    if adjust:
        places = np.concatenate([np.arange(size) - (size - 1) / 2 for size in sizes])
        period = rhythm.period + places @ late / (places @ places)
        is_whole = abs(period - round(period)) < 4 * error / math.sqrt(places @ places)
        period = round(period) if is_whole else period
        moved = rhythm.stretches.copy()
        shifts = (rhythm.period - period) * moved[:, :2].mean(axis=1)
        moved[:, 2] += np.rint(shifts).astype(np.intp)
        return replace(rhythm, period=period, stretches=moved)
    excess = late.var() / error**2 - 1
    is_jittery = excess > 4 * math.sqrt(2 / len(late)) + 0.15
    shape = np.concatenate(shapes)
    split, chi_squared = best_split(shape / np.maximum(shape.std(axis=0), 1e-300), _FEWEST_CYCLES)
    change = round(rhythm.cycles[split] * rhythm.period) if chi_squared > 3.5 * _BINS else None
    return replace(rhythm, jitter=error * math.sqrt(excess) if is_jittery else 0.0, change=change)
