"""One-sided power spectra of a trapped bead, as a detector records them.

Parameters broadcast against the frequencies, so one call evaluates many trial spectra.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.physics.spectrum.options import FitOptions, Model

Floats = NDArray[np.float64]
Parameters = Mapping[str, Any]

# Images summed on each side. The rest, 4% of the power at Nyquist, is added in closed form.
_IMAGES = 5


def lorentzian(frequency: Floats, corner: Any) -> Floats:
    """The spectrum for unit diffusion."""
    return 1 / (math.pi**2 * (corner**2 + frequency**2))


def aliased_lorentzian(frequency: Floats, corner: Any, sample_rate: float) -> Floats:
    """The Lorentzian with all its images: exact for instantaneous samples."""
    decay = 2 * math.pi * corner / sample_rate
    ripple = 4 * np.exp(-decay) * np.sin(math.pi / sample_rate * frequency) ** 2
    return -2 * np.expm1(-2 * decay) / (decay * sample_rate**2 * (np.expm1(-decay) ** 2 + ripple))


def blurred_lorentzian(frequency: Floats, corner: Any, sample_rate: float, exposure: Any) -> Floats:
    """The aliased Lorentzian of samples that each average over an exposure of at most a frame.

    Averaging scales the covariance of different samples by one factor, and the variance by another.
    """
    u = np.maximum(2 * math.pi * corner * exposure, 1e-9)
    between = (np.sinh(u / 2) / (u / 2)) ** 2
    # The variance's factor minus `between`; the series avoids cancellation.
    deficit = np.where(u < 1e-2, -u / 3 - u**3 / 60, 2 * (u - np.sinh(u)) / u**2)
    sharp = aliased_lorentzian(frequency, corner, sample_rate)
    return between * sharp + deficit / (math.pi * corner * sample_rate)


def hydrodynamic(frequency: Floats, corner: Any, options: FitOptions) -> Floats:
    """With the inertia of fluid and bead, far from any wall.

    Berg-Sørensen and Flyvbjerg, Rev. Sci. Instrum. 75, 594 (2004).
    """
    assert options.bead_diameter is not None
    area = math.pi * (options.bead_diameter / 2) ** 2
    viscous = options.fluid_viscosity / (options.fluid_density * area)
    inertial = 2.25 * options.fluid_viscosity / (options.bead_density * area)
    root = np.sqrt(frequency / viscous)
    elastic = corner - frequency * (root + 2 * root**2 / 9 + frequency / inertial)
    return (1 + root) / (math.pi**2 * (elastic**2 + (frequency * (1 + root)) ** 2))


@dataclass(frozen=True)
class Shape:
    """A model on a given instrument: a spectrum, once it has values for its parameters."""

    model: Model
    sample_rate: float
    options: FitOptions

    @property
    def parameters(self) -> tuple[str, ...]:
        names = ["corner", "diffusion"]
        if "diode" in self.model:
            names += ["diode_frequency", "diode_fast_share"]
        if "antialias" in self.model:
            names += ["antialias_frequency", "antialias_order"]
        if "floor" in self.model:
            names.append("floor")
        # Blur takes a constant away where a floor adds one, so only one of them can be fitted.
        elif "blur" in self.model and self.options.exposure is None:
            names.append("exposure")
        return tuple(names)

    def __call__(self, frequency: Floats, values: Parameters) -> Floats:
        return values["diffusion"] * self._bead(frequency, values) + values.get("floor", 0.0)

    def _bead(self, frequency: Floats, values: Parameters) -> Floats:
        corner, rate = values["corner"], self.sample_rate
        if "aliased" not in self.model:
            return self._continuous(frequency, values)
        if not self.model & {"hydro", "diode", "antialias"}:
            if "blur" in self.model:
                return blurred_lorentzian(frequency, corner, rate, self._exposure(values))
            return aliased_lorentzian(frequency, corner, rate)
        shifts = rate * np.arange(-_IMAGES, _IMAGES + 1).reshape(-1, *[1] * max(np.ndim(corner), 1))
        images = np.abs(frequency + shifts)
        rest = aliased_lorentzian(frequency, corner, rate) - lorentzian(images, corner).sum(axis=0)
        far = np.array([(2 * _IMAGES + 1.25) * rate])
        passed = self._continuous(far, values) / lorentzian(far, corner)
        return self._continuous(images, values).sum(axis=0) + passed * rest

    def _continuous(self, frequency: Floats, values: Parameters) -> Floats:
        if "hydro" in self.model:
            power = hydrodynamic(frequency, values["corner"], self.options)
        else:
            power = lorentzian(frequency, values["corner"])
        if "diode" in self.model:
            fast = values["diode_fast_share"]  # α² in the literature
            power = power * (fast + (1 - fast) / (1 + (frequency / values["diode_frequency"]) ** 2))
        if "blur" in self.model:
            power = power * np.sinc(frequency * self._exposure(values)) ** 2
        if "antialias" in self.model:
            octaves = np.log2(np.maximum(frequency, 1e-300) / values["antialias_frequency"])
            power = power / (
                1 + np.exp2(np.clip(2 * values["antialias_order"] * octaves, -60, 200))
            )
        return power

    def _exposure(self, values: Parameters) -> Any:
        return values.get("exposure", self.options.exposure or 1 / self.sample_rate)
