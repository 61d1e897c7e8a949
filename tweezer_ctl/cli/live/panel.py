"""What every plot shares: its colours, its caption, and axes that hold still."""

import math

import pyqtgraph as pg
from PySide6 import QtCore, QtGui, QtWidgets

from tweezer_ctl.cli.live.history import History
from tweezer_ctl.cli.live.messages import Status

# Okabe and Ito's colours. Curves that share a plot also differ in lightness or in form.
BLUE, ORANGE, GREEN, VERMILION, INK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#222222"
AXES = {"x": BLUE, "y": ORANGE}


def translucent(colour: str, alpha: int) -> QtGui.QColor:
    result = QtGui.QColor(colour)
    result.setAlpha(alpha)
    return result


def key(colour: str, text: str, mark: str = "■") -> str:
    return f'<span style="color:{colour}">{mark}</span>&nbsp;{text}'


class Span:
    """An axis's range. It moves only once the data leave it, or have long been lost in it."""

    def __init__(self, smallest: float, patience: int) -> None:
        self.low = self.high = math.nan
        self._smallest, self._patience, self._slack = smallest, patience, 0

    def follow(self, low: float, high: float) -> bool:
        """Whether it has moved."""
        size = max(high - low, self._smallest)
        self._slack = self._slack + 1 if size < 0.45 * (self.high - self.low) else 0
        if self.low <= low and high <= self.high and self._slack <= self._patience:
            return False
        middle, self._slack = (low + high) / 2, 0
        self.low, self.high = middle - 0.68 * size, middle + 0.68 * size
        return True


class Panel(QtWidgets.QWidget):
    """A widget for each plot, so that Qt repaints only those that changed."""

    def __init__(self, name: str, notes: int = 0) -> None:
        super().__init__()
        self.view = pg.PlotWidget(background="w", enableMenu=False)
        self.plot = self.view.getPlotItem()
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.disableAutoRange()
        self.plot.layout.setContentsMargins(0, 6, 10, 2)
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.setPen("#888888")
            axis.setTextPen(INK)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1, maxTextLevel=0, tickLength=4)
        self.plot.getAxis("left").setWidth(68)
        self._name = name
        self.heading = _label()
        self.notes = [_label() for _ in range(notes)]
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        for widget in (self.heading, *self.notes):
            layout.addWidget(widget)
        layout.addWidget(self.view, stretch=1)
        self.caption()

    def draw(self, history: History, status: Status) -> None:
        raise NotImplementedError

    def caption(self, *parts: str) -> None:
        self.heading.setText(" &nbsp; ".join([f"<b>{self._name}</b>", *parts]))

    def label_axes(self, bottom: str, left: str) -> None:
        self.plot.setLabel("bottom", bottom, color=INK)
        self.plot.setLabel("left", left, color=INK)

    def curve(self, colour: str, width: int = 1, **options: object) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width), **options)
        self.plot.addItem(curve)
        return curve

    def steps(self, colour: str, filled: bool) -> pg.PlotCurveItem:
        fill = {"fillLevel": 0, "brush": translucent(colour, 80)} if filled else {}
        return self.curve(colour, 1 if filled else 2, x=[0, 0], y=[0], stepMode="center", **fill)

    def dots(self, colour: QtGui.QColor, size: int, symbol: str = "o") -> pg.ScatterPlotItem:
        dots = pg.ScatterPlotItem(pen=None, brush=colour, size=size, symbol=symbol)
        self.plot.addItem(dots)
        return dots


def _label() -> QtWidgets.QLabel:
    """Of a fixed size, so that a new text never lays the window out again."""
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.RichText)
    label.setFixedHeight(label.fontMetrics().height() + 3)
    policy = QtWidgets.QSizePolicy.Policy
    label.setSizePolicy(policy.Ignored, policy.Fixed)
    return label
