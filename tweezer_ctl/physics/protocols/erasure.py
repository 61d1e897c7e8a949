"""Landauer erasure, after Jun, Gavrilov and Bechhoefer (2014). docs/erasure.md describes it."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.units import Distance, Duration, Energy, Span
from tweezer_ctl.physics.protocols.base import Clock, Outcome, Protocol, ProtocolError
from tweezer_ctl.physics.protocols.landauer import Point, extrapolate, least_work
from tweezer_ctl.physics.protocols.results import ProtocolResults, Trials
from tweezer_ctl.physics.protocols.schedule.bit import BitSchedule, prepared_side

_WALL = 20.0  # kT: the grid ends where the bead never goes
_GRID_POINTS = 801
_STAGES = 4
_BARRIER_FACTOR, _TILT_FACTOR = (1, 0, 0, 1, 1), (0, 0, 1, 1, 0)  # g and f, between the stages
_LOST_BITS = 0.02  # the share that may leave their well before the trial starts
_DISAGREES, _SUCCESS_ALLOWED = 4.0, 0.02  # standard errors, and what the offset's error may add


class Erasure(Protocol):
    """U = barrier·(z⁴ − 2g·z²) − tilt·f·z/2, with z = x/minima. A tilt of 0 is the control."""

    has_delta_f: ClassVar[bool] = False

    kind: str = "erasure"
    directions: Literal["forward"] = "forward"
    minima: Distance = Field(default=Span(250e-9, relative=False), gt=0)
    barrier: Energy = Field(default=10.0, ge=1, le=100)
    tilt: Energy = Field(default=10.0, ge=0, le=100)
    duration: Duration = Span(0.5, relative=False)

    def schedule(self, clock: Clock, lambda_: float) -> BitSchedule:
        stage = round(clock.ticks(self.duration) / _STAGES)
        if stage < 1:
            least = _STAGES * clock.tick * 1e6
            raise ProtocolError(
                "duration", f"each of the four stages needs a tick. Give {least:.4g} us or more."
            )
        along, corners = np.arange(_STAGES * stage + 1) / stage, range(_STAGES + 1)
        g, f = (np.interp(along, corners, each) for each in (_BARRIER_FACTOR, _TILT_FACTOR))
        wide = np.linspace(0, 10, 10_001)
        deepest = self.barrier * (wide**4 - 2 * wide**2) - self.tilt * wide / 2
        half = wide[deepest < deepest.min() + _WALL][-1] * np.linspace(0, 1, _GRID_POINTS // 2 + 1)
        z, m = np.append(-half[:0:-1], half), clock.sigmas(self.minima)
        shape, walls = -2 * self.barrier * z**2, self.barrier * z**4
        return BitSchedule(m * z, shape, g, -self.tilt / (2 * m) * f, walls)

    def results(self, trials: Trials, clock: Clock) -> ProtocolResults:
        schedule, lambda_ = trials.schedule, trials.lambda_
        assert isinstance(schedule, BitSchedule)
        start, end = trials.observations[trials.valid].T
        side = prepared_side(np.flatnonzero(trials.valid))
        zero, one = (_share(end[side == each] > 0) for each in (-1, 1))
        success = zero and one and Measured(zero.value + one.value, zero.error).widened(one.error)
        success = success and success.scaled(0.5)
        relaxation, seconds = clock.relaxation(lambda_.value), schedule.steps * clock.tick
        expected, warnings = schedule.success(relaxation), []
        if not success:
            warnings.append("the success needs a trial from each of the two bits.")
        elif abs(success.value - expected) > _DISAGREES * success.error + _SUCCESS_ALLOWED:
            warnings.append(
                f"the success is {success}, and theory gives {expected:.3f}. The wells are not "
                "those asked for. Check the detector's offset and its linearity."
            )
        if (lost := np.mean(start * side < 0)) > _LOST_BITS:
            warnings.append(
                f"{lost:.0%} of the bits were in the wrong well when their trial began, so the "
                "wells are no memory. Raise the barrier, or leave out 'equilibrate'."
            )
        values: dict[str, Any] = {
            "success": success,
            "success_theory": expected,
            "least_work": success and least_work(success),
            "work_theory": schedule.theory(relaxation).mean_work,
            "lambda_t_s": lambda_.scaled(seconds),
            "slowness": lambda_.scaled(seconds / (schedule.minimum**2 * clock.tau)),
        }
        table: dict[str, Any] = {"bit": [0, 1], "success": [zero, one]}
        return ProtocolResults(values, table, warnings=warnings)

    @classmethod
    def combine(cls, outcomes: Sequence[Outcome]) -> ProtocolResults | None:
        """The work against 1/λt, with a line for each potential."""
        points = []
        for each in outcomes:
            protocol, work = each.protocol, each.mean_work
            values: dict[str, Any] = each.results.values
            if isinstance(protocol, cls) and work and values.get("success"):
                points.append(Point(protocol.name, protocol.tilt > 0, work, **values))
        return extrapolate(points) if len(points) > 1 else None

    @property
    def name(self) -> str:
        """What tells this potential from another."""
        size = (
            f"{self.minima.value:g} σ"
            if self.minima.relative
            else f"{self.minima.value * 1e9:g} nm"
        )
        return f"±{size}, barrier {self.barrier:g}, tilt {self.tilt:g}"


def _share(hits: np.ndarray) -> Measured | None:
    """The error is the width of Laplace's posterior, which is not 0 when no trial has failed."""
    if not len(hits):
        return None
    likely = (hits.sum() + 1) / (len(hits) + 2)
    return Measured(hits.mean(), math.sqrt(likely * (1 - likely) / (len(hits) + 3)))
