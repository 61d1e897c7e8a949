"""The potential at every tick of one trial. Lengths are in σ and energies in kT_λ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class TrapSchedule:
    """The real trap, U = ½·stiffness[n]·(x − centre[n])², with stiffness in units of κ_λ.

    Row 0 is held during the wait. Rows 1 to N follow, one a tick.
    """

    centre: Floats
    stiffness: Floats

    @property
    def steps(self) -> int:
        return len(self.centre) - 1

    def reversed(self) -> "TrapSchedule":
        return TrapSchedule(self.centre[::-1], self.stiffness[::-1])

    def energy(self, x: Floats, row: int) -> Floats:
        return 0.5 * self.stiffness[row] * (x - self.centre[row]) ** 2

    def work_steps(self, x: Floats) -> Floats:
        """Work of each step, where x[..., n − 1] is the position as row n takes over."""
        square, linear, constant = self._work_terms()
        return (square * x - linear) * x + constant

    def work(self, x: Floats) -> Floats:
        """The sum of `work_steps`, without the array between."""
        square, linear, constant = self._work_terms()
        work = constant.sum() - np.einsum("...n,n", x, linear)
        return work + np.einsum("...n,...n,n", x, x, square) if square.any() else work

    def _work_terms(self) -> tuple[Floats, Floats, Floats]:
        k, c = self.stiffness, self.centre
        return np.diff(k) / 2, np.diff(k * c), np.diff(k * c**2) / 2

    def delta_f(self) -> float:
        return 0.5 * float(np.log(self.stiffness[-1] / self.stiffness[0]))


@dataclass(frozen=True, eq=False)
class VirtualSchedule:
    """A potential made by feedback, U = depth[n]·shape(x) + tilt[n]·x.

    The shape is tabulated on `grid`, which is evenly spaced and wide enough that the bead never
    reaches its ends. Rows are as in TrapSchedule.
    """

    grid: Floats
    shape: Floats
    depth: Floats
    tilt: Floats

    @property
    def steps(self) -> int:
        return len(self.depth) - 1

    @property
    def slope(self) -> Floats:
        """d(shape)/dx on the grid."""
        return np.gradient(self.shape, self.grid, edge_order=2)

    def reversed(self) -> "VirtualSchedule":
        return VirtualSchedule(self.grid, self.shape, self.depth[::-1], self.tilt[::-1])

    def energy(self, x: Floats, row: int) -> Floats:
        return self.depth[row] * np.interp(x, self.grid, self.shape) + self.tilt[row] * x

    def work_steps(self, x: Floats) -> Floats:
        """Work of each step, where x[..., n − 1] is the position as row n takes over."""
        work = np.diff(self.tilt) * x
        if np.ptp(self.depth) > 0:
            work += np.diff(self.depth) * np.interp(x, self.grid, self.shape)
        return work

    def work(self, x: Floats) -> Floats:
        return self.work_steps(x).sum(axis=-1)

    def free_energy(self, row: int) -> float:
        energy = self.energy(self.grid, row)
        lowest = energy.min()
        return float(lowest - np.log(np.trapezoid(np.exp(lowest - energy), self.grid)))

    def delta_f(self) -> float:
        return self.free_energy(-1) - self.free_energy(0)


Schedule = TrapSchedule | VirtualSchedule


def is_static(schedule: Schedule) -> bool:
    """Whether nothing changes during a trial, so that no work is done."""
    if isinstance(schedule, TrapSchedule):
        return not (np.ptp(schedule.centre) or np.ptp(schedule.stiffness))
    return not (np.ptp(schedule.depth) or np.ptp(schedule.tilt))


def key_rows(schedule: VirtualSchedule) -> list[int]:
    """The ends, and the rows at which depth or tilt is extreme. They bound every other row."""
    extremes = (pick(v) for v in (schedule.depth, schedule.tilt) for pick in (np.argmin, np.argmax))
    return sorted({0, schedule.steps, *map(int, extremes)})
