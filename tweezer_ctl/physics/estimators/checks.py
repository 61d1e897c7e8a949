"""Tests of what the estimators assume: usable numbers, Gaussian work, independent trials."""

import math

import numpy as np

from tweezer_ctl.physics.estimators.normality import kurtosis_score, skewness_score
from tweezer_ctl.physics.estimators.point import LARGEST_WORK, Floats

# A run makes dozens of these tests, so each must seldom give a false alarm.
FALSE_ALARM = 1e-4
CRITICAL_SCORE = 3.9  # A standard normal variable is this far from 0 with that probability.

FEWEST_TRIALS = 5  # with fewer, even the spread is uncertain by over 35%
_FEWEST_TO_TEST = 20  # the tests' approximations need about this many
_BLOCKS = 10
# Correlation that widens an error by less than 5% is not worth a warning, however significant.
_HARMLESS_INEFFICIENCY = 1.1


def defect(work: Floats) -> str | None:
    """Why no estimate can be made from these values, if so."""
    if work.ndim != 1:
        return f"must be one value a trial, not an array of shape {work.shape}"
    bad = np.flatnonzero(~(np.abs(work) <= LARGEST_WORK))
    if bad.size:
        return (
            f"is missing or impossible in {bad.size} of {work.size} trials, first in trial "
            f"{bad[0] + 1} ({work[bad[0]]:g}); find out why before leaving them out"
        )
    if work.size < FEWEST_TRIALS:
        return f"has too few values: {work.size}, where an estimate needs {FEWEST_TRIALS}"
    if np.ptp(work) <= 1e-12 * np.abs(work).max():
        return f"is {work[0]:g} in every trial, so its error cannot be known"
    if work.std() < 1e-9:
        return f"varies by only {work.std():.2g}, so it cannot be in kT; divide it by kT"
    return None


def departure_from_gaussian(work: Floats) -> str | None:
    """The skewness and kurtosis in words, if either rules out a Gaussian."""
    if work.size < _FEWEST_TO_TEST:
        return None
    scores = (work - work.mean()) / work.std()
    squares = scores * scores
    skewness, kurtosis = float(squares @ scores) / work.size, float(squares @ squares) / work.size
    worst = max(abs(skewness_score(skewness, work.size)), abs(kurtosis_score(kurtosis, work.size)))
    if math.erfc(worst / math.sqrt(2)) > FALSE_ALARM / 2:
        return None
    return f"skewness {skewness:z.2f}, excess kurtosis {kurtosis - 3:z.2f}"


def _low_tail(work: Floats) -> Floats:
    return np.sort(work)[: max(min(work.size // 5, int(3 * math.sqrt(work.size))), 3)]


def low_tail_spread(work: Floats) -> float:
    """The width of the Gaussian that best continues the lowest 3√N values."""
    from scipy.special import ndtri

    tail = _low_tail(work)
    scores = ndtri((np.arange(tail.size) + 0.625) / (work.size + 0.25))
    return max(float(np.polyfit(scores, tail - tail[0], 1)[0]), 0.0)


def has_heavy_low_tail(work: Floats) -> bool:
    """Whether low work is too common for a Gaussian, and thins too slowly for Jarzynski.

    In a tail like exp(W/w) with w above ½ kT, exp(−W) has infinite variance.
    """
    tail = _low_tail(work)
    return bool(low_tail_spread(work) > 1.25 * work.std() and np.mean(tail[-1] - tail[:-1]) > 0.5)


def _standard_ranks(work: Floats) -> Floats:
    # Ranks keep the false-alarm rates below true for any distribution, outliers and all.
    _, places, ties = np.unique(work, return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - ties / 2)[places]
    return (ranks - ranks.mean()) / ranks.std()


def inefficiency(work: Floats) -> float:
    """How many successive trials are worth one independent one; exactly 1 unless shown otherwise.

    Neighbours reveal a wait that is too short, and the means of ten blocks reveal slow drift.
    """
    from scipy.special import chdtri

    if work.size < _FEWEST_TO_TEST:
        return 1.0
    ranks = _standard_ranks(work)
    power = np.abs(np.fft.rfft(ranks, 2 * ranks.size)) ** 2
    correlation = np.fft.irfft(power)[: ranks.size // 2 * 2] / ranks.size
    between_blocks = sum(block.sum() ** 2 / block.size for block in np.array_split(ranks, _BLOCKS))
    drifts = between_blocks > chdtri(_BLOCKS - 1, FALSE_ALARM)
    if not drifts and correlation[1] * math.sqrt(ranks.size) < CRITICAL_SCORE:
        return 1.0
    # Sum the correlation over pairs of lags until noise first makes a pair negative.
    pairs = correlation[0::2] + correlation[1::2]
    found = 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1
    if drifts:
        found = max(found, between_blocks / (_BLOCKS - 1))
    return float(found) if found > _HARMLESS_INEFFICIENCY else 1.0


def pair_correlation(forward: Floats, reverse: Floats) -> float:
    """Rank correlation of each forward trial with its reverse; exactly 0 unless shown otherwise."""
    if forward.size != reverse.size:
        return 0.0
    found = float(np.mean(_standard_ranks(forward) * _standard_ranks(reverse)))
    least = max(CRITICAL_SCORE / math.sqrt(forward.size), _HARMLESS_INEFFICIENCY - 1)
    return found if abs(found) > least else 0.0
