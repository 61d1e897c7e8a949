"""A Stirling engine whose working gas is one bead, after Blickle and Bechinger (2012)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.units import Duration, Number, Span
from tweezer_ctl.physics.protocols import moments
from tweezer_ctl.physics.protocols.base import Clock, Outcome, Protocol, ProtocolError
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults, Trials
from tweezer_ctl.physics.protocols.schedule import CycleSchedule, Floats

Pair = Annotated[tuple[Annotated[Number, Field(gt=0)], ...], Field(min_length=2, max_length=2)]

_NAMES = ("work_out", "heat_in", "efficiency")
_POINTS, _LINE_POINTS = 21, 400


class Stirling(Protocol):
    """For half a cycle the stiffness goes from its first value to its second at the first
    temperature, and for the other half it goes back at the second. A trial is one cycle.
    """

    has_delta_f = False

    kind: str = "stirling"
    stiffness: Pair = (8.0, 4.0)
    temperature: Pair = (3.0, 1.0)
    duration: Duration = Span(0.01, relative=False)

    def schedule(self, clock: Clock, lambda_: float) -> CycleSchedule:
        if self.stiffness[0] == self.stiffness[1]:
            raise ProtocolError("stiffness", "it never changes, so no work is done. Give two.")
        if (half := round(clock.ticks(self.duration) / 2)) < 2:
            message = f"each half of a cycle needs 2 ticks. Give {4e6 * clock.tick:.4g} us or more."
            raise ProtocolError("duration", message)
        stiffness = np.interp(
            np.arange(2 * half + 1), [0, half, 2 * half], [*self.stiffness, self.stiffness[0]]
        )
        temperature = np.append(self.temperature[1], np.repeat(self.temperature, half))
        return CycleSchedule(np.zeros(2 * half + 1), stiffness, temperature)

    def results(self, trials: Trials, clock: Clock) -> ProtocolResults:
        cycle, conditions = cast(CycleSchedule, trials.schedule), moments.conditions_of(trials)
        shown = moments.spread_steps(cycle.steps + 1, _POINTS)[:-1]

        def measure(x: Floats) -> Floats:
            square = x**2 - conditions.added_variance
            return np.column_stack([*_work_and_heat(cycle, square), square[:, shown]])

        rows = moments.forward_rows(trials, measure)
        if len(rows) < moments.FEWEST_BLOCKS:
            warning = moments.too_few(len(rows), "cycles")
            return ProtocolResults(dict.fromkeys(_NAMES), warnings=[warning])
        found = moments.jackknife(rows[:, :2], lambda means: _with_efficiency(*means))
        errors = _calibration_errors(cycle, conditions)
        found = [each and each.widened(error) for each, error in zip(found, errors, strict=True)]
        heat, warnings = found[1], []
        if not heat or heat.value < 3 * heat.error:
            found[2] = None
            warnings.append(f"the heat taken in is {heat} kT_λ, so there is no efficiency.")
        if (work := found[0]) and work.value < -3 * work.error:
            warnings.append("the cycle takes work in, so it is no engine. It must expand when hot.")
        variance = cycle.theory(conditions.relaxation).variance
        table: dict[str, Any] = {
            "quantity": list(_NAMES),
            "measured": found,
            "theory": _with_efficiency(*_work_and_heat(cycle, variance)).round(4),
            "if infinitely slow": _slow_limit(cycle).round(4),
        }
        values: dict[str, Any] = dict(zip(_NAMES, found, strict=True))
        values["cycle_ms"] = round(cycle.steps * clock.tick * 1e3, 6)
        plots = _plots(cycle, clock, variance, shown, moments.jackknife(rows[:, 2:]))
        return ProtocolResults(values, table, plots, warnings)

    @classmethod
    def combine(cls, outcomes: Sequence[Outcome]) -> ProtocolResults | None:
        """The work and the efficiency against the cycle's time, for each engine and each λ."""
        series: dict[str, list[ProtocolResults]] = {}
        for outcome in (each for each in outcomes if each.results.table):
            engine = cast(Stirling, outcome.protocol)
            k, theta = (
                "→".join(f"{v:g}" for v in pair) for pair in (engine.stiffness, engine.temperature)
            )
            label = f"λ = {outcome.lambda_requested:g}, k {k}, θ {theta}"
            series.setdefault(label, []).append(outcome.results)
        if all(len(each) < 2 for each in series.values()):
            return None

        def against_time(row: int, title: str, ylabel: str, caption: str = "") -> Plot:
            curves = []
            for label, runs in series.items():
                times: Floats = np.array([run.values["cycle_ms"] for run in runs])
                order = times.argsort()
                tables: list[Any] = [runs[n].table for n in order]
                measured, theory = (
                    [table[column][row] for table in tables] for column in ("measured", "theory")
                )
                curves.append(moments.measured_curve(label, times[order], measured))
                curves.append(Curve(label, times[order].tolist(), theory))
            return Plot(title, "cycle time (ms)", ylabel, curves, caption, log_x=True)

        caption = "The engine against its cycle time. Lines join the theory for each run."
        work = against_time(0, "Work out", "work a cycle (kT_λ)", caption)
        return ProtocolResults(plots=[work, against_time(2, "Efficiency", "work over heat")])


