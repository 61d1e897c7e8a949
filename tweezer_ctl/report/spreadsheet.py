"""CSV files: of a table, and of the data behind a figure."""

import codecs
import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure

from tweezer_ctl.report.marks import error_of

Value = str | int | float | None

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_BLOCK_ROWS = 1000
_TITLES = ("panel", "series", "x quantity", "x", "y quantity", "y", "y error")


def to_csv(rows: Iterable[Sequence[Value]]) -> bytes:
    return b"".join(csv_blocks(rows))


def csv_blocks(rows: Iterable[Sequence[Value]]) -> Iterator[bytes]:
    """With a byte-order mark, without which Excel misreads λ and σ."""
    yield codecs.BOM_UTF8
    rows = iter(rows)
    while block := list(islice(rows, _BLOCK_ROWS)):
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in block)
        yield text.getvalue().encode(errors="replace")


def _cell(value: Value) -> Value:
    if isinstance(value, str):
        runs = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return f"'{value}" if runs else value
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    return value


def figure_csv(figure: Figure) -> bytes:
    """Read back from the figure itself, so that the two cannot differ."""
    rows: list[Sequence[Value]] = [_TITLES]
    for ax in figure.axes:
        panel = ax.get_title(loc="left").strip()
        across, up = ax.get_xlabel(), ax.get_ylabel()
        for label, *columns in _series(ax):
            name = label.lstrip("_")
            each = zip(*(column.tolist() for column in columns), strict=True)
            rows += [(panel, name, across, x, up, y, error) for x, y, error in each]
    return to_csv(rows)


def _series(ax: Axes) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    with_bars = set()
    for container in ax.containers:
        if isinstance(container, ErrorbarContainer):
            line, caps, _ = container.lines
            with_bars |= {line, *caps}
            x, y = np.transpose(line.get_xydata())
            yield str(container.get_label()), x, y, error_of(container)
    for line in ax.lines:
        if line in with_bars:
            continue
        x, y = np.transpose(line.get_xydata())
        blank = np.full(len(x), np.nan)
        if line.get_transform() is ax.get_yaxis_transform(which="grid"):  # a level
            x, y, blank = blank[:1], y[:1], blank[:1]
        elif line.get_transform() is ax.get_xaxis_transform(which="grid"):
            x, y, blank = x[:1], blank[:1], blank[:1]
        yield str(line.get_label()), x, y, blank
