"""Many fits of simulated traces, scored against the truth."""

from dataclasses import dataclass

import numpy as np

from tests.tweezer_ctl.physics.spectrum.traces import RATE, bead, variance
from tweezer_ctl.physics.spectrum import fit_trace


@dataclass
class Score:
    bias: float
    bias_error: float
    scatter: float
    within_one: float  # share of the 68% intervals that hold the truth
    within_two: float  # and of the 95% intervals


@dataclass
class Outcome:
    by_corner: Score
    by_variance: Score
    warned: int


def score(ratios, relative_errors):
    ratios = np.array(ratios)
    pulls = np.abs(ratios - 1) / (ratios * relative_errors)
    scatter = ratios.std(ddof=1)
    error = scatter / np.sqrt(len(ratios))
    return Score(ratios.mean() - 1, error, scatter, np.mean(pulls < 1), np.mean(pulls < 1.96))


def run_campaign(corner, noise, seeds, duration):
    fits = [fit_trace(bead(corner, seed, duration, noise), RATE) for seed in seeds]
    corners, variances = [fit.corner_frequency for fit in fits], [fit.variance for fit in fits]
    return Outcome(
        score([c.value / corner for c in corners], [c.relative_error for c in corners]),
        score(
            [variance(corner) / v.value for v in variances], [v.relative_error for v in variances]
        ),
        sum(bool(fit.warnings) for fit in fits),
    )
