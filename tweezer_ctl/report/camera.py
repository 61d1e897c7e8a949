"""The camera's pictures, and the deflector's grid with its fit."""

import math
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.calibration.deflector.scan import Scan
from tweezer_ctl.physics.deflection import Deflector, Floats, GridFit, fit_grid
from tweezer_ctl.physics.view import View
from tweezer_ctl.report.destinations import write_png_beside
from tweezer_ctl.report.marks import BLUE, ORANGE, VERMILION, curve, level
from tweezer_ctl.report.plate import Plate, encode, house_style
from tweezer_ctl.storage.pictures import picture_names, picture_title, read_picture

_DOTS = {"ls": "none", "marker": "o"}


def draw_picture(ax: Axes, view: View, pixel_size: float, title: str) -> None:
    """As the camera shows it, in µm from its bottom left corner, with a cross on each bead."""
    pixels = view.picture.pixels
    low, high = view.grey_range
    height, width = np.multiply(pixels.shape, pixel_size * 1e6)
    ax.imshow(pixels, cmap="gray", vmin=low, vmax=high, extent=(0, width, 0, height))
    if len(view.beads):
        x, y = _micrometres(view.beads, view, pixel_size)
        curve(ax, x, y, "bead found", color=VERMILION, ls="none", marker="+", ms=7)
    ax.set(title=title, xlabel="across (µm)", ylabel="up (µm)")


def pictures_plate(file: h5py.File) -> Plate | None:
    """A run's first picture and its last. None if it has none."""
    taken = [found for name in picture_names(file) if (found := read_picture(file, name))]
    if not (shown := taken[:1] + taken[1:][-1:]):
        return None
    titles = [picture_title(picture.name).capitalize() for picture in shown]
    panels = [
        partial(draw_picture, view=picture.view, pixel_size=picture.pixel_size, title=title)
        for picture, title in zip(shown, titles, strict=True)
    ]
    said = [f"{title}, {p.view.verdict}." for p, title in zip(shown, titles, strict=True)]
    return Plate(" ".join([*said, "Each picture's grey scale spans its own range."]), panels, 2)


def _micrometres(places: Floats, view: View, pixel_size: float) -> Floats:
    columns, rows = places.T
    return np.array([columns + 0.5, len(view.picture.pixels) - rows - 0.5]) * pixel_size * 1e6


def save_deflector_figure(path: Path, deflector: Deflector, scan: Scan) -> Path:
    """Draw the grid and its residuals into a new PNG beside `path`, and return its name."""
    fit, _ = fit_grid(scan.grid)
    panels = [partial(draw, deflector, scan, fit) for draw in (_grid, _arrows, _in_time)]
    with house_style():
        return write_png_beside(path, encode(Plate("", panels).draw(), "png"))


def _grid(deflector: Deflector, scan: Scan, fit: GridFit, ax: Axes) -> None:
    size, view = deflector.pixel_size.value, scan.view
    draw_picture(ax, view, size, f"x: {deflector.scale.scaled(1e6)} µm/V")
    places, start = (_micrometres(at, view, size) for at in (scan.grid.centroids, view.beads[0]))
    curve(ax, places[0], places[1], "mean position at a point", color=ORANGE, ms=2, **_DOTS)
    reach = 1.35 * np.abs(scan.grid.volts).max() * size * 1e6
    for name, slope in zip("xy", fit.slopes, strict=False):
        end = start + reach * np.array([slope.real, slope.imag])
        arrow = {"arrowstyle": "<-", "color": BLUE, "shrinkB": 12}
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
        ax.annotate(
            name,
            tuple(start),
            tuple(end),
            arrowprops=arrow,
            bbox=box,
            ha="center",
            va="center",
            c=BLUE,
        )
    half = 1.3 * reach * np.abs(fit.slopes).max()
    ax.set(xlim=(start[0] - half, start[0] + half), ylim=(start[1] - half, start[1] + half))


def _arrows(deflector: Deflector, scan: Scan, fit: GridFit, ax: Axes) -> None:
    """The residuals from a straight fit, turned into the deflector's axes, to show a pattern."""
    straight, (x, y) = GridFit(scan.grid), scan.grid.volts.T
    turned = straight.residuals * np.exp(-1j * deflector.rotation.value)
    nm = (turned.conj() if deflector.mirrored else turned) * deflector.pixel_size.value * 1e9
    longest, reach = np.abs(nm).max(), np.abs(x).max()
    per_volt = 3.5 * longest / reach
    ax.quiver(x, y, nm.real, nm.imag, color=BLUE, angles="xy", scale_units="xy", scale=per_volt)
    ax.set(xlim=(-1.3 * reach, 1.3 * reach), ylim=(-1.3 * reach, 1.3 * reach), aspect="equal")
    title = f"Off a straight grid by up to {math.ceil(longest)} nm"
    ax.set(title=title, xlabel="x drive (V)", ylabel="y drive (V)")


def _in_time(deflector: Deflector, scan: Scan, fit: GridFit, ax: Axes) -> None:
    nm = fit.residuals * deflector.pixel_size.value * 1e9
    level(ax, 0, "_zero")
    curve(ax, scan.grid.times, nm.real, "residual across", color=BLUE, **_DOTS)
    curve(ax, scan.grid.times, nm.imag, "residual up", ls="none", marker="x")
    title = f"Scatter about the fit: {deflector.scatter * 1e9:.1f} nm rms"
    ax.set(title=title, xlabel="rig time (s)", ylabel="residual (nm)")
