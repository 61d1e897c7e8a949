"""What goes on a panel. A label that starts with _ names its data, and stays out of the legend."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.container import ErrorbarContainer
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from tweezer_ctl.base.measured import Measured

# Okabe and Ito's colours, which stay apart in the common kinds of colour blindness.
BLUE, ORANGE, PURPLE, VERMILION, SKY = "#0072B2", "#E69F00", "#CC79A7", "#D55E00", "#56B4E9"
BLACK, GREY = "#000000", "#666666"
KT = "kT_λ"  # which gets its subscript when the figure is saved

_MARKERS = "os^Dv<>p"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def ranked_style(rank: int, count: int) -> dict[str, Any]:
    """Lightness rises with the rank and the marker changes, so that hue is never needed."""
    colour = colormaps["viridis"](0.85 * rank / max(count - 1, 1.3))
    return {"color": to_hex(colour), "marker": _MARKERS[rank % len(_MARKERS)]}


def points(ax: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike, label: str, **how: Any) -> None:
    """Points with error bars. Those that are not finite are left out."""
    x, y, error = np.broadcast_arrays(*(np.asarray(v, float) for v in (x, y, error)))
    known = np.isfinite(x + y + error)
    if known.any():
        _errorbar(ax, x[known], y[known], error[known], label, **how)


def _errorbar(
    ax: Axes,
    x: NDArray,
    y: NDArray,
    error: NDArray,
    label: str,
    *,
    color: str = BLUE,
    ecolor: str | None = None,
    elinewidth: float = 0.9,
    capsize: float = 0,
    zorder: float = 3,
    **how: Any,
) -> None:
    """As `Axes.errorbar`, but the bars are one broken line, which takes a third of the time."""
    ends = np.stack([x, y - error, x, y + error, x, np.full(len(x), np.nan)], 1).reshape(-1, 2)
    ecolor, how = ecolor or color, {"marker": "o", "ls": "none"} | how
    line = ax.add_line(Line2D(x, y, color=color, zorder=zorder + 0.1, **how))
    bars = LineCollection([ends], colors=ecolor, linewidths=elinewidth, zorder=zorder)
    ax.add_collection(bars, autolim=False)
    cap: dict[str, Any] = {"ls": "none", "marker": "_", "ms": 2 * capsize, "zorder": zorder}
    sides = (y - error, y + error) if capsize else ()
    caps = tuple(ax.add_line(Line2D(x, side, color=ecolor, **cap)) for side in sides)
    ax.add_container(ErrorbarContainer((line, caps, (bars,)), has_yerr=True, label=label))
    ax.update_datalim(ends)
    ax.autoscale(None)  # type: ignore[arg-type]  # which leaves limits that were set


def error_of(points: ErrorbarContainer) -> NDArray:
    """Half of the length of each bar."""
    (bars,) = points.lines[2]
    ends = np.concatenate([np.asarray(path.vertices)[:, 1] for path in bars.get_paths()])
    return np.ptp(ends[~np.isnan(ends)].reshape(-1, 2), axis=1) / 2


def measured(
    ax: Axes, x: ArrayLike, values: Iterable[Measured | None], label: str, **how: Any
) -> None:
    pairs = [(v.value, v.error) if v else (math.nan, math.nan) for v in values]
    y, error = np.reshape(pairs, (-1, 2)).T
    points(ax, x, y, error, label, **{"ms": 4.5} | how)


def curve(ax: Axes, x: ArrayLike, y: ArrayLike, label: str, **how: Any) -> None:
    how = {"color": BLACK, **how}
    ax.plot(x, y, label=label, **how)


def dashes(ax: Axes, x: ArrayLike, y: ArrayLike, label: str, **how: Any) -> None:
    """Theory that is known only at these points. A line between them would claim more."""
    curve(ax, x, y, label, ls="none", marker="_", ms=14, mew=1.2, **how)


def level(ax: Axes, y: float, label: str, **how: Any) -> None:
    how = {"color": GREY, "ls": "--", "lw": 1, **how}
    ax.axhline(y, label=label, **how)


def key(ax: Axes, label: str, **how: Any) -> None:
    """A legend entry for lines that are drawn in several colours."""
    curve(ax, [], [], label, **how)


def tidy_ticks(ax: Axes) -> None:
    """Few ticks and no mathtext, which together are most of the time that an axis takes."""
    for axis, limits in ((ax.xaxis, ax.get_xlim), (ax.yaxis, ax.get_ylim)):
        if axis.get_scale() != "log":
            if isinstance(locator := axis.get_major_locator(), ticker.AutoLocator):
                locator.set_params(nbins=8 if axis is ax.xaxis else 6, steps=[1, 2, 5, 10])
            continue
        low, high = limits()
        decades = math.log10(high / low)
        plain = low > 5e-4 and high < 2e5
        if decades < 0.9:
            axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        elif decades < 2.2:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        else:
            axis.set_major_locator(ticker.LogLocator(numticks=7))
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_formatter("{x:g}" if plain else _power_of_ten)


def _power_of_ten(value: float, _: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    factor = "" if mantissa == "1.0" else f"{float(mantissa):g}×"
    return f"{factor}10{superscript(int(exponent))}"


def superscript(power: int) -> str:
    return str(power).translate(_RAISED)
