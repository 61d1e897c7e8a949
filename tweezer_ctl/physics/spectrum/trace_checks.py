"""Faults that show in the samples and not in their spectrum. Each check returns its warnings."""

import math

import numpy as np
from scipy import special

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.spectrum.blocks import Blocks
from tweezer_ctl.physics.spectrum.components import wander_of
from tweezer_ctl.physics.spectrum.likelihood import Solution
from tweezer_ctl.physics.spectrum.models import Floats
from tweezer_ctl.physics.spectrum.periodogram import Trace

_FALSE_ALARM = 1e-6  # the chance that a sound trace fails one test
_SEGMENTS = 16


def check_clipping(samples: Floats, lowest: float, highest: float) -> list[str]:
    """A Gaussian's extreme value is rarer than the next one in. A clipped signal's is not."""
    piles = {}
    for limit in (lowest, highest):
        count = int(np.count_nonzero(samples == limit))
        if count >= 10:
            rest = samples[samples != limit]
            beside = np.count_nonzero(rest == (rest.min() if limit == lowest else rest.max()))
            if count > 2 * beside + 20 or count > 10 * beside:
                piles[limit] = count
    if not piles:
        return []
    limits = " or ".join(f"{limit:.6g}" for limit in piles)
    count = sum(piles.values())
    return [
        f"the signal is clipped: {count} samples ({100 * count / len(samples):.2g}%) sit at "
        f"{limits}, so the stiffness reads high. Lower the detector's gain, or centre it."
    ]


def drift_rate(trace: Trace, fit: Solution) -> Measured:
    """The slope that was removed. Its error is the slope that Brownian motion alone would give."""
    plateau = abs(float(fit(np.array([1 / trace.duration]))[0]))
    return Measured(trace.slope, math.sqrt(6 * plateau / trace.duration**3))


def check_trend(trace: Trace, drift: Measured, variance: float) -> list[str]:
    travel = abs(drift.value) * trace.duration / math.sqrt(variance)
    if travel < 3 or abs(drift.value) < 5 * drift.error:
        return []
    return [
        f"the signal is not stationary: it drifts by {travel:.3g} times the bead's rms motion. "
        "A straight line was subtracted before the fit."
    ]


def check_steadiness(trace: Trace, fit: Solution, blocks: Blocks) -> list[str]:
    """Does the variance (the stiffness), or that of the steps (drag and gain), change with time?"""
    expected = np.clip(fit(blocks.frequency), 0, None)
    # Beyond the fit, the data are the only guide.
    expected = np.where(blocks.start < fit.blocks.stop[-1], expected, blocks.power)
    step_gain = np.sin(math.pi * blocks.frequency / trace.sample_rate) ** 2
    freedom = []
    for gain in (1.0, step_gain):
        total = blocks.weight @ (gain * blocks.power)
        # A tone adds no scatter of its own, only its product with the noise.
        scatter = blocks.weight @ (gain**2 * expected * np.maximum(2 * blocks.power - expected, 0))
        freedom.append(total**2 / scatter)
    segments = int(min(_SEGMENTS, freedom[0] / 15))
    if segments < 2:
        return []
    size = len(trace.residual) // segments
    squares = np.empty((2, segments))
    for index, part in enumerate(trace.residual[: segments * size].reshape(segments, size)):
        steps = part[1:] - part[:-1]
        squares[:, index] = part @ part, steps @ steps
    subjects = ("variance", "sample-to-sample noise")
    for subject, power, shape in zip(subjects, squares, freedom, strict=True):
        ratio = np.maximum(power / power.mean(), 1e-12)
        bartlett = -2 * shape / segments * float(np.log(ratio).sum())
        if special.chdtrc(segments - 1, bartlett) < _FALSE_ALARM and np.ptp(ratio) > 0.15:
            return [
                f"the signal is not stationary: its {subject} ranges from {ratio.min():.2f} to "
                f"{ratio.max():.2f} times its mean, and is highest near "
                f"{(ratio.argmax() + 0.5) * size / trace.sample_rate:.3g} s. The power, the bead "
                "or the detector changed. Fit a steady part."
            ]
    return []


def check_distribution(trace: Trace, fit: Solution) -> list[str]:
    """A bead in a harmonic trap, seen by a linear detector, has a Gaussian distribution."""
    residual = trace.residual
    sample = residual[:: max(1, len(residual) // 20_000)].astype(float)
    squares = sample**2
    variance = squares.mean()
    farthest = max(residual.max(), -residual.min()) / math.sqrt(variance)
    if farthest > 8:
        when = np.abs(residual).argmax() / trace.sample_rate
        return [
            f"the signal has a spike of {farthest:.0f} standard deviations at {when:.6g} s: a "
            "glitch, or dirt passing through the trap. Fit a part without it."
        ]
    kurtosis = float((squares**2).mean() / variance**2) - 3
    # Slow motion has few independent samples in the record, so it may have any shape by chance.
    slowness = 1 / fit.values["corner"]
    if wander := wander_of(fit):
        share = wander.rms**2 / (1 + wander.rms**2)
        slowness += share**4 / max(wander.corner_frequency.value, 1 / trace.duration)
    error = math.sqrt(24 / len(sample) + 12 * slowness / (2 * math.pi * trace.duration))
    # Chance makes heavy tails far more often than light ones.
    if kurtosis < -max(0.3, 4 * error) or kurtosis > max(0.5, 10 * error):
        cause = (
            "the detector is clipped or saturates, or the bead hops between two places"
            if kurtosis < 0
            else "the trap is not harmonic, or the signal has bursts"
        )
        return [f"the signal is not Gaussian (excess kurtosis {kurtosis:+.2f}): {cause}."]
    return []