def _work_and_heat(cycle: CycleSchedule, square: Floats) -> tuple[Floats, Floats]:
    """The work out of a cycle and the heat into its first half, from x² as each row begins."""
    k, half = cycle.stiffness, cycle.steps // 2
    return -square @ np.diff(k) / 2, np.diff(square[..., : half + 1]) @ k[1 : half + 1] / 2


def _with_efficiency(work: Floats | float, heat: Floats | float) -> Floats:
    return np.array([work, heat, work / heat if heat > 0 else np.nan])


def _slow_limit(cycle: CycleSchedule) -> Floats:
    (hot, cold), k = cycle.temperature[[1, 0]], cycle.stiffness
    expansion = np.log(k[0] / k[cycle.steps // 2]) / 2
    return _with_efficiency((hot - cold) * expansion, hot * expansion + (hot - cold) / 2)


def _calibration_errors(cycle: CycleSchedule, conditions: moments.Conditions) -> Floats:
    """Each half was tuned by itself. The gain scales work and heat alike."""

    def with_temperatures(first: float, second: float) -> Floats:
        factors = np.append(second, np.repeat([first, second], cycle.steps // 2))
        moved = replace(cycle, temperature=cycle.temperature * factors)
        return _with_efficiency(
            *_work_and_heat(cycle, moved.theory(conditions.relaxation).variance)
        )

    exact, off = with_temperatures(1, 1), 1 + conditions.temperature_error
    shifts = [with_temperatures(off, 1) - exact, with_temperatures(1, off) - exact]
    shifts.append(exact * [2, 2, 0] * conditions.gain_error)
    # The work is the heat in less the heat out, and each is in proportion to its stiffness.
    work, heat, error = exact[0], exact[1], conditions.stiffness_error
    shifts.append(_with_efficiency(work + error * heat, heat + error * heat) - exact)
    shifts.append(_with_efficiency(work + error * (heat - work), heat) - exact)
    return np.nan_to_num(np.linalg.norm(shifts, axis=0))


def _plots(
    cycle: CycleSchedule,
    clock: Clock,
    variance: Floats,
    shown: np.ndarray,
    found: list[Measured | None],
) -> list[Plot]:
    line = moments.spread_steps(cycle.steps + 1, _LINE_POINTS)
    closed, label = np.append(variance, variance[0]), "variance of x (σ²)"

    def curves(x: Floats) -> list[Curve]:
        return [
            moments.measured_curve("measured", x[shown], found),
            Curve("theory", x[line].tolist(), closed[line].tolist()),
            Curve("equilibrium", x[line].tolist(), cycle.settled_variance[line].tolist()),
        ]

    caption = (
        "The bead's variance round the cycle, with what the detector adds taken out. Theory is "
        "the steady cycle at the measured λ, with no free parameter. The work out is half the area "
        "of the loop, and an infinitely slow engine would follow the equilibrium."
    )
    time = np.arange(cycle.steps + 1) * clock.tick * 1e3
    return [
        Plot("One cycle", "time (ms)", label, curves(time), caption),
        Plot("The engine's loop", "stiffness (λκ₁)", label, curves(cycle.stiffness)),
    ]
