"""A double well between walls that never change, in which each trial starts from a known bit."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tweezer_ctl.physics.protocols.schedule import diffusion
from tweezer_ctl.physics.protocols.schedule.base import Floats, Theory, Waits, column_flaw
from tweezer_ctl.physics.protocols.schedule.virtual import VirtualSchedule
from tweezer_ctl.physics.rig_model import Dynamics

HELD_SHARE = 1 / 3
"""Of each wait, in which the real trap holds the bead in its well."""
_TILT_EACH_TRIAL = 0.1  # kT rms at a minimum, which adds 0.003 kT to the work
_FEWEST_TRIALS = 4
_SHORTEST_MEMORY = 8.0  # s: well over the time by which set-points are sent ahead


def prepared_side(trial: ArrayLike) -> NDArray[np.int_]:
    """−1 for the bit 0, which the even trials start from, and +1 for the bit 1."""
    return 2 * (np.asarray(trial) % 2) - 1


@dataclass(frozen=True, eq=False)
class BitSchedule(VirtualSchedule):
    """U = walls(x) + depth[n]·shape(x) + tilt[n]·x, with quartic walls and a parabola as the shape.

    Row 0 is symmetric, so its equilibrium is also the mean of the two prepared bits.
    """

    walls: Floats

    kind = "bit"
    units: ClassVar = {**VirtualSchedule.units, "walls": "kT_lambda"}

    @property
    def minimum(self) -> float:
        """Where row 0 has its right-hand well, in σ."""
        return float(self.grid[-1] * math.sqrt(-self.shape[-1] / (2 * self.walls[-1])))

    @property
    def merged(self) -> int:
        """The row in which the barrier has gone. Until then, left and right are alike."""
        return int(np.argmin(self.depth))

    @property
    def fixed_slope(self) -> Floats:
        return np.gradient(self.walls, self.grid, edge_order=2)

    def energy(self, x: Floats, row: int) -> Floats:
        return super().energy(x, row) + np.interp(x, self.grid, self.walls)

    def key_rows(self) -> list[int]:
        return [stage * self.steps // 4 for stage in range(4)]

    def flaw(self) -> str | None:
        return column_flaw(self.tilt, self.depth) or column_flaw(self.grid, self.shape, self.walls)

    def rescaled(self, length: float, gain: float) -> Self:
        return replace(super().rescaled(length, gain), walls=self.walls * length**2 * gain)

    def stiffened(self, factor: float) -> None:
        return None  # the barrier and the tilt are keys of the protocol already

    def slowest_rate(self, row: int) -> float:
        """Within a well, since the bit must outlast the wait. The hold sets the least wait."""
        curvature = -4 * float(self.shape[-1] / self.grid[-1] ** 2)
        return min(HELD_SHARE, curvature / 2)

    def theory(
        self, relaxation: float, waits: Waits = (np.inf, np.inf), rig: Dynamics | None = None
    ) -> Theory:
        """The force is that of an earlier sample, so the work sees the bead that much further on.

        docs/erasure.md derives this. Without `rig` the force is not late at all.
        """
        prompt = diffusion.evolve(self, relaxation)
        if rig is None:
            return prompt
        mean = prompt.mean_position
        shape = (prompt.variance + mean**2) * self.shape[-1] / self.grid[-1] ** 2
        gained = np.diff(self.depth) * np.gradient(shape) + np.diff(self.tilt) * np.gradient(mean)
        return replace(prompt, work=prompt.work + (rig.signal_delay + 0.5) * np.cumsum(gained))

    def offset_memory(self, lambda_: float, tick: float, tau: float) -> float:
        """Seconds over which the offset is averaged: few, since the mean tilt lags by that much.

        The thermal error that this leaves in each trial averages out, and acts in second order.
        """
        thermal = 4 * tau * (self.minimum / (_TILT_EACH_TRIAL * lambda_)) ** 2
        return max(thermal, _FEWEST_TRIALS * self.steps * tick, _SHORTEST_MEMORY)

    def success(self, relaxation: float) -> float:
        """The chance of ending at x > 0, by theory."""
        return _success(self, relaxation)


@lru_cache(maxsize=2)  # each repeat of the Monte Carlo asks for the same
def _success(schedule: BitSchedule, relaxation: float) -> float:
    (final,) = diffusion.probabilities(schedule, relaxation, [schedule.steps])
    return float(final @ np.heaviside(schedule.grid, 0.5))
