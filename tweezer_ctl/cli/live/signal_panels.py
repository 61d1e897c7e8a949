"""What is worked out from the frames: the spectrum, the QPD's sum and the work."""

import html
import itertools
import math
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from tweezer_ctl.cli.live.history import SUM_SECONDS, History, Units
from tweezer_ctl.cli.live.messages import Status
from tweezer_ctl.cli.live.panel import AXES, GREEN, INK, Panel, Span, key, translucent
from tweezer_ctl.cli.live.spectra import Spectrum, spectrum_of
from tweezer_ctl.cli.live.work import WorkHistogram

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class SpectrumPanel(Panel):
    """It plots logarithms on plain axes, which are labelled in decades."""

    def __init__(self) -> None:
        super().__init__("Spectrum", notes=2)
        self.caption("the lines are fits")
        marks = {"x": "o", "y": "t1"}
        self.points = {a: self.dots(translucent(AXES[a], 170), 6, marks[a]) for a in "yx"}
        self.fits = {a: self.curve(AXES[a], width=2, antialias=True) for a in "yx"}
        self._turns = itertools.cycle(zip(AXES, self.notes, "●▲", strict=True))
        self._worker = ThreadPoolExecutor(1)
        decades = [(n, "10" + str(n).translate(_SUPERSCRIPTS)) for n in range(-30, 31)]
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setTicks([decades])

    def use(self, units: Units) -> None:
        self._units, self._span = units, Span(2, patience=4)
        self._job: Future[Spectrum] | None = None
        self._ends: dict[str, tuple[float, float]] = {}
        self.label_axes("frequency (Hz)", f"power ({units.name}²/Hz)")
        for item in (*self.points.values(), *self.fits.values()):
            item.setData([], [])

    def draw(self, history: History, status: Status) -> None:
        """Start on one axis, or show it. An awkward signal takes too long to fit between frames."""
        if self._job is None:
            self._turn = next(self._turns)
            task = history.frames, self._turn[0], self._units, status.tick
            self._job = self._worker.submit(spectrum_of, *task)
        elif self._job.done():
            self._show(self._job.result(), status)
            self._job = None

    def _show(self, spectrum: Spectrum, status: Status) -> None:
        axis, note, mark = self._turn
        shown = spectrum.power > 0
        levels = np.log10(spectrum.power[shown])
        self.points[axis].setData(np.log10(spectrum.frequency[shown]), levels)
        if fit := spectrum.fit:
            frequency = np.geomspace(*fit.fit_range, 60)
            self.fits[axis].setData(np.log10(frequency), np.log10(fit.power(frequency)))
        else:
            self.fits[axis].setData([], [])
        note.setText(key(AXES[axis], f"{axis}: {_verdict(spectrum, status)}", mark))
        note.setToolTip("".join(
            f"<p>{html.escape(text)}</p>" for text in (fit.warnings if fit else [spectrum.refusal])
        ))  # fmt: skip
        if len(levels):
            self._ends[axis] = levels.min(), levels.max()
            ends = list(itertools.chain(*self._ends.values()))
            if self._span.follow(min(ends), max(ends)):
                self.plot.setYRange(self._span.low, self._span.high, padding=0)
                self.plot.setXRange(0, math.log10(0.5 / status.tick), padding=0.03)


def _verdict(spectrum: Spectrum, status: Status) -> str:
    if (fit := spectrum.fit) is None:
        return f"no fit: {html.escape(spectrum.refusal.split('. ')[0].split(':')[0])}"
    text = f"f<sub>c</sub> = {fit.corner_frequency} Hz"
    if status.physical:
        stiffness = fit.corner_frequency.value * status.physical.stiffness_per_hertz
        text += f", κ ≈ {stiffness * 1e6:.3g} pN/µm"
    return f"{text} <b>(doubtful)</b>" if fit.warnings else text


class SumPanel(Panel):
    def __init__(self) -> None:
        super().__init__("QPD sum")
        self.line = self.curve(INK, connect="finite", antialias=True)
        self.plot.setXRange(-SUM_SECONDS, 0, padding=0.02)
        self.label_axes("time (s)", "sum (V)")
        self._span = Span(0.2, patience=4)

    def draw(self, history: History, status: Status) -> None:
        times, volts = np.array(history.sums).reshape(-1, 2).T
        recent = times > status.now - SUM_SECONDS
        if not len(known := volts[recent & np.isfinite(volts)]):
            return
        self.line.setData(times[recent] - status.now, volts[recent])
        self.caption(f"{known[-1]:.3f} V of {status.full_scale:g} V")
        if self._span.follow(known.min(), known.max()):
            self.plot.setYRange(self._span.low, self._span.high, padding=0)


class WorkPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Work", notes=2)
        self.curves = [self.steps(GREEN, filled=True), self.steps(INK, filled=False)]
        self.label_axes("work (kT<sub>λ</sub>)", "trials")
        self.caption("no trials yet")

    def draw(self, history: History, status: Status) -> None:
        if status.lambda_ is None:
            return
        work = status.work or WorkHistogram()
        self.caption(f"λ = {status.lambda_:.2f}, provisional")
        edges, counts = work.coarse()
        names = ((GREEN, "forward W", "■"), (INK, "reverse −W", "□"))
        for row, (colour, name, mark) in enumerate(names):
            trials = work.trials[row]
            mean = f", mean {work.sums[row] / trials:z.2f}" if trials else ""
            self.notes[row].setText(key(colour, f"{name}: {trials:,} trials{mean}", mark))
            self.curves[row].setData(edges, counts[row])
            self.curves[row].setVisible(bool(trials))
        middle, half = (edges[0] + edges[-1]) / 2, max((edges[-1] - edges[0]) * 0.55, 0.1)
        top = max(1.1 * counts.max(), 5)
        self.plot.setRange(xRange=(middle - half, middle + half), yRange=(0, top), padding=0)
