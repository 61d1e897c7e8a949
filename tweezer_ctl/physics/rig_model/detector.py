"""The QPD's map from the bead's position to its two signals, and back. SI units.

    signal = null + matrix · (d·exp(−bend·|d|²) + leak·trap)

d is the bead's position along the deflector's axes, from the centre of the detection beam.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Pair = tuple[float, float]

USABLE = 0.9  # of the radius of the fold, where the slope has fallen to an eighth

# With z the radius over the fold's: z²·exp(−z²), and the factor that undoes the bend there.
_Z_SQUARED = np.linspace(0, 1, 400)
_BENT, _UNBEND = _Z_SQUARED * np.exp(-_Z_SQUARED), np.exp(_Z_SQUARED / 2)


@dataclass(frozen=True)
class Detector:
    """The defaults are a linear detector, square to the deflector."""

    matrix: tuple[Pair, Pair]  # V/m. A column is one axis of the deflector
    null: Pair = (0.0, 0.0)  # V, with the bead at the beam's centre
    bend: float = 0.0  # 1/2w²
    ripple: tuple[float, ...] = ()  # what the bend leaves along x: factors of (x/scanned)², ³, …
    rest: Pair = (0.0, 0.0)  # d with the trap at 0
    scanned: float = math.inf  # how far from rest the map was measured, along x

    @classmethod
    def linear(cls, gain: float, offset: float = 0.0) -> "Detector":
        return cls(((gain, 0.0), (0.0, gain)), rest=(offset, 0.0))

    @property
    def gain(self) -> float:
        """The signal for a move along x at the centre, signed as the QPD's x."""
        (xx, _), (yx, _) = self.matrix
        return math.copysign(math.hypot(xx, yx), xx)

    @property
    def rotation(self) -> float:
        """From the deflector's x to the QPD's, in radians."""
        (xx, _), (yx, _) = self.matrix
        return -math.atan(yx / xx)

    @property
    def is_linear(self) -> bool:
        return not (self.bend or self.ripple)

    @property
    def needs_y(self) -> bool:
        return bool(self.bend or self.matrix[0][1])

    @property
    def fold(self) -> float:
        """The radius at which the signal turns back."""
        return (2 * self.bend) ** -0.5 if self.bend > 0 else math.inf

    def signal(
        self,
        x: ArrayLike,
        y: ArrayLike,
        spread: float = 0.0,
        leak: Sequence[Floats | float] | Floats = (0.0, 0.0),
    ) -> Floats:
        """The mean of both signals, for a bead of variance `spread` on each axis about d = (x, y).

        `leak` is the leaked light's share of each axis, as a length.
        """
        x, y = np.broadcast_arrays(self._rippled(np.asarray(x, float)), np.asarray(y, float))
        blur = 1 + 2 * self.bend * spread
        kept = np.exp(-self.bend * (x**2 + y**2) / blur) / blur**2
        along, across = x * kept + leak[0], y * kept + leak[1]
        return np.stack(
            [
                null + a * along + b * across
                for null, (a, b) in zip(self.null, self.matrix, strict=True)
            ]
        )

    def position(
        self, qpd_x: NDArray, qpd_y: NDArray | float, leak: NDArray | float = 0.0
    ) -> NDArray:
        """The bead's x, from volts. Beyond the fold it cannot be known, and reads too little."""
        (a, b), (c, d) = np.linalg.inv(self.matrix).tolist()
        qpd_x, qpd_y = qpd_x - self.null[0], qpd_y - self.null[1]
        x = a * qpd_x + b * qpd_y - leak
        if self.bend:
            bent = 2 * self.bend * (x**2 + (c * qpd_x + d * qpd_y) ** 2)
            x *= np.interp(bent, _BENT, _UNBEND)
        if self.ripple:
            grid = self.rest[0] + self.scanned * np.linspace(-1, 1, 401)
            rippled = np.maximum.accumulate(self._rippled(grid))
            x += np.interp(x, rippled, grid - rippled)
        return x

    def point(self, qpd_x: NDArray, qpd_y: NDArray) -> Floats:
        """The bead's x and y, from volts, with a row for each."""
        (a, b), (c, d) = np.linalg.inv(self.matrix).tolist()
        along, across = qpd_x - self.null[0], qpd_y - self.null[1]
        y = c * along + d * across
        if self.bend:
            y *= np.interp(2 * self.bend * ((a * along + b * across) ** 2 + y**2), _BENT, _UNBEND)
        return np.array([self.position(qpd_x, qpd_y), y], float)

    def slope(self, x: ArrayLike) -> Floats:
        """Of the response along x, over that at the centre."""
        x, y = np.asarray(x, float), self.rest[1]
        rise = (self._rippled(x + 1e-9) - self._rippled(x - 1e-9)) / 2e-9
        x = self._rippled(x)
        return rise * (1 - 2 * self.bend * x**2) * np.exp(-self.bend * (x**2 + y**2))

    def usable(self, full_scale: float, share: float = USABLE) -> Pair:
        """How far down and up x from rest the bead is seen, short of the fold and full scale."""
        radius = min(share * self.fold, 4 * full_scale / abs(self.gain))
        half = math.sqrt(max(radius**2 - self.rest[1] ** 2, 0))

        def room(direction: int) -> float:
            away = np.linspace(0, max(half - direction * self.rest[0], 0), 2000)
            volts = self.signal(self.rest[0] + direction * away, self.rest[1])
            full = np.abs(volts).max(axis=0) > full_scale
            return float(away[full.argmax() if full.any() else -1])

        return -room(-1), room(1)

    def _rippled(self, x: Floats) -> Floats:
        if not self.ripple:
            return x
        z = np.clip((x - self.rest[0]) / self.scanned, -1, 1)
        return x + self.scanned * np.polyval([*self.ripple[::-1], 0, 0], z)
