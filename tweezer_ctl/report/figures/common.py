"""What several figures share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.analysis.density import Series
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.report.marks import KT, curve, points
from tweezer_ctl.report.study import ScaleView

LAMBDA = "speed-up λ"
TIME = "time (τ)"
POSITION = "position x (σ)"
WORK = f"work W ({KT})"
MEAN_WORK = f"mean work ⟨W⟩ ({KT})"
WORK_DENSITY = f"probability density (1/{KT})"
DELTA_F = f"ΔF ({KT})"

_CURVE_POINTS = 300


def lambdas(views: Sequence[ScaleView]) -> Floats:
    return np.array([view.lambda_ for view in views])


def against_lambda(ax: Axes, views: Sequence[ScaleView], ylabel: str, title: str) -> None:
    ax.set(xlabel=LAMBDA, ylabel=ylabel, title=title, xlim=(0, 1.08 * views[-1].lambda_ + 0.5))


def lambda_range(views: Sequence[ScaleView]) -> Floats:
    return np.geomspace(0.9 * views[0].lambda_, 1.1 * views[-1].lambda_, 25)


def thinned(values: Floats) -> Floats:
    """Enough of a value for each tick to draw a line through."""
    return values[np.linspace(0, len(values) - 1, min(len(values), _CURVE_POINTS)).astype(int)]


def data_and_theory(ax: Axes, view: ScaleView, data: Series, x: Floats, y: Floats) -> None:
    points(ax, data.x, data.y, data.error, view.label, **view.style)
    curve(ax, thinned(x), thinned(y), f"_theory, {view.label}", color=view.style["color"])
