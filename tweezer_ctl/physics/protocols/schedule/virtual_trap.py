"""A harmonic trap that is too soft for its temperature, and is therefore made by feedback.

A soft real trap would need more noise than its force is linear for. A stiff one that follows the
bead gives the same heat with far less.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tweezer_ctl.physics.protocols.schedule.base import Floats, Theory, Waits
from tweezer_ctl.physics.protocols.schedule.virtual import VirtualSchedule
from tweezer_ctl.physics.rig_model import Dynamics

_WALL = 20.0  # kT: the grid ends where the bead never goes
_GRID_POINTS = 801


@dataclass(frozen=True, eq=False)
class VirtualTrap(VirtualSchedule):
    """U = ½·depth[n]·(x − centre[n])², with tilt = −depth·centre.

    It differs from a `VirtualSchedule` by `level`, which exerts no force but counts as work.
    """

    kind = "virtual_trap"

    @classmethod
    def of(cls, centre: Floats, stiffness: Floats) -> Self:
        """The same potential as a real trap's, with these rows in σ and κ_λ."""
        reach = math.sqrt(2 * _WALL / stiffness.min())
        grid = np.linspace(centre.min() - reach, centre.max() + reach, _GRID_POINTS)
        return cls(grid, grid**2 / 2, stiffness, -stiffness * centre)

    @property
    def level(self) -> Floats:
        """U at x = 0 in each row, in kT_λ."""
        return self.tilt**2 / (2 * self.depth)

    def energy(self, x: Floats, row: int) -> Floats:
        return super().energy(x, row) + self.tilt[row] ** 2 / (2 * self.depth[row])

    def work_steps(self, x: Floats) -> Floats:
        return super().work_steps(x) + np.diff(self.level)

    def theory(
        self, relaxation: float, waits: Waits = (np.inf, np.inf), rig: Dynamics | None = None
    ) -> Theory:
        found, level = super().theory(relaxation, waits, rig), self.level
        return replace(found, work=found.work + level[1:] - level[0])
