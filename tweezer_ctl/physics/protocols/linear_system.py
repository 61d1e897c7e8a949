"""A·x = b in two dimensions, solved by a bead. After Aifer et al. (2024)."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, field_validator

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import quotient
from tweezer_ctl.base.units import Duration, Number, Span
from tweezer_ctl.physics.plane_averages import PlaneAverages
from tweezer_ctl.physics.protocols.base import Clock, Outcome, Protocol
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults, Trials
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.protocols.schedule.plane import PlaneSchedule

_TIME = "time_to_1_percent_s"
_FEWEST_RELAXATIONS = 50  # for a covariance, which they give to 20%
_FEWEST_WINDOWS = 4
_TIMED_WINDOW = 5  # relaxations: most of the way to the 1/√t law, and a run holds many of them
_DRIFTING = 1e-4  # the chance that a point lies so far above the theory
_TRACKING = 1.5  # the most by which the offset's own error raises a healthy point's variance
_DISAGREES = 4.5  # standard errors, for five numbers at each λ


def _two(values: Any) -> Any:
    if isinstance(values, list | tuple) and len(values) != 2:
        raise ValueError(
            f"the list has {len(values)} entries. Give 2: the bead moves along x and y only."
        )
    return values


Pair = Annotated[tuple[Number, ...], BeforeValidator(_two)]


class LinearSystem(Protocol):
    """U = ½·xᵀ·matrix·x − vectorᵀ·x in kT_λ, with x in σ."""

    has_delta_f: ClassVar[bool] = False

    kind: str = "linear_system"
    matrix: Annotated[tuple[Pair, ...], BeforeValidator(_two)] = ((0.5, 0.2), (0.2, 0.3))
    vector: Pair = (1.0, -0.5)
    duration: Duration = Span(1.0, relative=False)

    @field_validator("matrix")
    @classmethod
    def _is_a_potential(cls, matrix: tuple[Pair, ...]) -> tuple[Pair, ...]:
        (_, upper), (lower, _) = matrix
        if not math.isclose(upper, lower, rel_tol=1e-9):
            raise ValueError(
                f"the matrix is not symmetric: it has {upper:.10g} above the diagonal and "
                f"{lower:.10g} below, so no potential gives its force. Make the two equal, or "
                "give AᵀA and Aᵀb, which have the same solution."
            )
        low, high = np.linalg.eigvalsh(matrix)
        if not low > 1e-9 * abs(high):
            raise ValueError(
                f"the matrix is not positive definite: its eigenvalues are {low:z.3g} and "
                f"{high:z.3g}, so the potential does not hold the bead. Both must be above 0. "
                "Unless A is singular, AᵀA and Aᵀb have the same solution."
            )
        return matrix

    def schedule(self, clock: Clock, lambda_: float) -> PlaneSchedule:
        rows = clock.ticks(self.duration) + 1
        return PlaneSchedule(np.array(self.matrix), *(np.full(rows, b) for b in self.vector))

    def results(self, trials: Trials, clock: Clock) -> ProtocolResults:
        seen: PlaneAverages = trials.observations
        inverted = np.linalg.inv(seen.matrix).astype(float)
        exact, warnings = inverted @ self.vector, list(seen.warnings)
        values: dict[str, Any] = {"solution": _measured(seen.mean, seen.mean_errors())}
        warnings += _disagreement("solution", values["solution"], exact)
        if (relaxations := seen.ticks / seen.relaxation) < _FEWEST_RELAXATIONS:
            values["inverse"] = values["covariance"] = [[None, None], [None, None]]
            needed = _FEWEST_RELAXATIONS * seen.relaxation * clock.tick
            warnings.append(
                f"the trials hold only {relaxations:.2g} relaxations of the slowest mode, too few "
                f"for an inverse. Take {needed:.2g} s or more."
            )
        else:
            inverse, errors = seen.inverse()
            values["inverse"] = list(map(_measured, inverse, errors))
            values["covariance"] = list(map(_measured, seen.covariance, errors))
            cells = [cell for row in values["inverse"] for cell in row]
            warnings += _disagreement("inverse", cells, inverted.ravel())
        curves = _Convergence(seen, exact, clock.tick)
        drifts = seen.offset_wanders or curves.drifts()
        values[_TIME] = None if drifts else curves.time_to(0.01)
        if drifts:
            warnings.append(
                "the solution's error falls more slowly than 1/√t, because the detector's offset "
                "wanders. Its error includes that. A stiffer matrix suffers less."
            )
        plots = [curves.of_solution(), curves.of_inverse()]
        return ProtocolResults(values, plots=plots, warnings=warnings)

    @classmethod
    def combine(cls, outcomes: Sequence[Outcome]) -> ProtocolResults | None:
        """How much sooner the highest λ reaches an accuracy than the lowest, for one system."""
        systems = {str(each.protocol.model_dump(include={"matrix", "vector"})) for each in outcomes}
        ordered = sorted(outcomes, key=lambda each: each.lambda_requested)
        if len(systems) != 1 or ordered[0].lambda_requested == ordered[-1].lambda_requested:
            return None
        slow, fast = (ordered[end].results.values.get(_TIME) for end in (0, -1))
        if not (isinstance(slow, Measured) and isinstance(fast, Measured)):
            return ProtocolResults({"speed_up": None})
        return ProtocolResults({"speed_up": quotient(slow, fast)})


def _measured(values: Floats, errors: Floats) -> list[Measured]:
    return list(map(Measured, values, errors))


def _disagreement(name: str, found: list[Measured], exact: Floats) -> list[str]:
    return [
        f"the {name} has {cell} where the exact one has {truth:.4g}. Check the calibration."
        for cell, truth in zip(found, exact, strict=True)
        if abs(cell.value - truth) > _DISAGREES * cell.error
    ][:1]


class _Convergence:
    """The run, cut into stretches of each length. The error is their rms distance from exact."""

    def __init__(self, seen: PlaneAverages, exact: Floats, tick: float) -> None:
        self._seen, self._exact, self._tick = seen, exact, tick
        self._length = float(np.linalg.norm(exact))
        most = max(len(seen.blocks) // _FEWEST_WINDOWS, 1)
        self._sizes = np.unique(np.geomspace(1, most, round(3 * math.log10(most)) + 1).astype(int))

    def _scatter(self, blocks: int) -> tuple[float, float, float]:
        """The mean squared error, what chance alone would give, and the degrees of freedom."""
        misses = self._seen.windows(blocks)[:, :2] - self._exact
        chance = self._seen.mean_covariance(blocks * self._seen.block_ticks)
        freedom = len(misses) * np.trace(chance) ** 2 / np.sum(chance**2)
        # Neighbours that are shorter than a few relaxations are alike.
        freedom /= 1 + 0.5 * self._seen.relaxation / (blocks * self._seen.block_ticks)
        return float(np.mean(np.sum(misses**2, axis=1))), float(np.trace(chance)), freedom

    def drifts(self) -> bool:
        from scipy.special import chdtrc

        found, chance, freedom = np.transpose([self._scatter(size) for size in self._sizes])
        return bool((chdtrc(freedom, freedom * found / (_TRACKING * chance)) < _DRIFTING).any())

    def time_to(self, accuracy: float) -> Measured | None:
        """Seconds until the rms error is this share of the solution, by the 1/√t law."""
        seen = self._seen
        blocks = math.ceil(_TIMED_WINDOW * seen.relaxation / seen.block_ticks)
        if not self._length or len(seen.blocks) < 10 * blocks:
            return None
        found, chance, freedom = self._scatter(blocks)
        ticks = np.trace(seen.long_covariance) / (accuracy * self._length) ** 2
        return Measured(1, math.sqrt(2 / freedom)).scaled(found / chance * ticks * self._tick)

    def of_solution(self) -> Plot:
        found, chance, freedom = np.transpose([self._scatter(size) for size in self._sizes])
        unit, factor = ("%", 100 / self._length) if self._length else ("σ", 1.0)
        (xx, xy), (_, yy) = np.linalg.inv(self._seen.matrix)
        caption = (
            "The rms error of an average against its length, from the run cut into stretches, "
            "as a share of the exact answer. Lines are theory, which for the solution ends as "
            f"the trace of 2τA⁻²/λt. The exact solution is ({self._exact[0]:z.4g}, "
            f"{self._exact[1]:z.4g}), and the inverse has {xx:.4g} and {yy:.4g} on its diagonal "
            f"and {xy:z.4g} beside it."
        )
        return self._plot("Solution", unit, factor**2 * found, factor**2 * chance, freedom, caption)

    def of_inverse(self) -> Plot:
        seen, rows = self._seen, []
        inverse = np.linalg.inv(seen.matrix)
        for size in self._sizes:
            windows = seen.windows(size)
            # About the run's mean, since a short stretch does not show its own.
            mixed = windows[:, :2, None] * seen.mean
            moments = windows[:, np.array([[2, 3], [3, 4]])] - mixed - mixed.swapaxes(1, 2)
            misses = moments + np.outer(seen.mean, seen.mean) - seen.excess - inverse
            squares = np.sum(misses**2, axis=(1, 2))
            freedom = 2 * len(squares) * squares.mean() ** 2 / max(squares.var(), 1e-300)
            chance = seen.covariance_variance(size * seen.block_ticks).sum()
            rows.append((squares.mean(), chance, min(freedom, len(squares))))
        found, chance, freedom = np.transpose(rows)
        factor = 1e4 / np.sum(inverse**2)
        return self._plot("Inverse", "%", factor * found, factor * chance, freedom)

    def _plot(
        self, title: str, unit: str, found: Any, chance: Any, freedom: Any, caption: str = ""
    ) -> Plot:
        time, rms = self._sizes * self._seen.block_ticks * self._tick, np.sqrt(found)
        curves = [
            Curve("measured", time, rms, rms / np.sqrt(2 * freedom)),
            Curve("theory", time, np.sqrt(chance)),
        ]
        labels = "length of the average (s)", f"rms error ({unit})"
        return Plot(title, *labels, curves, caption, log_x=True, log_y=True)
