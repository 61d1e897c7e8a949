"""A bead in a trap that stands still: how far it strays, and how fast. The paper's Fig. 1."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tweezer_ctl.base.units import Duration, Span
from tweezer_ctl.physics.protocols import moments
from tweezer_ctl.physics.protocols.base import Clock, Outcome, Protocol, ProtocolError
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults, Trials
from tweezer_ctl.physics.protocols.schedule import Floats, TrapSchedule
from tweezer_ctl.physics.rig_model import Dynamics

CASES = ("baseline", "stiffer only", "hotter only", "both")

_FIRST_LAG = 3  # ticks, by which the detector's noise and filter have forgotten
_SHORTEST = 5  # relaxation times in a trial
_MODEL_ERROR = 0.3  # of what the rig's model corrects the corner by
_BINS, _REACH = 21, 3.5  # the histogram, out to this many standard deviations
_TRACE_TAUS, _TRACE_POINTS = 10, 800
_POTENTIAL_SHOWN = 20.0  # kT of the room, for each unit of the density's axis
_X = "position x (σ)"


class Fluctuations(Protocol):
    """The trap stands still. Its results are the bead's rms and its corner frequency."""

    has_delta_f = False

    kind: str = "fluctuations"
    duration: Duration = Span(0.1, relative=False)

    def schedule(self, clock: Clock, lambda_: float) -> TrapSchedule:
        ticks = clock.ticks(self.duration)
        if ticks < (fewest := _SHORTEST / clock.relaxation(lambda_) + 2 * _FIRST_LAG):
            message = (
                f"a trial must last {_SHORTEST} relaxation times to show the corner. "
                f"Give {math.ceil(fewest * clock.tick * 1e3)} ms or more."
            )
            raise ProtocolError("duration", message)
        return TrapSchedule(np.zeros(ticks + 1), np.ones(ticks + 1))

    def results(self, trials: Trials, clock: Clock) -> ProtocolResults:
        conditions = moments.conditions_of(trials)
        k, rate = conditions.stiffening, conditions.relaxation * conditions.stiffening
        apart = max(round(0.5 / rate), 1)
        lags = _FIRST_LAG + apart * np.arange(3)
        edges = np.linspace(-_REACH, _REACH, _BINS + 1) / math.sqrt(k)
        hotter = trials.lambda_.value / max(k, 1)
        seen = _apparent_rate(conditions.dynamics, rate, hotter, lags) / rate

        def measure(x: Floats) -> Floats:
            first = x[:, : -lags[-1]]
            bins = np.floor((first - edges[0]) / (edges[1] - edges[0]))
            columns = [first**2, *((x[:, lag:][:, : first.shape[1]] - first) ** 2 for lag in lags)]
            means = [moments.stretches(each) for each in columns]
            means += [moments.stretches(bins == n) for n in range(_BINS)]
            return np.column_stack([each.ravel() for each in means])

        def summed_up(means: Floats) -> Floats:
            corner = _rate(means[1:4], lags) / seen / (2 * np.pi * clock.tick)
            rms = np.sqrt(means[0] - conditions.added_variance[0]) * clock.sigma * 1e9
            return np.array([rms, corner, *means[4:] / np.diff(edges)])

        rows = moments.forward_rows(trials, measure)
        if len(rows) < moments.FEWEST_BLOCKS:
            warning = moments.too_few(len(rows), "stretches of trials")
            return ProtocolResults(dict.fromkeys(("rms_nm", "corner_Hz")), warnings=[warning])
        rms, corner, *density = moments.jackknife(rows, summed_up)
        # Feedback cancels most of the real trap, which multiplies an error in the gain.
        leverage = conditions.gain_error * abs(trials.schedule.trap_stiffness[0] / k - 1)
        if rms:
            rms = rms.widened(
                rms.value * math.hypot(conditions.variance_error(1 / k) * k, leverage) / 2
            )
        if corner:
            corner = corner.widened(corner.value * math.hypot(_MODEL_ERROR * (seen - 1), leverage))
        values: dict[str, Any] = {
            "case": CASES[1 if k > 1 else 2 if k < 1 else 3 if hotter > 1.05 else 0],
            "rms_nm": rms,
            "rms_theory_nm": round(clock.sigma * 1e9 / math.sqrt(k), 2),
            "corner_Hz": corner,
            "corner_theory_Hz": round(rate / (2 * math.pi * clock.tick), 1),
        }
        x = np.linspace(-1, 1, 121) * 1.2 * edges[-1]
        boltzmann = np.sqrt(k / (2 * np.pi)) * np.exp(-k * x**2 / 2)
        curves = [
            moments.measured_curve("p(x), measured", (edges[1:] + edges[:-1]) / 2, density),
            Curve("Boltzmann", x.tolist(), boltzmann.tolist()),
        ]
        caption = "The bead's distribution in all the trials, and a short stretch of its motion."
        plots = [Plot("Distribution", _X, "p(x) (1/σ)", curves, caption), _trace(trials, clock)]
        return ProtocolResults(values, plots=plots)

    @classmethod
    def combine(cls, outcomes: Sequence[Outcome]) -> ProtocolResults | None:
        """The cases side by side, each at the highest λ that has it."""
        by_lambda = sorted(outcomes, key=lambda outcome: outcome.lambda_requested)
        found = {o.results.values["case"]: o for o in by_lambda if o.results.plots}
        if len(cases := {case: found[case] for case in CASES if case in found}) < 2:
            return None
        table: dict[str, Any] = {"λ": [o.lambda_requested for o in cases.values()]}
        for name in found[next(iter(cases))].results.values:
            table[name] = [o.results.values[name] for o in cases.values()]
        theories = [
            np.array([c.x, c.y]) for c in (o.results.plots[0].curves[1] for o in cases.values())
        ]
        reach, top = np.max([each.max(axis=1) for each in theories], axis=0) * [0.8, 1.1]
        paths = (np.array(o.results.plots[1].curves[0].y, float) for o in cases.values())
        densities, traces, farthest = [], [], 1.1 * max(np.abs(x).max() for x in paths)
        for case, outcome in cases.items():
            (density, trace), lambda_ = outcome.results.plots, outcome.lambda_requested
            stiffer, hotter = (lambda_ if case in (each, "both") else 1 for each in CASES[1:3])
            title = f"{case.capitalize()}: U × {stiffer:g}, T × {hotter:g}"
            x = np.linspace(-1, 1, 81) * min(math.sqrt(2 * top * _POTENTIAL_SHOWN / stiffer), reach)
            potential = stiffer * x**2 / 2 / _POTENTIAL_SHOWN
            measured, boltzmann = density.curves
            curves = [
                replace(boltzmann, shaded=True),
                measured,
                Curve(f"U(x)/{_POTENTIAL_SHOWN:g} kT", x.tolist(), potential.tolist()),
            ]
            densities.append(
                replace(
                    density,
                    title=title,
                    curves=curves,
                    caption="",
                    x_range=(-reach, reach),
                    y_range=(0, top),
                )
            )
            traces.append(replace(trace, title=title, y_range=(-farthest, farthest)))
        caption = (
            "The paper's Fig. 1, with data. First the potential and the measured distribution in "
            "each case, and then a stretch of the bead's motion. Scaling the potential U or the "
            "temperature T alone changes the distribution. Scaling both keeps it, and makes the "
            "motion faster. kT is that of the room."
        )
        densities[0] = replace(densities[0], caption=caption)
        return ProtocolResults(table=table, plots=densities + traces)


