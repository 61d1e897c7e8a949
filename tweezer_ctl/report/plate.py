"""A figure as a grid of panels, and the style that all of them share."""

import io
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tweezer_ctl.report.marks import GREY, tidy_ticks
from tweezer_ctl.report.subscripts import subscripts_as_mathtext, subscripts_in_svg
from tweezer_ctl.report.ticks import quick_ticks

Panel = Callable[[Axes], None]

_STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # journals refuse Type 3
}
# Inches. Fixed margins draw three times as fast as a layout that measures its text.
_LEFT, _RIGHT, _BELOW, _ABOVE, _HEIGHT, _LEGEND_ROW = 0.85, 0.15, 0.52, 0.3, 3.0, 0.2
_WIDTHS = {1: 5.0, 2: 4.4, 3: 3.5}
_STYLED = threading.RLock()
_UNDATED = {"svg": dict.fromkeys(("Date", "Creator", "Format", "Type"))}


class NothingToShow(Exception):
    """The data cannot give this panel. The message takes its place."""


@dataclass(frozen=True)
class Plate:
    caption: str
    panels: Sequence[Panel]
    columns: int = 3

    def draw(self) -> Figure:
        """Call it, and `encode`, inside `house_style`."""
        columns = min(self.columns, len(self.panels))
        figure = Figure()
        for index, panel in enumerate(self.panels):
            ax = figure.add_axes((0, 0, 1, 1), label=panel_letter(index))
            try:
                panel(ax)
            except NothingToShow as reason:
                _explain(ax, str(reason))
            if len(self.panels) > 1:
                ax.set_title(f"({ax.get_label()}) {ax.get_title(loc='left')}")
            tidy_ticks(ax)
        width, rows = _WIDTHS[columns], math.ceil(len(self.panels) / columns)
        size = width * columns, _HEIGHT * rows + _add_legend(figure, width * columns)
        figure.set_size_inches(size)
        inner = width - _LEFT - _RIGHT, _HEIGHT - _BELOW - _ABOVE
        for index, ax in enumerate(figure.axes):
            row, column = divmod(index, columns)
            x, y = column * width + _LEFT, (rows - 1 - row) * _HEIGHT + _BELOW
            ax.set_position((x / size[0], y / size[1], inner[0] / size[0], inner[1] / size[1]))
            ax.xaxis.set_label_coords(0.5, -0.29 / inner[1])
            ax.yaxis.set_label_coords(-_tick_labels_width(ax) / inner[0], 0.5)
        return figure


def panel_letter(index: int) -> str:
    laps, letter = divmod(index, 26)
    return chr(ord("a") + letter) * (laps + 1)


@contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's own matplotlibrc says, which holds again after the block.

    Matplotlib takes fonts for SVG and PDF only from its global settings. The lock keeps two
    threads from restoring each other's.
    """
    settings: Any = {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"}
    with _STYLED, matplotlib.rc_context(settings | _STYLE):
        yield


def encode(figure: Figure, format: str) -> bytes:
    image = io.BytesIO()
    with quick_ticks(figure), subscripts_as_mathtext(figure, format):
        figure.savefig(image, format=format, dpi=200, metadata=_UNDATED.get(format))
    return subscripts_in_svg(image.getvalue()) if format == "svg" else image.getvalue()


def _tick_labels_width(ax: Axes) -> float:
    low, high = ax.get_ylim()
    ticks = ax.yaxis.get_majorticklocs()
    labels = ax.yaxis.get_major_formatter().format_ticks(list(ticks))
    shown = (label for tick, label in zip(ticks, labels, strict=True) if low <= tick <= high)
    return min(0.16 + 0.075 * max(map(len, shown), default=0), _LEFT - 0.17)


def _explain(ax: Axes, reason: str) -> None:
    title = ax.get_title(loc="left")
    ax.clear()
    ax.set_title(title)
    ax.set_axis_off()
    text = fill(reason, 36, max_lines=9)
    ax.text(0.45, 0.5, text, ha="center", va="center", c=GREY, parse_math=False)


def _add_legend(figure: Figure, width: float) -> float:
    """One legend above the panels, for what none of their own names. Returns its height."""
    entries: dict[str, Artist] = {}
    named: set[str] = set()
    for ax in figure.axes:
        if legend := ax.get_legend():
            named |= {text.get_text() for text in legend.get_texts()}
        else:
            handles, labels = ax.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
    labels = [label for label in entries if label not in named]
    if not labels:
        return 0.0
    labels.sort(key=lambda label: not label.startswith("λ = "))
    widths = [0.55 + 0.07 * len(label) for label in labels]
    for rows in range(1, len(labels) + 1):
        if sum(max(widths[n : n + rows]) for n in range(0, len(labels), rows)) < width:
            break
    figure.legend(
        [entries[label] for label in labels],
        labels,
        loc="upper center",
        ncols=math.ceil(len(labels) / rows),
        columnspacing=1.2,
        handletextpad=0.5,
    )
    return 0.12 + _LEGEND_ROW * rows
