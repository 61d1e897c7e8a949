"""The subscript of kT_λ in a saved figure.

SVG has subscripts of its own. Mathtext is slow, and sets the whole label letter by letter, so that
a browser's search misses it. It serves the other formats, and a label that has mathtext anyway.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib.figure import Figure
from matplotlib.text import Text

from tweezer_ctl.report.marks import KT

_MATHTEXT = r"$kT_\lambda$"
# The space of no width takes what follows back to the baseline.
_SVG = (
    '<tspan font-style="oblique">kT<tspan dy="1.5" font-size="70%">λ</tspan></tspan>'
    '<tspan dy="-1.5">&#8203;</tspan>'
)


def subscripts_in_svg(svg: bytes) -> bytes:
    return svg.replace(KT.encode(), _SVG.encode())


@contextmanager
def subscripts_as_mathtext(figure: Figure, format: str) -> Iterator[None]:
    """Of the panels' titles and their axes' labels, while the figure is saved."""
    plain = {
        label: label.get_text()
        for ax in figure.axes
        for label in (*ax.get_children(), ax.xaxis.label, ax.yaxis.label)
        if isinstance(label, Text) and label.get_parse_math()
        if format != "svg" or "$" in label.get_text()
    }
    for label, text in plain.items():
        label.set_text(text.replace(KT, _MATHTEXT))
    try:
        yield
    finally:
        for label, text in plain.items():
            label.set_text(text)
