"""A quadratic potential of x and y, made by the loop's feedback on both axes."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.plane_loop import unstable_rate
from tweezer_ctl.physics.protocols.schedule.base import (
    Density,
    Floats,
    Schedule,
    Theory,
    Waits,
    column_flaw,
)
from tweezer_ctl.physics.protocols.schedule.drive import Drive, TunedRig
from tweezer_ctl.physics.protocols.schedule.plane_drive import plane_drive
from tweezer_ctl.physics.rig_model import Dynamics

_VISITED = 12  # kT above the lowest point, as in one dimension
_GAIN_MARGIN = 3  # there the delay already doubles the variance along the stiffest direction


@dataclass(frozen=True, eq=False)
class PlaneSchedule(Schedule):
    """U = ½·rᵀ·matrix·r − forceᵀ·r, with r = (x, y) in σ and U in kT_λ. It stands still.

    What is asked of x alone is answered with y integrated out.
    """

    matrix: Floats
    force_x: Floats
    force_y: Floats

    kind = "plane"
    units: ClassVar = {
        "matrix": "kT_lambda/sigma^2",
        "force_x": "kT_lambda/sigma",
        "force_y": "kT_lambda/sigma",
    }
    controls: ClassVar = {"force_x": ("force x", "kT_λ/σ"), "force_y": ("force y", "kT_λ/σ")}
    needs = ("feedback", "y_axis", "cross_feedback")
    step_cost = 10
    loop_memory = 5
    least_priming = 10.0  # three times as long as the host takes to correct it

    @property
    def force(self) -> Floats:
        return np.array([self.force_x[0], self.force_y[0]])

    @property
    def minimum(self) -> Floats:
        """Where the bead is on average, in σ."""
        return np.linalg.solve(self.matrix, self.force).astype(float)

    @property
    def _variance(self) -> float:
        return float(np.linalg.inv(self.matrix)[0, 0])

    def flaw(self) -> str | None:
        if flaw := column_flaw(self.force_x, self.force_y) or column_flaw(*self.matrix):
            return flaw
        return None if self.is_static else "must stand still"

    def rescaled(self, length: float, gain: float) -> Self:
        factor = length * gain
        forces = {name: rows / factor for name, rows in self.rows.items()}
        return replace(self, matrix=self.matrix / factor**2, **forces)

    def setpoints(self, tuned: TunedRig) -> Drive:
        return plane_drive(self, tuned)

    @property
    def trap_centre(self) -> Floats:
        return np.zeros(self.steps + 1)

    @property
    def trap_stiffness(self) -> Floats:
        return np.ones(self.steps + 1)

    def noise(self, lambda_: float, relaxation: float, delay: float) -> Floats:
        return np.full(self.steps + 1, scaling.feedback(lambda_, relaxation, delay).noise)

    def excursions(self, lambda_: float, relaxation: float, delay: float) -> tuple[float, float]:
        """The trap's along either axis, and the bead's in any direction."""
        angles = np.linspace(0, 2 * np.pi, 360)
        circle = math.sqrt(2 * _VISITED) * np.array([np.cos(angles), np.sin(angles)])
        away = np.linalg.solve(np.linalg.cholesky(self.matrix).T, circle)
        bead = self.minimum[:, None] + away
        trap = bead - scaling.feedback(lambda_, relaxation, delay).lead * self.matrix @ away
        return float(np.abs(trap).max()), float(np.hypot(*bead).max())

    def delay_distortion(self, relaxation: float, delay: float) -> float:
        return 0.0  # it is known exactly here, and taken out. `objection` has the limit

    def objection(self, relaxation: float, delay: float) -> tuple[str, str] | None:
        stiffest, unstable = np.linalg.eigvalsh(self.matrix)[-1], unstable_rate(delay) / relaxation
        if stiffest <= (limit := unstable / _GAIN_MARGIN):
            return None
        return "matrix", (
            f"the matrix is too stiff for a loop delay of {delay:.2f} ticks: its largest "
            f"eigenvalue is {stiffest:.3g}, and the limit is {limit:.3g}, a third of the "
            f"{unstable:.3g} at which the loop is unstable. Lower λ, or divide the matrix and the "
            f"vector by {math.ceil(1.1 * stiffest / limit)}, which leaves the solution as it is."
        )

    def offset_tolerance(self) -> float:
        return 1.0  # `least_priming` decides, and the offset's error is in the solution's

    @property
    def offset_leverage(self) -> float:
        return 0.0

    def energy(self, x: Floats, row: int) -> Floats:
        return (x - self.minimum[0]) ** 2 / (2 * self._variance)

    def work_steps(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def noise_bias(self, variance: float) -> Floats:
        return np.zeros(self.steps)

    @property
    def has_gaussian_work(self) -> bool:
        return False

    def delta_f(self) -> float:
        return 0.0

    def theory(
        self, relaxation: float, waits: Waits = (np.inf, np.inf), rig: Dynamics | None = None
    ) -> Theory:
        ones = np.ones(self.steps)
        return Theory(self.minimum[0] * ones, self._variance * ones, 0 * ones)

    @property
    def theory_cost(self) -> float:
        return self.steps

    def slowest_rate(self, row: int) -> float:
        return float(np.linalg.eigvalsh(self.matrix)[0])

    def equilibrium(self, row: int) -> Density:
        return self._density(self._variance)

    def densities(
        self, relaxation: float, waits: Waits, steps: list[int], noise_variance: float
    ) -> list[Density]:
        return [self._density(self._variance + noise_variance)] * len(steps)

    def _density(self, variance: float) -> Density:
        z, width = np.linspace(-4, 4, 161), math.sqrt(variance)
        return self.minimum[0] + width * z, np.exp(-(z**2) / 2) / (width * math.sqrt(2 * math.pi))

    def mean_square_lag(self, relaxation: float, waits: Waits) -> Floats:
        return np.zeros(self.steps)  # the trap is put on the bead
