"""Tell the bead from what disturbs it: wander, 1/f flicker and a mount's resonance.

A fit with one corner takes the slowest feature for the bead. So slow motion gets its own term, and
the faster corner is the bead's unless it looks like the detector's noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.spectrum.blocks import Blocks, band_starts, pool
from tweezer_ctl.physics.spectrum.likelihood import Solution, first_guess, maximise
from tweezer_ctl.physics.spectrum.models import Shape, aliased_lorentzian, resonance
from tweezer_ctl.physics.spectrum.options import FitOptions

FEWEST_BLOCKS = 16
FEWEST_CYCLES = 30  # of a corner frequency in a record: its error is 10% there
PHOTODIODE_RATE = 5e3  # Hz. Slower samples are a camera's, or too slow to show analog electronics
_CLOSEST_CORNERS = 3.0  # two corners with a smaller ratio cannot be told apart
HINT = 2.9  # score, in standard errors, from which a further term is worth a fit
_SHARPNESS = 8  # Q of the resonances that are looked for


@dataclass(frozen=True)
class Component:
    """A Lorentzian in the spectrum that was not taken for the bead."""

    corner_frequency: Measured  # Hz
    rms: float  # within the fitted band, over the bead's
    step_share: float  # of the mean square motion from one sample to the next


@dataclass(frozen=True)
class Pilot:
    """A rough fit that finds the bead's plateau whatever filters act at high frequency."""

    fit: Solution
    noise: Component | None = None  # a faster corner that was passed over
    is_above_drift: bool = False  # whether the lowest frequencies had to be left out


def pilot_fit(blocks: Blocks, sample_rate: float, insist: bool = False) -> Pilot:
    """With wander if there are signs of it, or if the user's model is to `insist` on it."""
    lower = blocks[blocks.frequency < 0.3 * sample_rate]
    whole, blocks = blocks, lower if len(lower) >= FEWEST_BLOCKS else blocks
    blocks = replace(blocks, weight=np.minimum(blocks.weight, 20.0))
    plain = Shape(frozenset({"aliased", "floor"}), sample_rate, FitOptions())
    one = maximise(plain, blocks, first_guess(blocks, sample_rate))
    two = maximise(plain.with_terms("wander"), blocks, two_corners(blocks, sample_rate))
    if insist:
        return Pilot(two)
    is_better = two.deviance < one.deviance - HINT**2
    if is_better and has_bead_above_wander(two):
        return Pilot(two)
    values = two.values
    ratio = values["diffusion"] / values["wander_diffusion"]
    if not is_better or ratio < 1 or values["corner"] < _CLOSEST_CORNERS * values["wander_corner"]:
        return _above_steep_drift(one, whole) or Pilot(one)
    rms = math.sqrt(ratio * values["wander_corner"] / values["corner"])
    noise = Component(Measured(values["corner"], two.errors["corner"]), rms, ratio / (1 + ratio))
    return Pilot(one, noise)


def _above_steep_drift(one: Solution, blocks: Blocks) -> Pilot | None:
    """Smooth drift falls faster than a Lorentzian, and leaves the bead's plateau bare above it."""
    rate = one.shape.sample_rate
    for cut in rate / np.array([400, 200, 100, 50, 25, 16]) if one.goodness.p_value < 1e-3 else ():
        upper = blocks[blocks.frequency > cut]
        if cut < _CLOSEST_CORNERS * one.values["corner"] or len(upper) < 2 * FEWEST_BLOCKS:
            continue
        fit = maximise(one.shape, upper, first_guess(upper, rate))
        is_clear = fit.values["corner"] > 1.5 * cut and fit.covariance[0, 0] < 0.15
        if is_clear and fit.goodness.p_value > 1e-3:
            return Pilot(fit, is_above_drift=True)
    return None


