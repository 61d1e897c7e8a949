"""Many fits of simulated traces, scored against the truth."""

from dataclasses import dataclass

import numpy as np

from tests.tweezer_ctl.physics.spectrum.traces import (
    RATE,
    bead,
    from_spectrum,
    tone,
    variance,
    wandering,
    with_memory,
)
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


def wander_case(seed, wanders=True):
    """A trace from a camera or a photodiode, with wander of any size and speed, and its corner."""
    rng = np.random.default_rng((7, seed))

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    rate = (40.0, 500.0, 20e3, 50e3)[seed % 4]
    corner = rate * between(0.005, 0.18)
    duration = max(between(300, 5000) / corner, 4000 / rate)
    rms, slowness = rng.uniform(0.3, 1.5), between(15, 100)
    return wandering(corner, (7, seed), duration, rate, rms * wanders, slowness), rate, corner


def real_rig_case(seed, duration=10.0):
    """Memory, a filter, noise, 1/f pointing noise, a resonance and hum; and the true corner."""
    rng = np.random.default_rng((8, seed))
    corner = float(np.exp(rng.uniform(np.log(20), np.log(1500))))
    cut_off, order = rng.uniform(10e3, 25e3), rng.integers(1, 5)
    pointing, moves_trap = rng.uniform(1e-9, 4e-9), rng.integers(2)
    peak, quality, shaking = rng.uniform(100, 900), rng.uniform(10, 50), rng.uniform(0.5e-9, 2e-9)

    def power(f):
        flicker = pointing**2 / 12 / f / (1 + moves_trap * (f / corner) ** 2)
        ringing = 2 * shaking**2 / (np.pi * peak * quality)
        ringing /= (1 - (f / peak) ** 2) ** 2 + (f / peak / quality) ** 2
        seen = with_memory(f, corner, 0.56e-6) + flicker + ringing
        return seen / (1 + (f / cut_off) ** (2 * order))

    trace = from_spectrum(power, (9, seed), duration, oversampling=4)
    trace += 2e-9 * rng.standard_normal(len(trace))
    return trace + sum(tone(50.02 * n, 2e-9 / n, len(trace)) for n in (1, 2, 3, 5)), corner
