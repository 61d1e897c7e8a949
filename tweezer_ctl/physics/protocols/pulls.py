"""Protocols that move or stiffen the real trap by a formula."""

import math

import numpy as np
from pydantic import Field, field_validator

from tweezer_ctl.base.units import Distance, Duration, Number, Span
from tweezer_ctl.physics.protocols.base import Clock, Protocol
from tweezer_ctl.physics.protocols.schedule import TrapSchedule

_ONE_TAU = Span(1.0, relative=True)


def linear_pull_work(distance: float, scaled_time: float) -> float:
    """Mean work of a pull at constant speed over `distance` σ, with scaled_time = λ·t_f/τ."""
    return distance**2 * (scaled_time + math.expm1(-scaled_time)) / scaled_time**2


def least_work(distance: float, scaled_time: float) -> float:
    """The least mean work that any pull can have in that time, after Schmiedl and Seifert."""
    return distance**2 / (scaled_time + 2)


class Hold(Protocol):
    """The trap stands still."""

    kind: str = "hold"
    position: Distance = Span(0.0, relative=True)
    duration: Duration = _ONE_TAU

    def schedule(self, clock: Clock, lambda_: float) -> TrapSchedule:
        rows = clock.ticks(self.duration) + 1
        return TrapSchedule(np.full(rows, clock.sigmas(self.position)), np.ones(rows))


class Pull(Protocol):
    """The paper's protocol: the trap moves at constant speed."""

    kind: str = "pull"
    distance: Distance = Span(5.0, relative=True)
    duration: Duration = _ONE_TAU

    @field_validator("distance")
    @classmethod
    def _goes_somewhere(cls, distance: Span) -> Span:
        if distance.value == 0:
            raise ValueError("a pull of 0 does no work. Give a distance, or use 'kind: hold'.")
        return distance

    def schedule(self, clock: Clock, lambda_: float) -> TrapSchedule:
        rows = clock.ticks(self.duration) + 1
        return TrapSchedule(np.linspace(0, clock.sigmas(self.distance), rows), np.ones(rows))

    def closed_form_work(self, clock: Clock, lambda_: float) -> float:
        return linear_pull_work(clock.sigmas(self.distance), self._scaled_time(clock, lambda_))

    def _scaled_time(self, clock: Clock, lambda_: float) -> float:
        return lambda_ * self.duration.resolve(clock.tau) / clock.tau


class LeastWorkPull(Pull):
    """A jump, a slower pull at constant speed, and a second jump."""

    kind: str = "least_work_pull"

    def schedule(self, clock: Clock, lambda_: float) -> TrapSchedule:
        ticks, relaxation = clock.ticks(self.duration), clock.relaxation(lambda_)
        # Each row is held for a tick, so it takes the value at the middle of that tick.
        between = (relaxation * (np.arange(ticks) + 0.5) + 1) / (relaxation * ticks + 2)
        centre = clock.sigmas(self.distance) * np.concatenate([[0], between, [1]])
        return TrapSchedule(centre, np.ones(ticks + 2))

    def closed_form_work(self, clock: Clock, lambda_: float) -> float:
        return least_work(clock.sigmas(self.distance), self._scaled_time(clock, lambda_))


class StiffnessRamp(Protocol):
    """The stiffness changes at a constant rate, from κ_λ to `factor` times that."""

    kind: str = "stiffness_ramp"
    factor: Number = Field(default=2.0, gt=0)
    duration: Duration = _ONE_TAU

    def schedule(self, clock: Clock, lambda_: float) -> TrapSchedule:
        rows = clock.ticks(self.duration) + 1
        return TrapSchedule(np.zeros(rows), np.linspace(1, self.factor, rows))
