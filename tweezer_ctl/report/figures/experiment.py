"""The plots that a protocol gives with its own results."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.physics.protocols import Plot
from tweezer_ctl.report.marks import KT, curve, points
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
    xlabel, ylabel = (label.replace("kT_λ", KT) for label in (plot.xlabel, plot.ylabel))
    ax.set(title=plot.title, xlabel=xlabel, ylabel=ylabel)
    ax.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
