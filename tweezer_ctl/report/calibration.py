"""A calibration's fits, drawn over the raw traces that they came from."""

import math
from collections.abc import Iterable
from functools import cached_property, partial
from textwrap import fill

import h5py
import numpy as np
from matplotlib.axes import Axes
from scipy import fft

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.response import Floats
from tweezer_ctl.calibration.reuse import read_calibration
from tweezer_ctl.physics.rig_model import Codes
from tweezer_ctl.physics.spectrum import FitError, FitOptions, SpectrumFit, fit_trace
from tweezer_ctl.report.marks import BLUE, GREY, VERMILION, curve, level, measured, points
from tweezer_ctl.report.plate import NothingToShow, Plate
from tweezer_ctl.report.spectrum import draw_allan, draw_residuals, draw_spectrum
from tweezer_ctl.storage.frames import read_rig

_NM = 1e9
_POINTS = 24
_MOST_SAMPLES = 2**19  # of a driven trace


class Fits:
    """The calibration in an open file, with its traces."""

    def __init__(self, file: h5py.File, options: FitOptions) -> None:
        if (record := read_calibration(file)) is None:
            raise InputError(f"{file.filename} ended before it was calibrated. Calibrate again.")
        self.file, self.record, self.rig, self._options = file, record, read_rig(file), options

    def codes(self, name: str, fields: Iterable[str], most: int | None = _MOST_SAMPLES) -> Codes:
        group = self.file[self.record.traces[name]]
        return {field: group[field][:most] for field in fields}

    def trace(self, name: str, most: int | None = _MOST_SAMPLES) -> tuple[Floats, Floats]:
        """The bead's x and the trap's, in metres."""
        codes = self.codes(name, {*self.record.rig_model.channels, "aod_x"}, most)
        x = self.record.positions(codes, self.rig).astype(float)
        return x - self.record.detector_offset.value, self.rig.code_to_position(codes["aod_x"])

    def drive(self, name: str, setting: str) -> float:
        return float(self.file[self.record.traces[name]].attrs[setting])

    def light(self, name: str) -> float:
        return float(self.record.power_curve.at(self.drive(name, "power_V")))

    def rate(self, name: str) -> float:
        """κ/γ₀ a tick, as the bead felt it under that trace's noise."""
        light, record = self.light(name), self.record
        return record.clock.relaxation(light) * record.felt(light, self.drive(name, "noise_m"))

    def follower(self, trap: Floats, name: str) -> Floats:
        """Where the calibration says that a bead with no thermal motion would be seen."""
        dynamics, rate = self.record.rig_model.dynamics, self.rate(name)
        size = fft.next_fast_len(
            len(trap) + math.ceil(20 / rate + dynamics.signal_delay), real=True
        )
        omega, nodes = 2 * np.pi * fft.rfftfreq(size), np.geomspace(rate / 1e3, np.pi, 1500)
        response = np.interp(omega, nodes, dynamics.response(nodes, rate))
        moves = fft.rfft((trap - trap[0]).astype(np.float32), size)  # ample for a figure
        return trap[0] + fft.irfft(moves * response.astype(np.complex64), size)[: len(trap)]

    @cached_property
    def _spectrum(self) -> SpectrumFit | str:
        try:
            return fit_trace(self.trace("passive", None)[0], 1 / self.rig.tick, self._options)
        except FitError as error:
            return f"No fit: {error}"

    def spectrum(self) -> SpectrumFit:
        if isinstance(self._spectrum, str):
            raise NothingToShow(self._spectrum)
        return self._spectrum


def response_plate(fits: Fits) -> Plate:
    return Plate(
        "The mean response to steps, to white noise and to a sine, with standard errors. Lines "
        "are what the calibration's model of the rig predicts. The lag in (b) is "
        "from a move of the trap to the tick in which the bead is seen to answer.",
        [partial(_steps, fits), partial(_delay, fits), partial(_sine, fits)],
    )


