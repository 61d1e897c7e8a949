"""The Smoluchowski equation on a grid: what a bead does in a virtual potential.

Time is in τ/λ. Diffusion is written as jumps between neighbours, in detailed balance.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.physics.protocols.schedule.base import Floats, Theory

if TYPE_CHECKING:
    from tweezer_ctl.physics.protocols.schedule.virtual import VirtualSchedule

_NEVER_VISITED = 25  # kT above the lowest point
_SLOWEST_RESOLVED = 1e-10
STAGES = 1000


def _jumps(energy: Floats, spacing: float) -> tuple[Floats, Floats, Floats]:
    """Rates to the right, to the left, and away from each point."""
    rise = np.diff(energy).clip(-20, 20)
    right, left = np.exp(-rise / 2) / spacing**2, np.exp(rise / 2) / spacing**2
    away = np.zeros(len(energy))
    away[:-1] = right
    away[1:] += left
    return right, left, away


def slowest_rate(grid: Floats, energy: Floats) -> float:
    """The slowest relaxation rate in a potential, in λ/τ. Between wells it is the hopping."""
    from scipy.linalg import eigvalsh_tridiagonal

    visited = np.flatnonzero(energy < energy.min() + _NEVER_VISITED)
    spacing = grid[1] - grid[0]
    right, left, away = _jumps(energy[max(visited[0] - 1, 0) : visited[-1] + 2], spacing)
    (rate,) = eigvalsh_tridiagonal(away, -np.sqrt(right * left), select="i", select_range=(1, 1))
    return max(float(rate), _SLOWEST_RESOLVED)


def wells(schedule: "VirtualSchedule", row: int = 0) -> tuple[float, float] | None:
    """Where the two deepest wells lie, or None if there is only one."""
    from scipy.signal import find_peaks

    energy = schedule.energy(schedule.grid, row)
    found, _ = find_peaks(-energy, prominence=0.5)
    if len(found) < 2:
        return None
    left, right = np.sort(schedule.grid[found[np.argsort(energy[found])[:2]]])
    return float(left), float(right)


def hopping_rate(schedule: "VirtualSchedule", left: float, right: float, row: int = 0) -> float:
    """Passages a unit of time from either point to the other, by the first-passage integrals."""
    between = np.linspace(left, right, 1001)
    resistance = np.trapezoid(np.exp(schedule.energy(between, row) - schedule.free_energy(row)))
    return float(2 / (resistance * (between[1] - between[0])))


def probabilities(
    schedule: "VirtualSchedule", relaxation: float, stops: Iterable[int]
) -> Iterator[Floats]:
    """The probability of each grid point after each of these rising numbers of ticks.

    It starts in equilibrium. A long schedule is taken in stages of several ticks.
    """
    from scipy.linalg.lapack import dgtsv

    grid, density, done = schedule.grid, schedule.boltzmann(0), 0
    stage = math.ceil(schedule.steps / STAGES)
    for stop in stops:
        while done < stop:
            ticks = min(stage, stop - done)
            # The stage holds rows done + 1 to done + ticks, whose middle may lie between two.
            middle = {done + (ticks + 1) // 2, done + ticks // 2 + 1}
            energy = np.add.reduce([schedule.energy(grid, row) for row in middle]) / len(middle)
            right, left, away = _jumps(energy, grid[1] - grid[0])
            half = relaxation * ticks / 2
            midway = dgtsv(-half * right, 1 + half * away, -half * left, density)[3]
            density = 2 * midway - density  # Crank–Nicolson
            done += ticks
        yield density


@lru_cache(maxsize=2)  # the checks, the report and each repeat ask for the same solution
def evolve(schedule: "VirtualSchedule", relaxation: float) -> Theory:
    """Mean and variance of x as each row takes over, and the mean work so far, from equilibrium."""
    ticks = np.arange(schedule.steps)
    stops = np.union1d(ticks[:: math.ceil(schedule.steps / STAGES)], ticks[-1:])
    observed = np.stack([schedule.grid, schedule.grid**2, schedule.shape])
    moments = [observed @ density for density in probabilities(schedule, relaxation, stops)]
    mean, square, shape = (np.interp(ticks, stops, moment) for moment in np.transpose(moments))
    work = np.cumsum(np.diff(schedule.tilt) * mean + np.diff(schedule.depth) * shape)
    return Theory(mean, square - mean**2, work)
