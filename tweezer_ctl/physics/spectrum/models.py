"""One-sided power spectra of a trapped bead, as a detector records them.

Parameters broadcast against the frequencies, so one call evaluates many trial spectra.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.physics.spectrum.options import DISTURBANCES, FitOptions, Model

Floats = NDArray[np.float64]
Parameters = Mapping[str, Any]

# In units of the sample rate: where the images beyond the nearest two are summed, and those images.
# The last stands for all that follow it, which fall off as 1/f² or faster.
_IMAGES = 12
_NODES = np.array([0.0, 0.25, 0.42, 0.5])
_ORDERS = np.append(np.arange(2, _IMAGES + 1), 2 * _IMAGES + 1)
_FAR = np.abs(np.append(_ORDERS, -_ORDERS)[:, None] + _NODES)
_FAR_COUNTS = np.tile(np.where(_ORDERS > _IMAGES, _ORDERS**2 / (_IMAGES + 0.5), 1), 2)
_INTERPOLATION = np.linalg.inv(np.vander(_NODES**2))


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


def hydrodynamic(frequency: Floats, corner: Any, memory_root: Any, density_ratio: Any) -> Floats:
    """The spectrum for unit diffusion with the inertia of fluid and bead, far from any wall.

    With s = 2πif and the memory time t = R²/ν, whose root is `memory_root`, the drag is
    γ₀·[1 + √(s·t) + (2·density_ratio + 1)·s·t/9]. The ratio is the bead's density over the fluid's.
    Berg-Sørensen and Flyvbjerg, Rev. Sci. Instrum. 75, 594 (2004).
    """
    root = np.sqrt(math.pi * frequency) * memory_root
    elastic = corner - frequency * root * (1 + (4 * density_ratio + 2) / 9 * root)
    return (1 + root) / (math.pi**2 * (elastic**2 + (frequency * (1 + root)) ** 2))


def resonance(frequency: Floats, centre: Any, quality: Any) -> Floats:
    """A damped oscillator that white noise drives, with unit variance."""
    tuning = (frequency / centre) ** 2
    return 2 / (math.pi * centre * quality * ((1 - tuning) ** 2 + tuning / quality**2))


def memory_onset(frequency: Floats, corner: float, sample_rate: float) -> Floats:
    """How a little memory changes the aliased Lorentzian, up to a factor and a constant."""
    images = np.abs(frequency + sample_rate * np.arange(-1, 2)[:, None])
    bare = lorentzian(images, corner)
    change = 1 + 2 * math.pi**2 * bare * images * (corner - images)
    return (np.sqrt(images) * bare * change).sum(axis=0)


@dataclass(frozen=True)
class Shape:
    """A model on a given instrument: a spectrum, once it has values for its parameters."""

    model: Model
    sample_rate: float
    options: FitOptions

    @property
    def parameters(self) -> tuple[str, ...]:
        names = ["corner", "diffusion"]
        if "hydro" in self.model:
            names += ["memory_root"] * (self.options.bead_diameter is None)
            names += ["bead_density"] * (self.options.bead_density is None)
        if "wander" in self.model:
            names += ["wander_corner", "wander_diffusion"]
        if "flicker" in self.model:
            names += ["flicker", "flicker_trap_share"]
        if "resonance" in self.model:
            names += ["resonance_frequency", "resonance_q", "resonance_variance"]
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
        level = values["diffusion"]
        if self.disturbances:  # seen through the same detector as the bead
            bead = aliased_lorentzian(frequency, values["corner"], self.sample_rate)
            level = level + self._disturbance(frequency, values) / bead
        return level * self._bead(frequency, values) + values.get("floor", 0.0)

    @property
    def disturbances(self) -> Model:
        return self.model.intersection(DISTURBANCES)

    @property
    def detector(self) -> Model:
        """The terms that describe the instrument."""
        return self.model - self.disturbances - {"hydro"}

    def with_terms(self, *terms: str) -> "Shape":
        return replace(self, model=self.model.union(terms))

    def without_terms(self, *terms: str) -> "Shape":
        return replace(self, model=self.model.difference(terms))

    def _disturbance(self, frequency: Floats, values: Parameters) -> Any:
        power = np.zeros_like(frequency)
        if "wander" in self.model:
            wander = aliased_lorentzian(frequency, values["wander_corner"], self.sample_rate)
            power = power + values["wander_diffusion"] * wander
        if "flicker" in self.model:
            # What moves the trap, and not the detector, is followed only below the corner.
            lost = values["flicker_trap_share"] / (1 + (values["corner"] / frequency) ** 2)
            power = power + values["flicker"] / frequency * (1 - lost)
        if "resonance" in self.model:
            ringing = resonance(frequency, values["resonance_frequency"], values["resonance_q"])
            power = power + values["resonance_variance"] * ringing
        return power

    def _bead(self, frequency: Floats, values: Parameters) -> Floats:
        corner, rate = values["corner"], self.sample_rate
        if "aliased" not in self.model:
            return self._continuous(frequency, values)
        if not self.model & {"hydro", "diode", "antialias"}:
            if "blur" in self.model:
                return blurred_lorentzian(frequency, corner, rate, self._exposure(values))
            return aliased_lorentzian(frequency, corner, rate)
        # The far images add up to a smooth curve, so a few points of it are enough.
        count = frequency.size
        near = (frequency, rate - frequency, rate + frequency)
        power = self._continuous(np.concatenate([*near, rate * _FAR.ravel()]), values)
        rows = power.shape[:-1]
        far = _FAR_COUNTS @ power[..., 3 * count :].reshape(*rows, *_FAR.shape)
        between = np.vander((frequency / rate) ** 2, len(_NODES)) @ _INTERPOLATION
        return power[..., : 3 * count].reshape(*rows, 3, count).sum(axis=-2) + far @ between.T

    def _continuous(self, frequency: Floats, values: Parameters) -> Floats:
        if "hydro" in self.model:
            options = self.options
            root = values.get("memory_root", math.sqrt(options.memory_time or 0))
            ratio = values.get("bead_density", options.bead_density) / options.fluid_density
            power = hydrodynamic(frequency, values["corner"], root, ratio)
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