def _rate(square_steps: Floats, lags: np.ndarray) -> float:
    """Of relaxation in a tick, from three lags. White noise and slow disturbances drop out."""
    early, late = np.diff(square_steps)
    return float(np.log(early / late) / (lags[1] - lags[0]))


def _apparent_rate(rig: Dynamics, rate: float, temperature: float, lags: np.ndarray) -> float:
    """What `_rate` would find for this true one, through the water's memory and the filter."""
    omega = np.geomspace(1e-3 * rate, np.pi, 4000)
    thermal, injected = rig.brownian(omega, rate), np.abs(rig.response(omega, rate)) ** 2
    spectrum = thermal / np.trapezoid(thermal, omega)
    spectrum += max(temperature - 1, 0) * injected / np.trapezoid(injected, omega)
    return _rate(np.trapezoid(spectrum * (1 - np.cos(np.outer(lags, omega))), omega), lags)


def _trace(trials: Trials, clock: Clock) -> Plot:
    first = int(trials.valid.argmax())
    ticks = min(round(_TRACE_TAUS * clock.tau / clock.tick), len(trials.time))
    shown = moments.spread_steps(ticks, _TRACE_POINTS)
    x = trials.trajectories(slice(first, first + 1))[0, shown] / clock.sigma
    curve = Curve("x(t)", (trials.time[shown] * 1e3).round(4).tolist(), x.round(3).tolist())
    return Plot("Motion", "time (ms)", _X, [curve])