def _steps(fits: Fits, ax: Axes) -> None:
    x, trap = fits.trace("steps")
    ax.set(title="Step response", xlabel="time since the step (ms)", ylabel="position (nm)")
    half = round(0.5 / fits.drive("steps", "frequency_Hz") / fits.rig.tick)
    edges = np.flatnonzero(np.diff(trap > 0)) + 1
    edges = edges[(edges > half / 2) & (edges + half <= len(x))]
    length = min(round(6 / fits.record.clock.relaxation(1)), half - 1)
    ticks = np.arange(-(length // 6), length)
    x, model, trap = (
        v[edges[:, None] + ticks] * np.sign(trap[edges, None]) * _NM
        for v in (x, fits.follower(trap, "steps"), trap)
    )
    time, shown = ticks * fits.rig.tick * 1e3, slice(None, None, max(len(ticks) // _POINTS, 1))
    error = x.std(axis=0, ddof=1) / math.sqrt(len(x))
    curve(ax, time, trap.mean(axis=0), "trap", color=GREY, ls="--")
    curve(ax, time, model.mean(axis=0), "calibration")
    points(ax, time[shown], x.mean(axis=0)[shown], error[shown], "bead")
    ax.legend(loc="lower right")


def _delay(fits: Fits, ax: Axes) -> None:
    """The trap's noise is white, so its correlation with the bead's kicks is the delay itself."""
    record, (x, trap) = fits.record, fits.trace("delay")
    delay, rate = record.signal_delay, fits.rate("delay")
    kicks, ticks = x[1:] - math.exp(-rate) * x[:-1], np.arange(len(x) - 1)
    sine = np.sin(2 * np.pi * fits.drive("delay", "frequency_Hz") * fits.rig.tick * ticks)
    noise = trap[:-1] - fits.drive("delay", "amplitude_m") * sine
    unit = -math.expm1(-rate) * (noise @ noise)
    lags = np.arange(max(round(delay.value) - 3, 0), round(delay.value) + 5)
    weights = np.array([kicks[lag:] @ noise[: len(noise) - lag] for lag in lags]) / unit
    error = kicks.std() * noise.std() * math.sqrt(len(noise)) / unit
    taps = record.rig_model.dynamics.kicks(rate)[lags] / -math.expm1(-rate)
    curve(ax, lags, taps, "calibration", drawstyle="steps-mid")
    points(ax, lags, weights, error, "bead", ms=4.5)
    ax.set(title=f"Delay: {delay} ticks", xlabel="lag (ticks)", ylabel="share of the response")
    ax.set(xticks=lags, ylim=(None, 1.3))
    ax.legend(loc="upper right")


def _sine(fits: Fits, ax: Axes) -> None:
    (x, trap), frequency = fits.trace("baseline"), fits.drive("baseline", "frequency_Hz")
    ax.set(title=f"Sine at {frequency:.3g} Hz", xlabel="phase (degrees)", ylabel="position (nm)")
    cycles = np.arange(len(x)) * frequency * fits.rig.tick
    if (whole := int(cycles[-1])) < 2:
        raise NothingToShow("The trace holds too few periods to average.")
    starts = np.searchsorted(cycles * _POINTS, np.arange(whole * _POINTS + 1))
    x, model, trap = (
        (np.add.reduceat(v, starts)[:-1] * _NM / np.diff(starts)).reshape(whole, -1)
        for v in (x - x.mean(), fits.follower(trap, "baseline"), trap)
    )
    phase = (np.arange(_POINTS) + 0.5) * 360 / _POINTS
    curve(ax, phase, trap.mean(axis=0), "trap", color=GREY, ls="--")
    curve(ax, phase, model.mean(axis=0), "calibration")
    points(ax, phase, x.mean(axis=0), x.std(axis=0, ddof=1) / math.sqrt(whole), "bead")
    ax.set(xticks=range(0, 361, 90), ylim=(-1.1 * trap.max(), 1.7 * trap.max()))
    ax.legend(loc="upper right")


def spectrum_plate(fits: Fits) -> Plate:
    return Plate(
        "The spectrum at the baseline power with its fit, the residuals with a band of two "
        "standard errors, and the Allan deviation, which rises above its line where drift matters.",
        [partial(_spectrum, fits), partial(_residuals, fits), partial(_allan, fits)],
    )


def _spectrum(fits: Fits, ax: Axes) -> None:
    ax.set_title("Spectrum")
    fit = fits.spectrum()
    # A long name on one line would run into the data.
    draw_spectrum(ax, fit, name=fill(fit.model.replace("+", "+ "), 18).replace("+ ", "+"))
    ax.set_ylabel("spectral density (nm²/Hz)")
    ax.set_title(f"Corner at {fit.corner_frequency} Hz")
    ax.legend(loc="lower left", fontsize=8, handlelength=1.2)


def _residuals(fits: Fits, ax: Axes) -> None:
    ax.set_title("Residuals")
    draw_residuals(ax, fits.spectrum())


def _allan(fits: Fits, ax: Axes) -> None:
    ax.set_title("Allan deviation")
    draw_allan(ax, fits.trace("passive", None)[0], 1 / fits.rig.tick, fits.spectrum())
    ax.legend(loc="lower center")


def stiffness_plate(fits: Fits) -> Plate:
    return Plate(
        "The stiffness against the power drive and against the trap's position, and κ₁ by each "
        "method. The efficiency is taken as flat unless it varies beyond chance.",
        [partial(_power, fits), partial(_efficiency, fits), partial(_cross_checks, fits)],
    )


def _power(fits: Fits, ax: Axes) -> None:
    found = fits.record.power_curve
    volts = np.linspace(0.95 * min(found.volts), 1.05 * max(found.volts), 80)
    curve(ax, volts, found.at(volts), "fit")
    measured(ax, found.volts, found.stiffness, "measured")
    ax.set(title="Power", xlabel="power drive (V)", ylabel="stiffness (κ₁)", ylim=(0, None))
    ax.legend(loc="upper left")


def _efficiency(fits: Fits, ax: Axes) -> None:
    found = fits.record.efficiency
    ax.set(title="AOD efficiency", xlabel="trap position (nm)", ylabel="stiffness over that at 0")
    if not found.positions:
        raise NothingToShow("It was not measured: calibration.efficiency_span is too small.")
    x = np.linspace(-found.span, found.span, 80)
    curve(ax, x * _NM, found.at(x), "fit")
    measured(ax, np.array(found.positions) * _NM, found.points, "measured")
    ax.margins(y=0.25)
    ax.legend(loc="lower center", ncols=2)


def _cross_checks(fits: Fits, ax: Axes) -> None:
    record = fits.record
    checks = {name: value for name, value in record.cross_checks.items() if value}
    for place, (name, value) in enumerate(checks.items()):
        colour = VERMILION if name == record.method.replace("passive", "spectrum") else BLUE
        measured(ax, [place], [value.scaled(1e6)], f"_{name}", color=colour, capsize=3)
    level(ax, record.stiffness.value * 1e6, "in use", color=VERMILION)
    names = [{"stokes": "Stokes", "equipartition": "variance"}.get(name, name) for name in checks]
    ax.set_xticks(range(len(checks)), names)
    ax.set(title="Cross-checks", xlabel="method", ylabel="κ₁ (pN/µm)")
    ax.set_xlim(-0.5, len(checks) - 0.5)
    ax.margins(y=0.25)
    ax.legend(loc="upper left")
