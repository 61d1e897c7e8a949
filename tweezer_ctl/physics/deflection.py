"""The deflector's scale, rotation and skew, from where a camera saw the bead at each drive.

A place in the picture is the complex number column − i·row, so that angles run anticlockwise on
the screen, and the real and imaginary parts of a relative error are those of length and angle.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tweezer_ctl.base.measured import Measured, to_json

Floats = NDArray[np.float64]
Places = NDArray[np.complex128]

_BY_CHANCE = 1e-4  # how often a linear deflector may be taken for a curved one


@dataclass(frozen=True, eq=False)
class Grid:
    """One row for each point at which the bead was held."""

    volts: Floats  # of x and y, from the centre
    centroids: Floats  # the mean column and row, in pixels
    times: Floats  # s


class GridFit:
    """Least squares of place = offset + M·volts + drift·time, with powers of volts up to `degree`.

    Errors come from each point's own residual, enlarged for its leverage. So they include whatever
    scatters the points, and hold where the trap is weaker at the grid's corners.
    """

    def __init__(self, grid: Grid, degree: int = 1) -> None:
        x, y = grid.volts.T
        self.axes = 2 if np.ptp(y) else 1
        powers = [(n - k, k) for n in range(1, degree + 1) for k in range(n + 1)]
        columns = [x**i * y**j for i, j in powers if self.axes == 2 or not j]
        design = np.column_stack([*columns, grid.times - grid.times.mean(), np.ones(len(x))])
        places = grid.centroids @ np.array([1, -1j])
        influence = np.linalg.pinv(design)
        coefficients = influence @ places
        self.slopes: Places = coefficients[: self.axes]  # pixels a volt, at the centre
        self.residuals: Places = places - design @ coefficients
        self.freedom = 2 * (len(x) - design.shape[1])
        leverage = np.einsum("ij,ji->i", design, influence)
        self._deviations = influence * self.residuals / np.sqrt(np.maximum(1 - leverage, 1e-9))

    @property
    def scatter(self) -> float:
        """The residuals' rms along one axis, in pixels."""
        return float(np.linalg.norm(self.residuals)) / math.sqrt(self.freedom)

    def scale(self, axis: int) -> Measured:
        """Pixels a volt."""
        return Measured(1, _norm(self._relative(axis).real)).scaled(abs(self.slopes[axis]))

    def rotation(self) -> Measured:
        """Of the x axis, anticlockwise from the picture's rightward direction, in radians."""
        return Measured(np.angle(self.slopes[0]), _norm(self._relative(0).imag))

    def turn(self) -> Measured:
        """The angle from the x axis to the y axis. It is negative in a mirrored picture."""
        error = _norm((self._relative(1) - self._relative(0)).imag)
        return Measured(np.angle(self.slopes[1] / self.slopes[0]), error)

    def _relative(self, axis: int) -> Places:
        return self._deviations[axis] / self.slopes[axis]


def _norm(deviations: Floats) -> float:
    return float(np.linalg.norm(deviations))


def fit_grid(grid: Grid) -> tuple[GridFit, bool]:
    """The linear fit or, if an F test prefers it, the cubic. The flag is True for the cubic."""
    linear, cubic = GridFit(grid), GridFit(grid, degree=3)
    extra = linear.freedom - cubic.freedom
    explained = (linear.scatter**2 * linear.freedom - cubic.scatter**2 * cubic.freedom) / extra
    curved = explained > special.fdtri(extra, cubic.freedom, 1 - _BY_CHANCE) * cubic.scatter**2
    return (cubic, True) if curved else (linear, False)


@dataclass(frozen=True)
class Deflector:
    """What the camera found, in metres, volts and radians. A rig with no y axis has None there."""

    created: str  # ISO 8601, with the time zone
    rig: str
    camera: dict[str, str]
    pixel_size: Measured  # as stated in the config, never measured here
    stated_scale: float  # what the config said at the time
    scale: Measured  # of x, with the pixel size's error
    scale_y: Measured | None
    rotation: Measured  # of x, anticlockwise from the picture's rightward direction
    skew: Measured | None  # by how much the angle between the axes exceeds a right angle
    mirrored: bool | None  # y lies clockwise from x in the picture
    scatter: float  # rms of the points about the fit, on each axis
    points: int
    warnings: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        """The fields of `tweezer-calibrate --deflector --json`, with units in their names."""
        return {
            "created": self.created,
            "rig": self.rig,
            "camera": self.camera,
            "deflection_scale_um_per_V": to_json(self.scale, 1e6),
            "deflection_scale_y_um_per_V": to_json(self.scale_y, 1e6),
            "rotation_deg": to_json(self.rotation, math.degrees(1)),
            "skew_deg": to_json(self.skew, math.degrees(1)),
            "mirrored": self.mirrored,
            "stated_deflection_scale_um_per_V": self.stated_scale * 1e6,
            "stated_pixel_size_nm": to_json(self.pixel_size, 1e9),
            "scatter_nm": self.scatter * 1e9,
            "points": self.points,
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        lines = [f"x: {self.scale.scaled(1e6)} µm/V, where the config states "
                 f"{self.stated_scale * 1e6:g} µm/V"]  # fmt: skip
        angles = f"rotation {self.rotation.scaled(math.degrees(1))}°"
        if self.scale_y and self.skew:
            lines.append(f"y: {self.scale_y.scaled(1e6)} µm/V")
            angles += f", skew {self.skew.scaled(math.degrees(1))}°"
        pixel = f"The pixel size of {self.pixel_size.scaled(1e9)} nm is taken as stated, and "
        pixel += "its error is included." if self.pixel_size.error else "as exact."
        return "\n".join([*lines, angles + ", in a mirrored picture" * bool(self.mirrored), pixel])
