"""Landauer's bound, and the work of erasure carried on to an infinitely slow one. In kT_λ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults

# λt in units of minima²/D, from which on the default protocol's work is within 0.003 of a line.
_SLOW = 9.0
_APART = 1.2  # the least ratio of two λt that fixes a slope
_MISSES_THE_LIMIT = 0.03
_POOR_FIT = 1e-4  # the chance of a worse χ²
_CAPTION = (
    "The mean work of both bits, with the calibration's errors. Lines are the weighted fits of "
    "W∞ + B/λt to the slow trials, and the points at 0 are their limits W∞."
)


def least_work(success: Measured) -> Measured:
    """ln 2 + p·ln p + (1 − p)·ln(1 − p), the bound for an erasure that succeeds with chance p."""
    from scipy.special import entr

    p = np.clip(success.value + success.error * np.array([0, -1, 1]), 0, 1)
    bound = math.log(2) - entr(p) - entr(1 - p)
    return Measured(bound[0], np.abs(bound - bound[0]).max())


@dataclass(frozen=True)
class Point:
    """One λ of one run. A pool of runs has no one theory."""

    potential: str
    erases: bool  # or else it is the control
    work: Measured
    success: Measured
    success_theory: float | None
    least_work: Measured
    work_theory: float | None
    lambda_t_s: Measured
    slowness: Measured

    @property
    def rate(self) -> float:
        return 1 / self.lambda_t_s.value


@dataclass(frozen=True)
class Line:
    """W = limit + slope/λt, with the slope in kT_λ·s."""

    limit: Measured
    slope: Measured
    limit_theory: float | None  # by the same fit, to the theory of the same points
    chance: float  # of a worse χ²


def fit_line(points: Sequence[Point]) -> Line | None:
    """None unless the points are far enough apart."""
    from scipy.special import chdtrc

    rates = np.array([point.rate for point in points])
    if len(points) < 2 or rates.max() < _APART * rates.min():
        return None
    work, error = np.array([(point.work.value, point.work.error) for point in points]).T
    line, covariance = np.polyfit(rates, work, 1, w=1 / error, cov="unscaled")
    slope, limit = map(Measured, line, np.sqrt(np.diag(covariance)))
    theory = [point.work_theory for point in points if point.work_theory is not None]
    expected = np.polyfit(rates, theory, 1, w=1 / error)[1] if len(theory) == len(work) else None
    misfit = np.sum(((work - np.polyval(line, rates)) / error) ** 2)
    chance = chdtrc(len(work) - 2, misfit) if len(work) > 2 else 1.0
    return Line(limit, slope, None if expected is None else round(expected, 3) + 0.0, float(chance))


def extrapolate(points: Sequence[Point]) -> ProtocolResults:
    """A fit for each potential. Those of the only erasure and the only control are also values."""
    groups: dict[str, list[Point]] = {}
    for point in sorted(points, key=lambda point: (not point.erases, point.rate)):
        groups.setdefault(point.potential, []).append(point)
    values: dict[str, Any] = {}
    rows: list[dict[str, Any]] = []
    warnings, work, success = [], [], []
    for name, group in groups.items():
        first = group[0]
        slow = [point for point in group if point.slowness.value >= _SLOW]
        line, start = fit_line(slow), _SLOW * first.lambda_t_s.value / first.slowness.value
        if sum(other[0].erases == first.erases for other in groups.values()) == 1:
            prefix, name = ("", "erasure") if first.erases else ("control_", "control")
            values[f"{prefix}work_limit"] = line and line.limit
            values[f"{prefix}slope_s"] = line and line.slope
        rows.append({
            "potential": name,
            "points": len(slow) if line else "needs two",
            "from λt (s)": round(start, 2),
            "W∞": line and line.limit,
            "theory": line and line.limit_theory,
            "B (s)": line and line.slope,
        })  # fmt: skip
        limit = [(0.0, line.limit)] if line else []
        work.append(_measured(name, limit + [(p.rate, p.work) for p in group]))
        success.append(_measured(name, [(1 / p.rate, p.success) for p in group]))
        success.append(Curve(name, [1 / p.rate for p in group], [p.success_theory for p in group]))
        if line:
            rise = line.slope.value * slow[-1].rate
            work.append(
                Curve(name, [0, slow[-1].rate], [line.limit.value, line.limit.value + rise])
            )
            warnings += _doubts(name, line, first.erases)
    work.append(Curve("ln 2", [0, max(point.rate for point in points)], [math.log(2)] * 2))
    plots = [
        Plot("The cost of erasure", "1/λt (1/s)", "mean work (kT_λ)", work, _CAPTION),
        Plot(
            "Success",
            "λt (s)",
            "share that ends at x > 0",
            success,
            "The success has counting errors, and its lines join the theory of each point.",
        ),
    ]
    table = {title: [row[title] for row in rows] for title in rows[0]}
    return ProtocolResults(values, table, plots, warnings)


def _measured(label: str, points: list[tuple[float, Measured]]) -> Curve:
    x, y = zip(*points, strict=True)
    return Curve(label, list(x), [each.value for each in y], [each.error for each in y])


def _doubts(name: str, line: Line, erases: bool) -> list[str]:
    doubts, (ideal, symbol) = [], (math.log(2), "ln 2") if erases else (0.0, "0")
    if line.limit_theory is not None and abs(line.limit_theory - ideal) > _MISSES_THE_LIMIT:
        doubts.append(
            f"The fit for '{name}' cannot give {symbol}: even theory's line through these λt ends "
            f"at {line.limit_theory:.2f} kT. A larger barrier and tilt keep the bit from leaking "
            "back, and longer durations bring the work onto the line."
        )
    if line.chance < _POOR_FIT:
        doubts.append(
            f"The work of '{name}' does not lie on a line against 1/λt within its errors, so W∞ "
            "is in doubt. Look for a run that has a warning of its own."
        )
    return doubts
