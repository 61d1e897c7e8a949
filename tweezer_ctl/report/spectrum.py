"""Draw a fit on matplotlib axes. The legend is left to the caller.

With a `unit` of length the signal is taken to be in metres, and converted. Any other unit, such
as "V" or "σ", only labels the axis. `scale`, in `unit`s for each unit of signal, overrides both.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tweezer_ctl.physics.spectrum.allan import allan_deviation, expected_allan_deviation
from tweezer_ctl.physics.spectrum.blocks import Blocks, pool
from tweezer_ctl.physics.spectrum.models import Floats
from tweezer_ctl.physics.spectrum.result import SpectrumFit
from tweezer_ctl.report.marks import BLUE, ORANGE, VERMILION, curve, points

_PALE = "#999999"
_DATA: dict[str, Any] = {"ms": 3, "elinewidth": 0.8, "zorder": 2}  # under the fit
_PER_METRE = {"nm": 1e9, "µm": 1e6, "μm": 1e6, "um": 1e6, "mm": 1e3}
_POINTS_A_DECADE = 14


def draw_spectrum(
    ax: Axes, fit: SpectrumFit, unit: str = "nm", *, scale: float | None = None, name: str = ""
) -> None:
    """The data with error bars, the fit under this `name`, and what it left out, in grey."""
    scale, fine = (scale or _PER_METRE.get(unit, 1.0)) ** 2, np.geomspace(*fit.fit_range, 400)
    _draw_data(ax, fit, scale, "data")
    name = name or f"{fit.model}\ncorner {fit.corner_frequency} Hz"
    curve(ax, fine, scale * fit.power(fine), name, lw=1, zorder=3)
    if fit.customary:
        label = f"customary fit\ncorner {fit.customary_corner} Hz"
        curve(ax, fine, scale * fit.customary(fine), label, color=ORANGE, ls="--", lw=1)
    if fit.solution.shape.disturbances:
        curve(ax, fine, scale * fit.bead_power(fine), "the bead alone", ls=":", lw=1)
    _draw_left_out(ax, fit, scale, "left out", "peaks left out")
    ax.set(xscale="log", yscale="log", xlabel="frequency (Hz)")
    ax.set_ylabel(f"power spectral density ({unit}²/Hz)")


def draw_one_of_several(ax: Axes, fit: SpectrumFit, label: str, **style: Any) -> None:
    """In nm, on axes that the caller sets up. Only its data enter the legend."""
    scale, fine = _PER_METRE["nm"] ** 2, np.geomspace(*fit.fit_range, 400)
    _draw_data(ax, fit, scale, label, ms=2.5, **style)
    curve(ax, fine, scale * fit.power(fine), f"_fit, {label}", lw=0.6, zorder=3)
    _draw_left_out(ax, fit, scale, f"_left out, {label}", f"_peaks, {label}")


def _draw_data(ax: Axes, fit: SpectrumFit, scale: float, label: str, **style: Any) -> None:
    frequency, ratio, error = _points(fit.solution.blocks, fit)
    power = scale * fit.power(frequency)
    points(ax, frequency, ratio * power, error * power, label, **_DATA | style)


def _draw_left_out(ax: Axes, fit: SpectrumFit, scale: float, label: str, peaks: str) -> None:
    unused = fit.blocks[~np.isin(fit.blocks.start, fit.solution.blocks.start)]
    ax.plot(unused.frequency, scale * unused.power, ".", ms=3, c=_PALE, zorder=1, label=label)
    if fit.excluded_peaks:
        tops = np.array([peak.frequency for peak in fit.excluded_peaks])
        heights = scale * fit.power(tops) * [peak.height for peak in fit.excluded_peaks]
        ax.plot(tops, heights, "x", ms=5, c=VERMILION, label=peaks)


def draw_residuals(ax: Axes, fit: SpectrumFit) -> None:
    """How far the data lie from the fit, in standard errors."""
    frequency, ratio, error = _points(fit.solution.blocks, fit)
    ax.axhspan(-2, 2, color=_PALE, alpha=0.2, lw=0)
    ax.axhline(0, c="black", lw=1, label="_fit")
    ax.plot(frequency, (ratio - 1) / error, "o", ms=3, c=BLUE, label="_data")
    ax.set(xscale="log", xlabel="frequency (Hz)", ylabel="residual (s.e.)")


def draw_allan(
    ax: Axes,
    samples: ArrayLike,
    sample_rate: float,
    fit: SpectrumFit,
    unit: str = "nm",
    *,
    scale: float | None = None,
) -> None:
    """The Allan deviation, which rises above the fit's curve at times where drift matters."""
    scale = scale or _PER_METRE.get(unit, 1.0)
    allan = allan_deviation(samples, sample_rate)
    points(ax, allan.time, scale * allan.deviation, scale * allan.error, "data", **_DATA)
    curve(ax, allan.time, scale * expected_allan_deviation(fit, allan.time), "fit", lw=1)
    ax.set(xscale="log", yscale="log", xlabel="averaging time (s)")
    ax.set_ylabel(f"Allan deviation ({unit})")


def _points(blocks: Blocks, fit: SpectrumFit) -> tuple[Floats, Floats, Floats]:
    """Frequency, data over fit, and its standard error, in bands wide enough to read."""
    band = np.floor(_POINTS_A_DECADE * np.log10(blocks.frequency))
    starts, gathered = [0], 0.0
    for index in range(1, len(blocks)):
        gathered += blocks.weight[index - 1]
        if band[index] != band[index - 1] and gathered >= 6:
            starts.append(index)
            gathered = 0.0
    ratio, weight = pool(
        blocks.power / fit.power(blocks.frequency), blocks.weight, np.array(starts)
    )
    frequency, _ = pool(blocks.frequency, blocks.weight, np.array(starts))
    return frequency, ratio, 1 / np.sqrt(weight)
