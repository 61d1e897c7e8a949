"""Draw a fit on matplotlib axes.

With a `unit` of length the signal is taken to be in metres, and converted. Any other unit, such
as "V" or "σ", only labels the axis. `scale`, in `unit`s for each unit of signal, overrides both.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tweezer_ctl.physics.spectrum.allan import allan_deviation, expected_allan_deviation
from tweezer_ctl.physics.spectrum.blocks import Blocks, pool
from tweezer_ctl.physics.spectrum.models import Floats
from tweezer_ctl.physics.spectrum.result import SpectrumFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE, _VERMILION, _ORANGE, _GREY = "#0072B2", "#D55E00", "#E69F00", "#999999"
_PER_METRE = {"nm": 1e9, "µm": 1e6, "μm": 1e6, "um": 1e6, "mm": 1e3}
_POINTS_A_DECADE = 14


def draw_spectrum(
    ax: "Axes",
    fit: SpectrumFit,
    unit: str = "nm",
    colour: str = _BLUE,
    label: str | None = None,
    *,
    scale: float | None = None,
) -> None:
    """The data with error bars, the fitted curve, and what the fit left out, in grey."""
    scale = (scale or _PER_METRE.get(unit, 1.0)) ** 2
    used, every = fit.solution.blocks, fit.blocks
    frequency, ratio, error = _points(used, fit)
    power = scale * fit.power(frequency)
    name = label or "data"
    ax.errorbar(
        frequency, ratio * power, error * power, fmt="o", ms=3, lw=0.8, c=colour, label=name
    )
    curve = np.geomspace(*fit.fit_range, 400)
    caption = None if label else f"{fit.model}\ncorner {fit.corner_frequency} Hz"
    ax.plot(curve, scale * fit.power(curve), c="black", lw=1, zorder=3, label=caption)
    if fit.customary and not label:
        customary = f"customary fit\ncorner {fit.customary_corner} Hz"
        ax.plot(curve, scale * fit.customary(curve), "--", c=_ORANGE, lw=1, label=customary)
    if fit.solution.shape.disturbances and not label:
        ax.plot(curve, scale * fit.bead_power(curve), ":", c="black", lw=1, label="the bead alone")
    unused = every[~np.isin(every.start, used.start)]
    ax.plot(
        unused.frequency, scale * unused.power, ".", ms=3, c=_GREY, zorder=1,
        label=None if label else "left out",
    )  # fmt: skip
    if fit.excluded_peaks:
        tops = np.array([peak.frequency for peak in fit.excluded_peaks])
        heights = scale * fit.power(tops) * [peak.height for peak in fit.excluded_peaks]
        ax.plot(tops, heights, "x", ms=5, c=_VERMILION, label=None if label else "peaks left out")
    ax.set(xscale="log", yscale="log", xlabel="frequency (Hz)")
    ax.set_ylabel(f"power spectral density ({unit}²/Hz)")
    ax.legend(frameon=False, fontsize="small", loc="best")


def draw_residuals(ax: "Axes", fit: SpectrumFit, colour: str = _BLUE) -> None:
    """How far the data lie from the fit, in standard errors."""
    frequency, ratio, error = _points(fit.solution.blocks, fit)
    ax.axhspan(-2, 2, color=_GREY, alpha=0.2, lw=0)
    ax.axhline(0, c="black", lw=1)
    ax.plot(frequency, (ratio - 1) / error, "o", ms=3, c=colour)
    ax.set(xscale="log", xlabel="frequency (Hz)", ylabel="residual (s.e.)")


def draw_allan(
    ax: "Axes",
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
    deviation, error = scale * allan.deviation, scale * allan.error
    ax.errorbar(allan.time, deviation, error, fmt="o", ms=3, lw=0.8, c=_BLUE, label="data")
    expected = scale * expected_allan_deviation(fit, allan.time)
    ax.plot(allan.time, expected, c="black", lw=1, label="fit")
    ax.set(xscale="log", yscale="log", xlabel="averaging time (s)")
    ax.set_ylabel(f"Allan deviation ({unit})")
    ax.legend(frameon=False, fontsize="small", loc="lower center")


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
