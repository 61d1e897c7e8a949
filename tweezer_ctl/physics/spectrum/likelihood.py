"""Maximum-likelihood fit of one model, and how well it fits.

The likelihood is Whittle's: block powers are gamma-distributed. Unlike least squares it has no
bias that grows as blocks get small, so single lines at low frequency count in full.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from tweezer_ctl.physics.spectrum.blocks import Blocks, band_starts, pool
from tweezer_ctl.physics.spectrum.models import Floats, Shape, aliased_lorentzian

# These only bend a term that others set the size of, so they cost a model nothing.
_SECONDARY = ("bead_density", "flicker_trap_share")
# The others are fitted as logarithms.
_LINEAR = ("floor", "diode_fast_share", "exposure", "memory_root", *_SECONDARY)
_DENSITIES = (2000.0, 1000.0, 2600.0)  # kg/m³: silica; a little below polystyrene; glass
_STEP = 1e-6
_LOWEST_DIODE_HZ = 1e3  # a slower filter could be mistaken for the bead's own corner


@dataclass(frozen=True)
class Goodness:
    """`p_value` is the chance that the true model would fit this badly or worse."""

    p_value: float
    reduced_chi_square: float  # of the blocks
    degrees_of_freedom: int
    band_chi_square: float  # reduced, of some twenty wide bands, where a smooth misfit stands out


@dataclass(frozen=True)
class Solution:
    shape: Shape
    blocks: Blocks
    values: dict[str, float]
    covariance: Floats  # of ln(corner), ln(diffusion), and so on
    errors: dict[str, float]
    deviance: float
    expected: Floats  # the fitted power in each block
    slopes: Floats  # of ln(power) in each block, by each parameter

    def __call__(self, frequency: Floats) -> Floats:
        return self.shape(frequency, self.values)

    @property
    def size(self) -> int:
        """How many parameters were fitted."""
        return sum(name not in _SECONDARY for name in self.values)

    def scores(self, changes: Floats) -> tuple[Floats, Floats]:
        """How much of each row of added power the data ask for: in standard errors, and as is.

        This is Rao's score test, which needs no new fit.
        """
        weighted = changes * (self.blocks.weight / self.expected)
        shared = weighted @ self.slopes.T  # what the fitted parameters could take up
        residual = self.blocks.power / self.expected - 1
        left = self.slopes @ (self.blocks.weight * residual)
        taken = shared @ self.covariance
        pull = weighted @ residual - taken @ left
        whole = (weighted * changes) @ (1 / self.expected)
        information = np.maximum(whole - (taken * shared).sum(axis=1), 1e-9 * whole)
        return pull / np.sqrt(information), pull / information

    @cached_property
    def goodness(self) -> Goodness:
        ratio, weight = self.blocks.power / self.expected, self.blocks.weight
        fitted = self.size
        fine, fine_p = _chi_square(ratio, weight, fitted)
        wide, wide_p = _chi_square(*pool(ratio, weight, band_starts(self.blocks, 20)), fitted)
        return Goodness(min(1.0, 2 * min(fine_p, wide_p)), fine, len(ratio) - fitted, wide)


def deviance(ratio: Floats, weight: Floats) -> float:
    """Twice the log-likelihood lost against a model that passes through every point."""
    return 2 * float(weight @ (ratio - 1 - np.log(ratio)))


def _chi_square(ratio: Floats, weight: Floats, fitted: int) -> tuple[float, float]:
    """Reduced deviance and its p-value, from the χ² law with the deviance's exact two moments."""
    mean = float(2 * weight @ (np.log(weight) - special.digamma(weight))) - fitted
    variance = float(4 * weight**2 @ (special.zeta(2, weight) - 1 / weight)) - 2 * fitted
    found = max(deviance(ratio, weight), 0.0)
    return found / mean, float(special.gammaincc(mean**2 / variance, found * mean / variance))


def first_guess(blocks: Blocks, sample_rate: float) -> dict[str, float]:
    """The best aliased Lorentzian and floor on a coarse grid."""
    starts = band_starts(blocks, 40)
    power, weight = pool(blocks.power, blocks.weight, starts)
    frequency, _ = pool(blocks.frequency, blocks.weight, starts)
    weight = np.minimum(weight, 100.0)  # or the crowded top decade would decide alone
    corners = frequency[0] / 2 * (2 * frequency[-1] / frequency[0]) ** (np.arange(24) / 23)
    bare = aliased_lorentzian(frequency, corners[:, None], sample_rate)
    floors = np.array([0, 0.5, 2, 8, 30, 100, 1e3, 1e4, 1e5])[:, None] * bare[:, -1]
    trials = bare + floors[:, :, None]
    levels = (power / trials) @ weight / weight.sum()
    cost = np.log(trials) @ weight + weight.sum() * np.log(levels)
    best = np.unravel_index(cost.argmin(), cost.shape)
    level = float(levels[best])
    return {"corner": float(corners[best[1]]), "diffusion": level, "floor": level * floors[best]}


