"""What several figures share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.physics.protocols.results import Series
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.report.marks import KT, curve, points
from tweezer_ctl.report.study import Speed

LAMBDA = "speed-up λ"
TIME = "time (τ)"
POSITION = "position x (σ)"
WORK = f"work W ({KT})"
MEAN_WORK = f"mean work ⟨W⟩ ({KT})"
WORK_DENSITY = f"probability density (1/{KT})"
DELTA_F = f"ΔF ({KT})"

_CURVE_POINTS = 300


def lambdas(speeds: Sequence[Speed]) -> Floats:
    return np.array([speed.lambda_ for speed in speeds])


def against_lambda(ax: Axes, speeds: Sequence[Speed], ylabel: str, title: str) -> None:
    ax.set(xlabel=LAMBDA, ylabel=ylabel, title=title, xlim=(0, 1.08 * speeds[-1].lambda_ + 0.5))


def lambda_range(speeds: Sequence[Speed]) -> Floats:
    return np.geomspace(0.9 * speeds[0].lambda_, 1.1 * speeds[-1].lambda_, 25)


def thinned(values: Floats) -> Floats:
    """Enough of a value for each tick to draw a line through."""
    return values[np.linspace(0, len(values) - 1, min(len(values), _CURVE_POINTS)).astype(int)]


def data_and_theory(ax: Axes, speed: Speed, data: Series, x: Floats, y: Floats) -> None:
    points(ax, data.x, data.y, data.error, speed.label, **speed.style)
    curve(ax, thinned(x), thinned(y), f"_theory, {speed.label}", color=speed.style["color"])