def two_corners(blocks: Blocks, sample_rate: float) -> dict[str, float]:
    """The best pair of aliased Lorentzians, with a floor, on a coarse grid."""
    starts = band_starts(blocks, 40)
    power, weight = pool(blocks.power, blocks.weight, starts)
    frequency, _ = pool(blocks.frequency, blocks.weight, starts)
    weight = np.minimum(weight, 100.0)
    corners = np.geomspace(frequency[0] / 3, frequency[-1], 24)
    bare = aliased_lorentzian(frequency, corners[:, None], sample_rate)
    slow, fast = np.nonzero(corners[:, None] * _CLOSEST_CORNERS < corners)
    terms = np.stack([bare[fast], bare[slow], np.ones_like(bare[fast])], axis=1)
    spectra, floor = np.broadcast_to(power, terms[:, 0].shape), 1e-4 * power.min()
    for _ in range(3):  # least squares, weighted anew by its result, tends to the likelihood's top
        scaled = terms / spectra[:, None]
        norms = np.sqrt(scaled**2 @ weight)
        scaled /= norms[:, :, None]
        matrix = (scaled * weight) @ scaled.transpose(0, 2, 1) + 1e-9 * np.eye(3)
        levels = np.linalg.solve(matrix, scaled @ (weight * power / spectra)[:, :, None])[:, :, 0]
        levels = np.maximum(levels / norms, floor / terms.max(axis=2))
        spectra = np.einsum("pt,ptf->pf", levels, terms)
    best = int(((power / spectra + np.log(spectra)) @ weight).argmin())
    names = ("corner", "wander_corner", "diffusion", "wander_diffusion", "floor")
    return dict(zip(names, (corners[fast[best]], corners[slow[best]], *levels[best]), strict=True))


def has_bead_above_wander(fit: Solution) -> bool:
    """Whether the faster of a fit's two corners can be the bead's.

    Slow motion takes smaller steps than a bead. But so does a bead, beside noise that the
    electronics have filtered: that is a small Lorentzian high above a well-measured one.
    """
    values, rate = fit.values, fit.shape.sample_rate
    fast, slow = values["corner"], values["wander_corner"]
    if fast < _CLOSEST_CORNERS * slow or values["diffusion"] < values["wander_diffusion"]:
        return False
    if slow < FEWEST_CYCLES * fit.blocks.frequency[0] / 3:  # a trace's fit starts at line 3
        return True
    rms = math.sqrt(values["diffusion"] / fast * slow / values["wander_diffusion"])
    return rms > (0.5 if rate >= PHOTODIODE_RATE and fast > rate / 12 else 0.15)


def wander_of(fit: Solution) -> Component | None:
    if "wander" not in fit.shape.model:
        return None
    values = fit.values
    corner, diffusion = values["wander_corner"], values["wander_diffusion"]
    seen = 2 / math.pi * math.atan(corner / fit.blocks.frequency[0] * 3)
    variance = seen * diffusion / corner / (values["diffusion"] / values["corner"])
    return Component(
        Measured(corner, fit.errors["wander_corner"]),
        math.sqrt(variance),
        diffusion / (diffusion + values["diffusion"]),
    )


def disturbed_share(fit: Solution) -> float:
    """What the disturbances add to the motion from one sample to the next, over the bead's."""
    shape, frequency = fit.shape, fit.blocks.frequency
    steps = fit.blocks.weight * np.sin(math.pi * frequency / shape.sample_rate) ** 2
    values = fit.values | {"floor": 0.0}
    bead = shape.without_terms(*shape.disturbances)(frequency, values)
    return float(steps @ shape(frequency, values) / (steps @ bead)) - 1


def hinted_disturbances(fit: Solution) -> dict[str, dict[str, float]]:
    """The disturbances that a fit's residuals ask for, each with the values to start from."""
    frequency, corner = fit.blocks.frequency, fit.values["corner"]
    corners = corner / 4.0 ** np.arange(1, 6)
    # Far above the corner a resonance cannot move it, unless it is strong enough to be a peak.
    centres = frequency[(frequency > 4 * frequency[0]) & (frequency < 30 * corner)][::5]
    flickers = 1 / (frequency * (1 + np.array([[0.0], [1.0]]) * (frequency / corner) ** 2))
    wanders = aliased_lorentzian(frequency, corners[:, None], fit.shape.sample_rate)
    ringing = resonance(frequency, centres[:, None], _SHARPNESS)
    # term: its trial spectra, what differs between them, its size, and the score that it needs
    trials = {
        "wander": (wanders, "wander_corner", corners, "wander_diffusion", HINT),
        "flicker": (flickers, "flicker_trap_share", (0.0, 1.0), "flicker", HINT),
        "resonance": (ringing, "resonance_frequency", centres, "resonance_variance", HINT + 1),
    }
    hinted = {}
    for term, (spectra, name, settings, size, least) in trials.items():
        if term not in fit.shape.model and len(spectra):
            scores, sizes = fit.scores(spectra)
            if scores[best := int(scores.argmax())] > least:
                hinted[term] = {name: float(settings[best]), size: float(sizes[best])}
    return hinted
