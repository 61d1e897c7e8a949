"""Engineered swift equilibration, after Martínez et al. (2016), beside a plain step."""

import math
from collections.abc import Sequence
from typing import Any, Literal, cast

import numpy as np
from pydantic import Field

from tweezer_ctl.base.units import Duration, Number, Span
from tweezer_ctl.physics.protocols import moments
from tweezer_ctl.physics.protocols.base import Clock, Outcome, Protocol, ProtocolError
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults, Trials
from tweezer_ctl.physics.protocols.schedule import Floats, TrapSchedule

_LEFT = 0.01  # of the way to equilibrium, which the faster clock is allowed to leave
_POINTS, _LINE_POINTS = 9, 300
_FINE = np.linspace(0, 1, 1001)
_TIME, _VARIANCE = "time (τ)", "variance of x (σ²)"


class SwiftEquilibration(Protocol):
    """The stiffness goes from κ_λ to `factor` times that, and the bead ends in equilibrium.

    The inverse variance p is prescribed as a cubic in time, and dp/dt = 2p·(k − p) gives k.
    """

    kind: str = "swift_equilibration"
    factor: Number = Field(default=2.0, gt=0)
    duration: Duration = Span(0.2, relative=True)
    path: Literal["engineered", "step"] = "engineered"
    follow: Duration = Span(0.0, relative=True)  # how long the bead is watched afterwards

    def schedule(self, clock: Clock, lambda_: float) -> TrapSchedule:
        if self.factor == 1:
            raise ProtocolError("factor", "a factor of 1 changes nothing. Give another.")
        ticks, after = clock.ticks(self.duration), clock.ticks(self.follow, "follow", fewest=0)
        during = np.full(ticks, self.factor)
        if self.path == "engineered":
            # Each row is held for a tick, so it takes the value at the middle of that tick.
            p, push = self._cubic((np.arange(ticks) + 0.5) / ticks)
            during = p + push / (ticks * clock.relaxation(lambda_))
        if during.min() <= 0:
            p, push = self._cubic(_FINE)
            raise ProtocolError(
                "duration",
                f"so fast an expansion needs a stiffness of {during.min():.3g} times the first, "
                f"and a trap cannot push. Give well over {(-push / p).max() / lambda_:.2g} tau.",
            )
        stiffness = np.concatenate([[1], during, np.full(after + 1, self.factor)])
        return TrapSchedule(np.zeros(len(stiffness)), stiffness)

    def _cubic(self, phase: Floats) -> tuple[Floats, Floats]:
        """p, and (dp/dt)/2p with time in units of the duration."""
        p = 1 + (self.factor - 1) * phase**2 * (3 - 2 * phase)
        return p, 3 * (self.factor - 1) * phase * (1 - phase) / p

    def closed_form_work(self, clock: Clock, lambda_: float) -> float:
        if self.path == "step":
            return (self.factor - 1) / 2
        p, push = self._cubic(_FINE)
        scaled_time = lambda_ * self.duration.resolve(clock.tau) / clock.tau
        return math.log(self.factor) / 2 + float(np.trapezoid(push**2 / p, _FINE)) / scaled_time

    def results(self, trials: Trials, clock: Clock) -> ProtocolResults:
        schedule, conditions = trials.schedule, moments.conditions_of(trials)
        # From the file's own rows, since another calibration would give the duration other ticks.
        share = self.duration.resolve(clock.tau)
        share /= share + self.follow.resolve(clock.tau)
        end, steps = max(round(share * (schedule.steps - 1)), 1), schedule.steps
        later = end + moments.spread_steps(steps - end, _POINTS)
        shown = np.union1d(moments.spread_steps(end + 1, _POINTS), later)
        rows = moments.forward_rows(
            trials, lambda x: x[:, shown] ** 2 - conditions.added_variance[shown]
        )
        if len(rows) < moments.FEWEST_BLOCKS:
            warning = moments.too_few(len(rows), "forward trials")
            return ProtocolResults({"final_variance": None}, warnings=[warning])
        found = [
            each and each.widened(conditions.variance_error(each.value))
            for each in moments.jackknife(rows)
        ]
        own = schedule.theory(conditions.relaxation)
        time = np.arange(steps) * clock.tick / clock.tau
        stiffness = schedule.rows.get(
            "depth", schedule.trap_stiffness
        )  # a virtual trap's is its depth
        peak = float(stiffness.max() / stiffness[0])
        ways = {f"{self.path}, as run": (1.0, own.variance, own.mean_work, peak)}
        ways |= self._plain_steps(conditions, steps, end)
        clocks, variances, works, peaks = zip(*ways.values(), strict=True)
        light = trials.lambda_.value * min(conditions.stiffening, 1)  # row 0's stiffness, in κ₁
        table: dict[str, Any] = {
            "theory for": list(ways),
            "clock's speed": np.round(np.multiply(clocks, light), 1),
            "final variance (σ²)": np.round([each[end] for each in variances], 4),
            "work (kT_λ)": np.round(works, 4),
            "stiffest trap (κ₁)": np.round(np.multiply(clocks, peaks) * light, 2),
        }
        line = np.union1d(moments.spread_steps(steps, _LINE_POINTS), end)
        curves = [moments.measured_curve("measured", time[shown], found)] + [
            Curve(name, time[line].tolist(), variance[line].tolist())
            for name, variance in zip(ways, variances, strict=True)
        ]
        caption = (
            "The bead's variance in the forward trials, with what the detector adds taken out. "
            "Lines are theory with no free parameter. The faster clock is the one at which a "
            f"plain step comes within {_LEFT:.0%} of equilibrium in the protocol's time."
        )
        values: dict[str, Any] = {
            "final_variance": found[int(np.searchsorted(shown, end))],
            "equilibrium_variance": round(1 / (self.factor * conditions.stiffening), 4),
        }
        plot = Plot("The way to equilibrium", _TIME, _VARIANCE, curves, caption)
        return ProtocolResults(values, table, [plot])

    def _plain_steps(
        self, conditions: moments.Conditions, steps: int, end: int
    ) -> dict[str, tuple[float, Floats, float, float]]:
        """By name: how much faster its clock is, its variance, its work and its greatest k."""
        k, work = conditions.stiffening * self.factor, (self.factor - 1) / 2
        rate = 2 * k * conditions.relaxation
        faster = -math.log(_LEFT) / (rate * end)
        clocks = {"plain step": 1.0} if self.path != "step" else {}
        clocks |= {"step, faster clock": faster} if faster > 1 else {}
        return {
            name: (
                speed,
                (1 + (self.factor - 1) * np.exp(-rate * speed * np.arange(steps))) / k,
                work,
                max(self.factor, 1),
            )
            for name, speed in clocks.items()
        }

    @classmethod
    def combine(cls, outcomes: Sequence[Outcome]) -> ProtocolResults | None:
        """The measured paths side by side, each with its theory."""
        drawn = [outcome for outcome in outcomes if outcome.results.plots]
        if len(drawn) < 2:
            return None
        protocols = [cast(SwiftEquilibration, outcome.protocol) for outcome in drawn]
        labels = [
            f"λ = {o.lambda_requested:g}, {p.path}" for o, p in zip(drawn, protocols, strict=True)
        ]
        if len(set(labels)) < len(labels):
            labels = [f"{label} ({n})" for n, label in enumerate(labels, 1)]
        curves = [
            Curve(label, each.x, each.y, each.error)
            for label, outcome in zip(labels, drawn, strict=True)
            for each in outcome.results.plots[0].curves[:2]
        ]
        table: dict[str, Any] = {
            "protocol": labels,
            "final variance (σ²)": [o.results.values["final_variance"] for o in drawn],
            "its theory": [o.results.table["final variance (σ²)"][0] for o in drawn],
            "work (kT_λ)": [o.mean_work for o in drawn],
            "theory (kT_λ)": [o.results.table["work (kT_λ)"][0] for o in drawn],
            "stiffest trap (κ₁)": [o.results.table["stiffest trap (κ₁)"][0] for o in drawn],
        }
        caption = "The bead's variance in each run. Lines are theory, with no free parameter."
        plot = Plot("Ways to equilibrium", _TIME, _VARIANCE, curves, caption)
        return ProtocolResults(table=table, plots=[plot])
