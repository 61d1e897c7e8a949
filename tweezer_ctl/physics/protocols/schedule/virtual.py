"""A potential of any shape, made by the loop's feedback."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.protocols.schedule import diffusion
from tweezer_ctl.physics.protocols.schedule.base import (
    Density,
    Floats,
    Schedule,
    Theory,
    Waits,
    column_flaw,
)
from tweezer_ctl.physics.protocols.schedule.drive import Drive, TunedRig, virtual_drive
from tweezer_ctl.physics.rig_model import Dynamics

_VISITED = 12  # kT above the lowest point, where the density has fallen to 6e-6 of its peak
_TILT_ALLOWED = 0.1  # kT across the potential: half of what the analysis warns of


@dataclass(frozen=True, eq=False)
class VirtualSchedule(Schedule):
    """U = depth[n]·shape(x) + tilt[n]·x, with x in σ and U in kT_λ.

    The shape is tabulated on `grid`, which is evenly spaced and wide enough that the bead never
    reaches its ends. Row 0 is held during the wait. Rows 1 to N follow, one a tick.
    """

    grid: Floats
    shape: Floats
    depth: Floats
    tilt: Floats

    kind = "virtual"
    units: ClassVar = {
        "grid": "sigma",
        "shape": "kT_lambda",
        "depth": "1",
        "tilt": "kT_lambda/sigma",
    }
    controls: ClassVar = {"tilt": ("tilt", "kT_λ/σ"), "depth": ("depth", "factor")}
    needs = ("feedback",)
    step_cost = 5
    loop_memory = 5

    @property
    def slope(self) -> Floats:
        """d(shape)/dx on the grid, in kT_λ/σ."""
        return np.gradient(self.shape, self.grid, edge_order=2)

    @property
    def fixed_slope(self) -> Floats:
        """That of any part of U which no row changes."""
        return np.zeros(len(self.grid))

    def gradient(self, row: int) -> Floats:
        """dU/dx of one row on the grid, in kT_λ/σ."""
        return self.depth[row] * self.slope + self.tilt[row] + self.fixed_slope

    @property
    def curvature(self) -> float:
        """⟨U″⟩ in units of κ_λ, over the key rows: the stiffness that the bead mostly feels."""
        return float(np.mean([self.boltzmann(n) @ self.gradient(n) ** 2 for n in self.key_rows()]))

    def key_rows(self) -> list[int]:
        """The ends, and the rows at which depth or tilt is extreme. They bound every other row."""
        extremes = (pick(v) for v in (self.depth, self.tilt) for pick in (np.argmin, np.argmax))
        return sorted({0, self.steps, *map(int, extremes)})

    def flaw(self) -> str | None:
        if flaw := column_flaw(self.tilt, self.depth) or column_flaw(self.grid, self.shape):
            return flaw
        spacing = np.diff(self.grid)
        if len(spacing) < 10 or spacing.min() <= 0 or np.ptp(spacing) > 1e-6 * spacing[0]:
            return "needs a rising, evenly spaced grid of more than 10 points"
        return "needs a depth above 0 in every row" if self.depth.min() <= 0 else None

    def rescaled(self, length: float, gain: float) -> Self:
        # The feedback made a force of κ_λ times a displacement, so energies scale as 1/σ².
        grid, shape = self.grid * length * gain, self.shape * length**2 * gain
        return replace(self, grid=grid, shape=shape, tilt=self.tilt * length)

    def stiffened(self, factor: float) -> Self | None:
        scaled = replace(self, depth=self.depth * factor, tilt=self.tilt * factor)
        energies = (scaled.energy(self.grid, row) for row in self.key_rows())
        holds = factor >= 1 or all(min(u[0], u[-1]) > u.min() + _VISITED for u in energies)
        return scaled if holds else None

    def setpoints(self, tuned: TunedRig) -> Drive:
        return virtual_drive(self, tuned)

    @property
    def trap_centre(self) -> Floats:
        return np.zeros(len(self.depth))

    @property
    def trap_stiffness(self) -> Floats:
        return np.ones(len(self.depth))

    def noise(self, lambda_: float, relaxation: float, delay: float) -> Floats:
        return np.full(len(self.depth), scaling.feedback(lambda_, relaxation, delay).noise)

    def excursions(self, lambda_: float, relaxation: float, delay: float) -> tuple[float, float]:
        lead, trap, bead = scaling.feedback(lambda_, relaxation, delay).lead, 0.0, 0.0
        for row in self.key_rows():
            energy = self.energy(self.grid, row)
            visited = energy < energy.min() + _VISITED
            trap = max(trap, np.abs(self.grid - lead * self.gradient(row))[visited].max())
            bead = max(bead, np.abs(self.grid[visited]).max())
        return trap, bead

    def added_by_delay(self, row: int, relaxation: float, delay: float) -> Floats:
        """What the delay still adds to a row's potential on the grid, about its mean, in kT_λ.

        A force that acts a time δ late adds δ·D·(U′²/2 − U″), to first order (docs/physics.md).
        """
        slope = self.gradient(row)
        added = (delay + 0.5) * relaxation * (slope**2 / 2 - np.gradient(slope, self.grid))
        return added - self.boltzmann(row) @ added

    def delay_distortion(self, relaxation: float, delay: float) -> float:
        return max(
            math.sqrt(self.boltzmann(row) @ self.added_by_delay(row, relaxation, delay) ** 2)
            for row in self.key_rows()
        )

    def offset_tolerance(self) -> float:
        # An error δ in the offset tilts the potential by δ/σ kT for each σ.
        weight = self.boltzmann(0)
        return _TILT_ALLOWED / (2 * math.sqrt(weight @ (self.grid - weight @ self.grid) ** 2))

    @property
    def offset_leverage(self) -> float:
        return 0.0  # the offset is followed in every frame

    def feedback_errors(self, relaxation: float, delay: float) -> tuple[float, float, float]:
        change = self.boltzmann(-1) - self.boltzmann(0)
        rise = self.energy(self.grid, -1) - self.energy(self.grid, 0)
        late = sum(
            float(self.boltzmann(row) @ (rise * self.added_by_delay(row, relaxation, delay))) / 2
            for row in (0, -1)
        )
        return float(change @ self.grid), float(change @ self.grid**2) / 2, late

    def energy(self, x: Floats, row: int) -> Floats:
        return self.depth[row] * np.interp(x, self.grid, self.shape) + self.tilt[row] * x

    def work_steps(self, x: Floats) -> Floats:
        work = np.diff(self.tilt) * x
        if np.ptp(self.depth) > 0:
            work += np.diff(self.depth) * np.interp(x, self.grid, self.shape)
        return work

    def noise_bias(self, variance: float) -> Floats:
        return np.zeros(self.steps)  # neglected: it is variance/2 times the change in ⟨U″⟩

    @property
    def has_gaussian_work(self) -> bool:
        return False

    def boltzmann(self, row: int) -> Floats:
        """The equilibrium probability of each grid point."""
        energy = self.energy(self.grid, row)
        weight = np.exp(energy.min() - energy)
        return weight / weight.sum()

    def free_energy(self, row: int) -> float:
        """−ln ∫exp(−U)dx of one row, in kT_λ."""
        energy = self.energy(self.grid, row)
        lowest = energy.min()
        return float(lowest - np.log(np.trapezoid(np.exp(lowest - energy), self.grid)))

    def delta_f(self) -> float:
        return self.free_energy(-1) - self.free_energy(0)

    def theory(
        self, relaxation: float, waits: Waits = (np.inf, np.inf), rig: Dynamics | None = None
    ) -> Theory:
        """Solved on the grid, for a start in equilibrium whatever the waits, and no memory."""
        return diffusion.evolve(self, relaxation)

    @property
    def theory_cost(self) -> float:
        return min(self.steps, diffusion.STAGES) * len(self.grid)

    def slowest_rate(self, row: int) -> float:
        return diffusion.slowest_rate(self.grid, self.energy(self.grid, row))

    def equilibrium(self, row: int) -> Density:
        return self._density(self.boltzmann(row))

    def densities(
        self, relaxation: float, waits: Waits, steps: list[int], noise_variance: float
    ) -> list[Density]:
        return [self._density(p) for p in diffusion.probabilities(self, relaxation, steps)]

    def _density(self, probability: Floats) -> Density:
        first, last = np.flatnonzero(probability > 3e-4 * probability.max())[[0, -1]]
        kept = slice(first, last + 1, 3)
        return self.grid[kept], probability[kept] / (self.grid[1] - self.grid[0])

    def mean_square_lag(self, relaxation: float, waits: Waits) -> Floats:
        return np.zeros(self.steps)  # the trap is put on the bead
