"""Drawing an axis with one tick that is moved along it.

Matplotlib makes five artists for each tick, and that is a quarter of the time that a page takes.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib.artist import Artist
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

_ROUNDING = 1e-10  # of the axis's length, by which a tick may lie beyond its end


class _MovingTick(Artist):
    def __init__(self, axis: Axis, ticks: list[tuple[float, str]]) -> None:
        super().__init__()
        self._axis, self._ticks = axis, ticks
        self.set_zorder(axis.get_zorder())

    def draw(self, renderer: RendererBase) -> None:
        (tick,) = self._axis.get_major_ticks(1)
        along = "x" if isinstance(self._axis, XAxis) else "y"
        for line in (tick.tick1line, tick.tick2line) if self._ticks else ():
            line.update({f"{along}data": [place for place, _ in self._ticks]})
            line.draw(renderer)
        for place, label in self._ticks:
            (tick.label1.set_x if along == "x" else tick.label1.set_y)(place)
            tick.label1.set_text(label)
            tick.label1.draw(renderer)
        self._axis.label.draw(renderer)


def _stand_in(axis: Axis) -> _MovingTick | None:
    """None for an axis that shows more than major ticks and a label."""
    places, formatter = axis.get_majorticklocs(), axis.get_major_formatter()
    labels = formatter.format_ticks(list(places))
    if formatter.get_offset() or len(axis.get_minorticklocs()) or not axis.get_visible():
        return None
    low, high = axis.get_transform().transform(axis.get_view_interval())
    shares = (axis.get_transform().transform(places) - low) / (high - low)
    ticks = zip(places, labels, abs(shares - 0.5) <= 0.5 + _ROUNDING, strict=True)
    return _MovingTick(axis, [(place, label) for place, label, shown in ticks if shown])


@contextmanager
def quick_ticks(figure: Figure) -> Iterator[None]:
    """For saving a finished figure, whose labels have been given their places."""
    replaced = []
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            if stand_in := _stand_in(axis):
                replaced.append((axis, ax.add_artist(stand_in)))
                axis.set_visible(False)
    try:
        yield
    finally:
        for axis, artist in replaced:
            artist.remove()
            axis.set_visible(True)