class _Coordinates:
    """Maps parameters to numbers of order one, so that the fit is the same in any unit."""

    def __init__(self, shape: Shape, blocks: Blocks, guess: dict[str, float]) -> None:
        rate, top = shape.sample_rate, blocks.frequency[-1]
        quiet = float(blocks.power[-5:].mean())
        diode = min(_LOWEST_DIODE_HZ, rate / 20)
        corner, diffusion = guess["corner"], guess["diffusion"]
        variance = diffusion / (2 * math.pi * corner)
        # name: start, lowest, highest, unit
        table = {
            "corner": (corner, blocks.frequency[0] / 100, 2 * rate, 1.0),
            "diffusion": (diffusion, 1e-9 * diffusion, 1e9 * diffusion, 1.0),
            # A floor may come out below zero, or the corner would be biased where there is none.
            "floor": (0.0, -1e3 * quiet, 1e3 * quiet, quiet),
            # The root of the memory time, up to that of a 20 µm bead in water.
            "memory_root": (5e-4, 0.0, 1e-2, 1e-3),
            "bead_density": (*_DENSITIES, 1e3),
            "wander_corner": (corner / 30, blocks.frequency[0] / 10, rate, 1.0),
            "wander_diffusion": (diffusion / 30, 1e-12 * diffusion, 1e6 * diffusion, 1.0),
            "flicker": (1e-3 * variance, 1e-9 * variance, 1e6 * variance, 1.0),
            "flicker_trap_share": (0.5, 0.0, 1.0, 1.0),
            "resonance_frequency": (3 * corner, blocks.frequency[0], top, 1.0),
            "resonance_q": (8.0, 2.0, 60.0, 1.0),
            "resonance_variance": (1e-3 * variance, 1e-9 * variance, 1e3 * variance, 1.0),
            "diode_frequency": (max(top / 3, 3 * corner), diode, 4 * rate, 1.0),
            "diode_fast_share": (0.2, 0.0, 1.0, 1.0),
            "antialias_frequency": (0.8 * top, rate / 100, 2 * rate, 1.0),
            "antialias_order": (4.0, 1.0, 60.0, 1.0),
            "exposure": (0.5 / rate, 0.0, 1 / rate, 1 / rate),
        }
        self.names = shape.parameters
        self.linear = np.array([name in _LINEAR for name in self.names])
        rows = np.array(
            [(guess.get(name, table[name][0]), *table[name][1:]) for name in self.names]
        )
        self.unit = rows[:, 3]
        scaled = rows[:, :3] / rows[:, 3:]
        scaled[~self.linear] = np.log(scaled[~self.linear])
        self.lowest, self.highest = scaled[:, 1], scaled[:, 2]
        self.start = np.clip(scaled[:, 0], self.lowest, self.highest)

    def values(self, points: Floats) -> Floats:
        return np.where(self.linear, points * self.unit, np.exp(np.where(self.linear, 0, points)))


def maximise(shape: Shape, blocks: Blocks, guess: dict[str, float]) -> Solution:
    """Fisher scoring, damped as in Levenberg-Marquardt, within the parameters' bounds.

    It needs some five evaluations where scipy's general minimisers need fifty.
    """
    space = _Coordinates(shape, blocks, guess)
    nudges = np.vstack([np.zeros(len(space.names)), _STEP * np.eye(len(space.names))])
    # Knowing that a parameter is within its bounds keeps the matrix regular when the data say less.
    prior = np.diag(1 / (space.highest - space.lowest) ** 2)

    def evaluate(point: Floats) -> tuple[float, Floats, Floats, tuple[Floats, Floats]]:
        columns = space.values(point + nudges).T[:, :, None]
        spectra = shape(blocks.frequency, dict(zip(space.names, columns, strict=True)))
        if not spectra.min() > 0:
            return math.inf, point, prior, (point, prior)
        ratio = blocks.power / spectra[0]
        slopes = (spectra[1:] / spectra[0] - 1) / _STEP
        weighted = slopes * blocks.weight
        score, information = weighted @ (ratio - 1), weighted @ slopes.T + prior
        return deviance(ratio, blocks.weight), score, information, (spectra[0], slopes)

    point, damping = space.start, 1e-6
    cost, score, information, curve = evaluate(point)
    if math.isinf(cost):  # only a negative floor, carried over from another fit, does this
        point[-1] = 0.0
        cost, score, information, curve = evaluate(point)
    for _ in range(80):
        free = ~((point <= space.lowest) & (score < 0) | (point >= space.highest) & (score > 0))
        matrix = information * np.outer(free, free) + np.diag(damping * information.diagonal())
        step = np.linalg.solve(matrix, score * free)
        if step @ score < 1e-3:
            break
        step /= max(1.0, np.abs(step[~space.linear]).max())
        trial = np.clip(point + step, space.lowest, space.highest)
        outcome = evaluate(trial)
        if outcome[0] < cost:
            gain = cost - outcome[0]
            point, damping = trial, max(damping / 10, 1e-9)
            cost, score, information, curve = outcome
            if gain < 3e-3 * cost / len(blocks):
                break
        else:
            damping = max(10 * damping, 1e-4)
    covariance = np.linalg.inv(information + np.diag(1e-12 * information.diagonal()))
    values = space.values(point)
    errors = np.sqrt(np.abs(covariance.diagonal())) * np.where(space.linear, space.unit, values)
    return Solution(
        shape,
        blocks,
        dict(zip(space.names, values.tolist(), strict=True)),
        covariance.astype(np.float64),
        dict(zip(space.names, errors.tolist(), strict=True)),
        cost,
        *curve,
    )
