"""The results of several runs against one quantity, each with its theory."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tweezer_ctl.analysis.results import ScaleResult
from tweezer_ctl.base.columns import one_line
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.report.figures.common import DELTA_F, MEAN_WORK
from tweezer_ctl.report.marks import KT, curve, dashes, key, level, measured, ranked_style
from tweezer_ctl.report.plate import Panel

_WIDE_RANGE = 12  # from the smallest value to the largest, beyond which an axis is logarithmic
_MOST_NAMED = 12  # series, in a legend
_MOST_OWN_VALUES = 6


@dataclass(frozen=True)
class Axis:
    """`names` label the places 0, 1, 2 and so on, if the quantity is not a number."""

    label: str
    names: Sequence[str] = ()


@dataclass
class Series:
    label: str
    x: list[float] = field(default_factory=list)
    scales: list[ScaleResult] = field(default_factory=list)

    def add(self, x: float, scale: ScaleResult) -> None:
        self.x.append(x)
        self.scales.append(scale)


@dataclass(frozen=True)
class _Quantity:
    title: str
    label: str
    value: Callable[[ScaleResult], Measured | None]
    theory: Callable[[ScaleResult], float | None] = lambda _: None
    level: float | None = None  # in place of a theory for each point


def result_panels(axis: Axis, series: Sequence[Series]) -> list[Panel]:
    """One for each result that these runs have."""
    scales = [scale for each in series for scale in each.scales]
    found = (q for q in _quantities(scales) if any(map(q.value, scales)))
    return [partial(_draw, quantity, axis, series) for quantity in found]


def plain(text: str, longest: int = 40) -> str:
    """A user's text, in which Matplotlib must find no formula."""
    return one_line(text, longest).replace("$", r"\$")


def _quantities(scales: Sequence[ScaleResult]) -> Iterator[_Quantity]:
    yield _Quantity(
        "Mean forward work",
        MEAN_WORK,
        lambda s: s.mean_work if s.does_work else None,
        lambda s: s.theory_work.value if s.theory_work and s.does_work else None,
    )
    yield _Quantity("Mean work less theory", f"⟨W⟩ − theory ({KT})", _residual, level=0)
    name = "BAR" if any(scale.delta_f.bar for scale in scales) else "Jarzynski"
    yield _Quantity(
        f"ΔF by {name}",
        DELTA_F,
        lambda s: getattr(s.delta_f, name.lower()),
        lambda s: s.true_delta_f,
    )
    if not any(scale.does_work for scale in scales):
        yield _Quantity(
            "The bead's variance",
            "variance (σ²)",
            lambda s: s.variance_ratio,
            lambda s: s.theory_variance,
        )
    yield _Quantity(
        "Hopping rate",
        "hops a second",
        lambda s: s.landscape.hopping_rate if s.landscape else None,
        lambda s: s.landscape.hopping_rate_theory if s.landscape else None,
    )
    own = dict.fromkeys(name for s in scales if s.experiment for name in s.experiment.values)
    with_errors = [name for name in own if any(_own_value(name, scale) for scale in scales)]
    for each in with_errors[:_MOST_OWN_VALUES]:
        yield _Quantity("The protocol's own result", plain(each), partial(_own_value, each))


def _residual(scale: ScaleResult) -> Measured | None:
    work, theory = scale.mean_work, scale.theory_work
    if not (work and theory and scale.does_work):
        return None
    return Measured(work.value - theory.value, work.error).widened(theory.error)


def _own_value(name: str, scale: ScaleResult) -> Measured | None:
    value = scale.experiment.values.get(name) if scale.experiment else None
    return value if isinstance(value, Measured) else None


def _draw(quantity: _Quantity, axis: Axis, series: Sequence[Series], ax: Axes) -> None:
    places = sorted({x for each in series for x in each.x})
    logarithmic = not axis.names and places[0] > 0 and places[-1] > _WIDE_RANGE * places[0]
    if logarithmic:
        ax.set_xscale("log")
    for rank, each in enumerate(series):
        style = ranked_style(rank, len(series))
        label = each.label if len(series) <= _MOST_NAMED else f"_{each.label}"
        values = list(map(quantity.value, each.scales))
        theory = np.array([quantity.theory(scale) for scale in each.scales], float)
        x, order = np.array(each.x, float), np.argsort(each.x)
        if axis.names:
            x += (rank - (len(series) - 1) / 2) * min(0.1, 0.6 / len(series))  # side by side
        measured(ax, x, values, label, **style)
        if np.isfinite(theory).any():
            name, colour = f"_theory, {each.label}", style["color"]
            dashes(ax, x, theory, name, color=colour)
            if not axis.names:
                curve(ax, x[order], theory[order], f"{name}, joined", color=colour, ls=":", lw=0.8)
            key(ax, "theory", ls="none", marker="_", ms=14, mew=1.2)
    if quantity.level is not None:
        level(ax, quantity.level, "_theory")
    ax.set(xlabel=axis.label, ylabel=quantity.label, title=quantity.title)
    ax.margins(x=0.08)
    if axis.names:
        _name_places(ax, axis.names)
    elif not logarithmic and all(float(x).is_integer() for x in places):
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _name_places(ax: Axes, names: Sequence[str]) -> None:
    """As many as fit side by side, each cut to its share of the width."""
    room = 36  # characters
    every = math.ceil(len(names) * (min(max(map(len, names)), 8) + 1) / room)
    shown = range(0, len(names), every)
    ax.set_xticks(shown, [plain(names[place], room // len(shown)) for place in shown])
    ax.set_xlim(-0.5, len(names) - 0.5)
