"""Time averages of a bead in a quadratic potential of x and y, and their errors.

Lengths are in σ and times in ticks.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tweezer_ctl.physics.plane_loop import Floats, PlaneLoop

_MOST_BLOCKS = 50_000
STEADY = 100  # relaxations. The covariance is about the mean of this long, so drift stays out


def block_edges(loop: PlaneLoop, matrix: Floats, steps: int, trials: int) -> np.ndarray:
    """Cut a trial into blocks of about one relaxation, or longer ones in a long run."""
    size = max(1 / loop.modes(matrix)[0][0], steps * trials / _MOST_BLOCKS, 1)
    return np.linspace(0, steps, max(int(steps / size), 1) + 1).round().astype(np.intp)


@dataclass(frozen=True, eq=False)
class PlaneAverages:
    """What the trials of one λ showed, block by block, and the loop that they ran in."""

    blocks: Floats  # a row for each: the means of x, y, x², x·y and y²
    trials: int
    steps: int
    period: int  # of the trials, with their waits
    matrix: Floats
    loop: PlaneLoop
    doubts: list[PlaneLoop] = field(default_factory=list)  # each is one standard error off
    offset_variance: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    """What the detector's offset adds to the covariance of the trap's mean place. It may be < 0."""
    offset_wanders: bool = False
    disturbed: Floats = field(default_factory=lambda: np.zeros((2, 2)))  # added to the covariance
    disturbed_error: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    warnings: list[str] = field(default_factory=list)

    @property
    def ticks(self) -> int:
        return self.trials * self.steps

    @property
    def block_ticks(self) -> float:
        return self.ticks / len(self.blocks)

    @cached_property
    def modes(self) -> tuple[Floats, Floats]:
        return self.loop.modes(self.matrix)

    @property
    def relaxation(self) -> float:
        """The time of the slowest mode."""
        return float(1 / self.modes[0][0])

    @property
    def mean(self) -> Floats:
        return self.blocks[:, :2].mean(axis=0)

    @property
    def covariance(self) -> Floats:
        """Of all the readings, with no correction."""
        return symmetric(self.blocks[:, 2:].mean(axis=0)) - np.outer(self.mean, self.mean)

    def windows(self, blocks: int) -> Floats:
        """The means over one stretch of this many blocks after another."""
        whole = len(self.blocks) // blocks * blocks
        return self.blocks[:whole].reshape(-1, blocks, 5).mean(axis=1)

    def mean_errors(self) -> Floats:
        response = np.linalg.inv(self.loop.lead @ self.matrix)
        chance = self.mean_covariance(self.ticks)
        # In a run of few relaxations the bead has not yet answered the offset in full.
        answered = np.trace(chance) / np.trace(self.long_covariance / self.ticks)
        return np.sqrt(np.diag(chance + answered * response @ self.offset_variance @ response.T))

    def mean_covariance(self, ticks: float) -> Floats:
        """Of an average over this long, by chance alone."""
        rates, shapes = self.modes
        return shapes * self._averaged(rates, ticks) @ shapes.T

    @property
    def long_covariance(self) -> Floats:
        """That of a long average times its length: 2A⁻²/(λΔt/τ) on an ideal rig."""
        rates, shapes = self.modes
        return shapes * (2 / rates) @ shapes.T

    @cached_property
    def excess(self) -> Floats:
        """What the calibration says that the rig adds to the covariance."""
        return self.loop.covariance(self.matrix) + self.disturbed - np.linalg.inv(self.matrix)

    def inverse(self) -> tuple[Floats, Floats]:
        """The covariance less the loop's excess, and its errors."""
        count = max(int(self.ticks / (STEADY * self.relaxation)), 1)
        edges = np.linspace(0, len(self.blocks), min(count, len(self.blocks)) + 1).astype(np.intp)
        sizes = np.diff(edges)
        means = np.add.reduceat(self.blocks[:, :2] - self.mean, edges[:-1]) / sizes[:, None]
        wander = (means.T * sizes) @ means / len(self.blocks)
        drift = wander - self.mean_covariance(self.ticks / len(sizes))
        modelled = self.loop.covariance(self.matrix)
        shifts = [loop.covariance(self.matrix) - modelled for loop in self.doubts]
        shifts.append(self.disturbed_error)
        variance = self.covariance_variance(self.ticks) + sum(shift**2 for shift in shifts)
        inverse, errors = self.covariance - drift - self.excess, np.sqrt(variance)
        return (inverse + inverse.T) / 2, (errors + errors.T) / 2  # symmetric to the last bit

    def covariance_variance(self, ticks: float) -> Floats:
        """Of each entry of a covariance that is taken over this long, by chance alone."""
        rates, shapes = self.modes
        unmixed = np.linalg.inv(shapes)
        shapes = shapes * np.sqrt(1 + np.diag(unmixed @ self.excess @ unmixed.T))
        # The product of two modes relaxes at the sum of their rates.
        kept, pairs = self._averaged(rates + rates[:, None], ticks), shapes[:, None] * shapes
        return shapes**2 @ kept @ (shapes**2).T + np.einsum("ijm,mn,ijn->ij", pairs, kept, pairs)

    def _averaged(self, rates: Floats, ticks: float) -> Floats:
        """The variance of the mean of a unit Ornstein–Uhlenbeck process, seen in trials alone."""
        span = rates * min(ticks, self.steps)
        within = 2 * (span + np.expm1(-span)) / span**2
        if (count := ticks / self.steps) <= 1:
            return within
        neighbours = (np.expm1(-span) / span) ** 2 * np.exp(-rates * (self.period - self.steps))
        fall = -np.expm1(-rates * self.period)
        pairs = 1 / fall + np.expm1(-rates * self.period * count) / (count * fall**2)
        return (within + 2 * neighbours * pairs) / count


def symmetric(entries: Floats) -> Floats:
    """The matrix of xx, xy and yy."""
    return entries[np.array([[0, 1], [1, 2]])]
