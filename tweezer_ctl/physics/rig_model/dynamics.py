"""The linear path from the trap's set-point to the sampled signal. Times are in ticks.

    set-point → held for a tick → delay → AOD lag → bead → (+ leaked light) → filter → sample

A `rate` is κ/γ₀, with γ₀ the steady drag. Frequencies are in radians a tick, from 0 to π.
docs/physics.md derives the formulas.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complexfloating]

# Sampling folds every frequency onto the band. The nearest images are summed, and the rest are
# taken from the ideal bead, whose sum has a closed form.
_IMAGES = 2 * np.pi * np.arange(-4, 5)
_FAR = np.array([2j * np.pi * 9])


def _butterworth(order: int) -> tuple[float, ...]:
    angle = math.pi / (2 * order)
    ratios = [math.cos(k * angle) / math.sin((k + 1) * angle) for k in range(order)]
    return tuple((np.cumprod(ratios) / ratios[0] ** np.arange(1, order + 1)).tolist())


def _bessel(order: int) -> tuple[float, ...]:
    ratios = [2 * (order - k) / ((2 * order - k) * (k + 1)) for k in range(order)]
    return tuple(np.cumprod(ratios).tolist())


FILTERS = {
    "first order": (1.0,),
    "two real poles": (1.0, 0.25),
    "Bessel, order 2": _bessel(2),
    "Butterworth, order 2": _butterworth(2),
    "Butterworth, order 3": _butterworth(3),
    "Bessel, order 4": _bessel(4),
    "Butterworth, order 4": _butterworth(4),
}
"""c₁, c₂, … of the low-pass 1/(1 + c₁·sT + c₂·(sT)² + …), whose delay is T."""


@dataclass(frozen=True)
class Dynamics:
    """The defaults are an ideal rig with no delay."""

    delay: float = 0.0  # from a sample to the AOD's input
    lag: float = 0.0  # the AOD's time constant
    memory: float = 0.0  # R²/ν, in which vorticity crosses the bead
    inertia: float = 5 / 9  # (2·ρ_bead/ρ_water + 1)/9, here of silica
    filter_delay: float = 0.0
    filter_shape: str = "first order"
    leak_timing: float = 0.0  # of leaked light that nothing smooths, whose edge falls on a sample
    excess: tuple[float, ...] = ()  # what all that leaves of the response, towards ω = π

    @property
    def signal_delay(self) -> float:
        """By how much the signal of a slow motion follows its set-point, beyond the bead's lag."""
        return self.delay + self.lag + self.filter_delay

    @property
    def filter_corner(self) -> float:
        """Where the filter passes half the power."""
        omega = np.geomspace(0.3, 10, 400) / self.filter_delay
        return float(np.interp(2, np.abs(self._filter(1j * omega)) ** -2, omega))

    @property
    def noise_passed(self) -> float:
        """The share of the variance of white noise on the set-point that the AOD's lag lets by."""
        return 1 + self.lag * math.expm1(-1 / self.lag) if self.lag else 1.0

    def unfiltered(self) -> "Dynamics":
        """The path to where the bead really is when it is sampled."""
        return replace(self, filter_delay=0.0, excess=())

    def response(self, omega: Floats, rate: ArrayLike) -> Complexes:
        """Of the sampled position to the set-point. `rate` broadcasts against `omega`."""
        rate = np.asarray(rate, float)
        s, rates = _images(omega), rate[..., None]
        far = (self._optics(_FAR) * (rate + _FAR) / (rate + _FAR * self._drag(_FAR))).real
        held = self._held(s)
        near = np.sum(self._optics(s) * held / (rates + s * self._drag(s)), axis=-1)
        rest = self._ideal(omega, rate) - rate * np.sum(held / (rates + s), axis=-1)
        summed = rate * near + far * rest
        return summed * self.excess_factor(omega)

    def kicks(self, rate: float) -> Floats:
        """What x[n + 1] − exp(−rate)·x[n] takes from the set-point of 0, 1, 2, … ticks before."""
        omega = np.linspace(1e-6, np.pi, 129)
        whitened = self.response(omega, rate) * (np.exp(1j * omega) - math.exp(-rate))
        return np.fft.irfft(whitened)[:128]

    def leak(self, omega: Floats) -> Complexes:
        """Of the sampled signal to the trap's own position, for a leak of 1."""
        s, far = _images(omega), self._optics(_FAR).real
        whole, part = divmod(self.signal_delay + 0.5 + self.leak_timing, 1)
        sharp = np.exp(-1j * omega * whole) * (1 - part + part * np.exp(-1j * omega))
        summed = np.sum((self._optics(s) - far) * self._held(s), axis=-1) + far * sharp
        return summed * self.excess_factor(omega)

    def brownian(self, omega: Floats, rate: ArrayLike) -> Floats:
        """The spectrum of the thermal motion for D = 1. Its mean over the band is the variance."""
        rate = np.asarray(rate, float)

        def density(s: Complexes, rate: Floats) -> Floats:
            drag = self._drag(s)
            force = s * drag
            return (
                2
                * drag.real
                * _square(self._filter(s))
                / ((rate + force.real) ** 2 + force.imag**2)
            )

        s, rates = _images(omega), rate[..., None]
        far = density(_FAR, rate) * _square(rate + _FAR) / 2
        beyond = density(s, rates) - 2 * far[..., None] / (rates**2 + s.imag**2)
        ideal = -np.expm1(-2 * rate) / rate / _square(1 - np.exp(-rate - 1j * omega))
        return beyond.sum(axis=-1) + far * ideal

    def passed(self, omega: Floats) -> Floats:
        """The share of the power at each frequency that passes the filter."""
        return _square(self._filter(1j * omega))

    def filtered_noise(self, omega: Floats) -> Floats:
        """The spectrum of noise that was white before the filter, with a variance near 1."""
        shape = _square(self._filter(_images(omega))).sum(axis=-1)
        return shape / shape.mean()

    def noise_gain(self, rate: float, fraction: float = 0.0) -> float:
        """The signal's variance for white noise of variance 1 on the set-point.

        The signal is read `fraction` of a tick between its samples, by a straight line.
        """
        omega, weights = _band(rate)
        ideal = _square(Dynamics().response(omega, rate))
        seen = _square(self.response(omega, rate)) * _interpolated(omega, fraction)
        return math.tanh(rate / 2) * float(weights @ seen / (weights @ ideal))

    def thermal_share(self, rate: float, fraction: float = 0.0) -> float:
        """How much of the thermal variance the filter, and reading between samples, let through."""
        omega, weights = _band(rate)
        seen = self.brownian(omega, rate) * _interpolated(omega, fraction)
        return float(weights @ seen / (weights @ self.unfiltered().brownian(omega, rate)))

    def against_ideal(self, omega: Floats, rate: float) -> Complexes:
        """The response to a smooth drive over an ideal rig's, once `signal_delay` is taken out."""
        s = 1j * omega
        aligned = self._optics(s) * np.exp(s * (self.lag + self.filter_delay))
        return aligned * (rate + s) / (rate + s * self._drag(s))

    def _drag(self, s: Complexes) -> Complexes:
        """Over the steady drag, for a sphere far from any wall: Stokes' and Basset's result."""
        return 1 + np.sqrt(s * self.memory) + self.inertia * self.memory * s

    def _filter(self, s: Complexes) -> Complexes:
        polynomial, scaled = 0 * s, s * self.filter_delay
        for factor in FILTERS[self.filter_shape][::-1]:
            polynomial = (polynomial + factor) * scaled
        return 1 / (1 + polynomial)

    def _optics(self, s: Complexes) -> Complexes:
        return self._filter(s) / (1 + s * self.lag)

    def _held(self, s: Complexes) -> Complexes:
        return -np.expm1(-s) / s * np.exp(-s * self.delay)

    def excess_factor(self, omega: Floats) -> Complexes | float:
        if not any(self.excess):
            return 1.0
        rise, turn = np.sin(omega / 2) ** 2, 1j * np.sin(omega)
        a, b, c, d = self.excess
        return 1 + rise * (a + b * turn + rise * (c + d * turn))

    def _ideal(self, omega: Floats, rate: Floats) -> Complexes:
        whole, part = divmod(self.delay, 1)
        back, kept, late = np.exp(-1j * omega), np.exp(-rate), np.exp(-rate * (1 - part))
        return back ** (whole + 1) * (1 - late + (late - kept) * back) / (1 - kept * back)


def _images(omega: Floats) -> Complexes:
    return 1j * (omega[..., None] + _IMAGES)


def _square(z: Complexes) -> Floats:
    return z.real**2 + z.imag**2


def _interpolated(omega: Floats, fraction: float) -> Floats:
    return 1 - 4 * fraction * (1 - fraction) * np.sin(omega / 2) ** 2


def _band(rate: float) -> tuple[Floats, Floats]:
    """Frequencies and the trapezoid rule's weights, on a logarithmic scale."""
    omega = np.geomspace(min(rate, 1) * 1e-4, math.pi, 120)
    weights = omega.copy()
    weights[[0, -1]] /= 2
    return omega, weights
