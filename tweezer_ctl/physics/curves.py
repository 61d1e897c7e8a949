"""Stiffness against the power drive, and against the deflection."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured

Floats = NDArray[np.float64]

_GOOD_FIT = 0.01  # chance of a χ² this large
_MOST_TERMS = 6
_SQUARE_LAW = Measured(math.exp(2), 0.5 * math.exp(2))  # an exponent of 2 ± 0.5
_BEYOND = 1.2  # times the highest drive that was measured: the curve is trusted this far


def _fit_logs(basis: Floats, points: list[Measured]) -> tuple[Floats, Floats, float]:
    """Coefficients of ln(value), their covariance, and χ²."""
    errors = np.array([point.relative_error for point in points])
    design, logs = basis / errors[:, None], np.log([point.value for point in points]) / errors
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ logs
    return coefficients, inverse @ inverse.T, float(np.sum((design @ coefficients - logs) ** 2))


@dataclass(frozen=True)
class PowerCurve:
    """κ/κ₁ = exp(c₀ + c₁·ln V + c₂·V + c₃·V² + …), with V the drive in volts."""

    volts: list[float]
    stiffness: list[Measured]  # over κ₁
    coefficients: list[float]

    @classmethod
    def fit(cls, volts: list[float], stiffness: list[Measured]) -> "PowerCurve":
        """With the fewest terms that describe the points."""
        for terms in range(2, max(min(_MOST_TERMS, len(volts) - 1), 2) + 1):
            # With few points, the light is taken to go about as the square of the drive.
            basis = np.vstack([_power_basis(volts, terms), np.eye(terms)[1]])
            coefficients, _, chi_squared = _fit_logs(basis, [*stiffness, _SQUARE_LAW])
            if special.chdtrc(max(len(volts) - terms, 1), chi_squared) > _GOOD_FIT:
                break
        if stiffness[-1].value < stiffness[0].value - 5 * stiffness[0].error:
            raise CalibrationError(
                "the trap gets softer as the power drive rises. Check the AOD's amplitude input, "
                "and that device.limits.max_power is below the drive of greatest diffraction."
            )
        return cls(volts, stiffness, coefficients.tolist())

    def at(self, volts: ArrayLike) -> Floats:
        return np.exp(_power_basis(volts, len(self.coefficients)) @ self.coefficients)

    def rising(self, lowest: float, highest: float) -> tuple[Floats, Floats]:
        """Drives, and their stiffness, up to where it stops rising."""
        volts = np.geomspace(lowest, min(highest, _BEYOND * max(self.volts)), 2000)
        stiffness = self.at(volts)
        top = int(stiffness.argmax()) + 1
        bottom = int(stiffness[:top].argmin())
        return volts[bottom:top], np.maximum.accumulate(stiffness[bottom:top])


def _power_basis(volts: ArrayLike, terms: int) -> Floats:
    v = np.asarray(volts, float)
    return np.stack([np.ones_like(v), np.log(v), *(v**n for n in range(1, terms - 1))], axis=-1)


@dataclass(frozen=True)
class Efficiency:
    """The AOD's efficiency over that at the centre: exp(slope·x + curvature·x²), x in metres.

    Both coefficients are 0 unless the points show a variation beyond chance.
    """

    positions: list[float]
    points: list[Measured]
    slope: float = 0.0
    curvature: float = 0.0

    @classmethod
    def fit(cls, positions: list[float], rates: list[Measured]) -> "Efficiency":
        span = max(map(abs, positions))
        basis = np.vander(np.array(positions) / span, 3, increasing=True)
        flat, _, chi_squared_flat = _fit_logs(basis[:, :1], rates)
        curved, _, chi_squared = _fit_logs(basis, rates)
        if special.chdtrc(2, max(chi_squared_flat - chi_squared, 0)) > _GOOD_FIT / 10:
            curved = np.append(flat, [0, 0])
        points = [rate.scaled(math.exp(-curved[0])) for rate in rates]
        return cls(positions, points, curved[1] / span, curved[2] / span**2)

    @property
    def span(self) -> float:
        return max(map(abs, self.positions), default=0.0)

    def at(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, float)
        return np.exp(x * (self.slope + self.curvature * x))

    def noise_shift(self, x: ArrayLike, noise: ArrayLike) -> Floats:
        """How much further a shaken trap at x draws the bead than one at 0 does.

        The noise pulls harder on the side where the AOD is more efficient.
        """
        return 2 * self.curvature * np.asarray(x, float) * np.square(noise)
