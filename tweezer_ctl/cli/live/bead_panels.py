"""Where the bead is: its trace, its x–y scatter and its histogram."""

import numpy as np

from tweezer_ctl.cli.live.history import History, Units, envelope
from tweezer_ctl.cli.live.messages import HISTORY_SECONDS, Status
from tweezer_ctl.cli.live.panel import AXES, BLUE, Panel, Span, key, translucent

_TRACE_SECONDS = 0.25
_SCATTER_SECONDS = 1.0
_TRACE_PIECES = 500
_DOTS = 1000
_BINS = 64
_FEWEST_CODES = 20  # that an axis spans


class TracePanel(Panel):
    def __init__(self) -> None:
        super().__init__("Trace")
        self.caption(*(key(colour, axis) for axis, colour in AXES.items()))
        self.curves = {axis: self.curve(AXES[axis], skipFiniteCheck=True) for axis in "yx"}
        self.plot.setXRange(-_TRACE_SECONDS * 1e3, 0, padding=0.01)

    def use(self, units: Units) -> None:
        self._units, self._span = units, Span(_FEWEST_CODES * abs(units.per_code), patience=25)
        self.label_axes("time (ms)", f"position ({units.name})")

    def draw(self, history: History, status: Status) -> None:
        frames, ends = history.latest(_TRACE_SECONDS, status), []
        for axis, curve in self.curves.items():
            places, values = envelope(self._units.read(frames, axis), _TRACE_PIECES)
            curve.setData(places * (status.tick * 1e3), values)
            ends += [values.min(), values.max()]
        if self._span.follow(min(ends), max(ends)):
            self.plot.setYRange(self._span.low, self._span.high, padding=0)


class ScatterPanel(Panel):
    def __init__(self) -> None:
        super().__init__("x–y")
        self.caption(f"last {_SCATTER_SECONDS:g} s")
        self.cloud = self.dots(translucent(BLUE, 110), size=3)
        self.plot.setAspectLocked()  # so that a round trap looks round
        for cross in ({"x": 0}, {"y": 0}):
            self.plot.addLine(**cross, pen="#cccccc", z=-1)

    def use(self, units: Units) -> None:
        self._units = units
        self._spans = [Span(_FEWEST_CODES * abs(units.per_code), patience=12) for _ in AXES]
        self.label_axes(f"x ({units.name})", f"y ({units.name})")

    def draw(self, history: History, status: Status) -> None:
        frames = history.latest(_SCATTER_SECONDS, status)
        step = max(min(round(_SCATTER_SECONDS / status.tick) // _DOTS, len(frames)), 1)
        # The same ticks each time, or the whole cloud would flicker.
        chosen = frames[-int(frames["tick"][0]) % step :: step]
        points = [self._units.read(chosen, axis) for axis in AXES]
        self.cloud.setData(*points)
        moved = [span.follow(p.min(), p.max()) for span, p in zip(self._spans, points, strict=True)]
        if any(moved):
            x, y = ((span.low, span.high) for span in self._spans)
            self.plot.setRange(xRange=x, yRange=y, padding=0)


class HistogramPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Histogram", notes=2)
        self.caption(f"last {HISTORY_SECONDS:g} s")
        self.curves = {axis: self.steps(AXES[axis], filled=axis == "x") for axis in AXES}

    def use(self, units: Units) -> None:
        self._units, self._span = units, Span(_FEWEST_CODES * abs(units.per_code), patience=4)
        self._height = Span(0, patience=4)
        self.label_axes(f"position ({units.name})", f"density (1/{units.name})")

    def draw(self, history: History, status: Status) -> None:
        units, peak = self._units, 0.0
        ends: list[float] = []
        for (axis, curve), note in zip(self.curves.items(), self.notes, strict=True):
            values = units.read(history.frames, axis)
            low, high, code = values.min(), values.max(), abs(units.per_code)
            # Bins of whole codes, or the converter's steps would show as a comb.
            width = code * (round((high - low) / code) // _BINS + 1)
            counts = np.bincount(((values - low + code / 2) / width).astype(np.intp))
            density = counts / (len(values) * width)
            curve.setData(low - code / 2 + width * np.arange(len(counts) + 1), density)
            digits = 1 if units.name == "nm" else 3
            mean, spread = (f"{v:z.{digits}f} {units.name}" for v in (values.mean(), values.std()))
            note.setText(key(AXES[axis], f"{axis}: mean {mean}, sd {spread}"))
            ends, peak = [*ends, low, high], max(peak, density.max())
        if self._span.follow(min(ends), max(ends)):
            self.plot.setXRange(self._span.low, self._span.high, padding=0)
        if self._height.follow(0, peak):
            self.plot.setYRange(0, self._height.high, padding=0)
