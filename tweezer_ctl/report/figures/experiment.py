"""The plots that a protocol gives with its own results."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.physics.protocols import Curve, Plot, ProtocolResults
from tweezer_ctl.report.marks import curve, points, ranked_style
from tweezer_ctl.report.plate import Plate
from tweezer_ctl.report.study import ScaleView, Study

_LINES, _MARKERS = ("-", "--", ":", "-."), "os^Dv"


def experiment(study: Study) -> Plate | None:
    """A panel for each title. The colour tells the λ, and the line or the marker the curve."""
    panels: dict[str, list[tuple[ScaleView, Plot]]] = {}
    for view in study.views:
        for plot in view.result.experiment.plots if view.result.experiment else ():
            panels.setdefault(plot.title, []).append((view, plot))
    if not panels:
        return None
    captions = (plots[0][1].caption for plots in panels.values())
    return Plate(" ".join(captions), [partial(_draw, plots) for plots in panels.values()])


def together(results: ProtocolResults | None) -> Plate | None:
    """The plots of all λ, or all runs, together. Curves with one label have one colour."""
    if not (results and results.plots):
        return None
    labels = list(dict.fromkeys(each.label for plot in results.plots for each in plot.curves))

    def draw(plot: Plot, ax: Axes) -> None:
        lines = [each for each in plot.curves if each.error is None]
        with_points = {each.label for each in plot.curves if each.error is not None}
        for each in plot.curves:
            x, y = np.array([each.x, each.y], float)
            style = ranked_style(labels.index(each.label), len(labels))
            if each.error is not None:
                points(ax, x, y, np.array(each.error, float), each.label, ms=4.5, **style)
            elif each.label in with_points:
                curve(ax, x, y, f"_line, {each.label}", color=style["color"])
            else:
                line = _LINES[lines.index(each) % len(_LINES)]
                curve(ax, x, y, each.label, color=style["color"], ls=line)
            _shade(each, ax, style["color"])
        _label(plot, ax)

    caption = " ".join(plot.caption for plot in results.plots)
    return Plate(
        caption,
        [partial(draw, plot) for plot in results.plots],
        columns=3 if len(results.plots) % 4 else 2,
    )


def _draw(plots: list[tuple[ScaleView, Plot]], ax: Axes) -> None:
    for view, plot in plots:
        lines = [each for each in plot.curves if each.error is None]
        for n, each in enumerate(plot.curves):
            x, y = np.array([each.x, each.y], float)
            label, colour = f"{view.label}: {each.label}", view.style["color"]
            if each.error is None:
                curve(ax, x, y, label, color=colour, ls=_LINES[lines.index(each) % len(_LINES)])
            else:
                error, marker = np.array(each.error, float), _MARKERS[n % len(_MARKERS)]
                points(ax, x, y, error, label, color=colour, marker=marker)
            _shade(each, ax, colour)
    _label(plot, ax)


def _shade(line: Curve, ax: Axes, colour: str) -> None:
    if line.shaded:
        ax.fill_between(*np.array([line.x, line.y], float), color=colour, alpha=0.16, lw=0)


def _label(plot: Plot, ax: Axes) -> None:
    ax.set(title=plot.title, xlabel=plot.xlabel, ylabel=plot.ylabel)
    ax.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    if plot.x_range:
        ax.set_xlim(plot.x_range)
    if plot.y_range:
        ax.set_ylim(plot.y_range)
