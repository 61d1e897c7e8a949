"""The closed loop on both axes, as a linear system. Lengths are in σ and times in ticks.

    trap = reading + lead·(b − A·reading) + noise

The two axes of a real trap differ in stiffness, and the loop has one width of noise for both. So
they diffuse at different speeds, and `lead` gives each the mobility that makes its temperature λT.
docs/linear-system.md has the formulas.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.rig_model import Dynamics

Floats = NDArray[np.float64]

_FREQUENCIES = 500
_DISTURBED = 0.03, 0.13  # from this share of the slowest rate up to 1 kHz, in radians a tick
_DISTURBED_DECADES = 4  # over which all of a disturbance's variance is taken to be spread


@dataclass(frozen=True, eq=False)
class PlaneLoop:
    """Arrays have an entry, or a row and a column, for x and for y."""

    dynamics: Dynamics
    rates: Floats  # κ/γ₀ of the real trap
    thermal: Floats  # the water's own diffusion
    noise: float  # rms, as the bead feels it
    lead: Floats = field(default_factory=lambda: np.eye(2))
    detector_noise: float = 0.0
    leak: float = 0.0
    gain: Floats = field(default_factory=lambda: np.eye(2))  # the reading over the truth
    disturbance: float = 0.0  # rms of pointing noise and hum

    @classmethod
    def ideal(cls, lambda_: float, relaxation: float, delay: float) -> Self:
        noise = scaling.feedback(lambda_, relaxation, delay).noise
        thermal = np.eye(2) * relaxation / lambda_
        return cls(Dynamics(delay), np.full(2, relaxation), thermal, noise).balanced()

    @property
    def lags(self) -> Floats:
        """How long the reading of each axis trails a trap that moves slowly."""
        return 1 / (-np.expm1(-self.rates) * (1 + self.leak)) + self.dynamics.signal_delay

    @property
    def thermal_force(self) -> Floats:
        """The covariance of white noise on the trap that would do what the water does."""
        scale = np.sqrt(1 / (self.rates * np.tanh(self.rates / 2))) / (1 + self.leak)
        return self.thermal * np.outer(scale, scale)

    @property
    def injected_force(self) -> Floats:
        """The loop feeds the detector's noise back to the trap, beside its own."""
        return (self.noise**2 + self.detector_noise**2) * np.eye(2)

    def balanced(self) -> Self:
        """With the lead that Einstein's relation asks for: the mobility equals the diffusion."""
        return replace(self, lead=(self.thermal_force + self.injected_force) / (2 * self.lags))

    def modes(self, matrix: Floats) -> tuple[Floats, Floats]:
        """The relaxation rates, slowest first, and shapes V in columns, with V·Vᵀ = A⁻¹."""
        mobility = self.lead / self.lags[:, None]
        root = np.linalg.cholesky((mobility + mobility.T) / 2)
        rates, vectors = np.linalg.eigh(root.T @ matrix @ root)
        return rates, root @ vectors / np.sqrt(rates)

    def covariance(self, matrix: Floats) -> Floats:
        """Of the reading, with all that the delay, the water's memory and the detector add."""
        slowest, dynamics = self.modes(matrix)[0][0], self.dynamics
        omega = np.geomspace(1e-4 * min(slowest, 1), math.pi, _FREQUENCIES)
        column, rates = omega[:, None], self.rates
        answer = dynamics.response(column, rates) + self.leak * dynamics.leak(column)
        answer = self.gain * answer[:, None, :] / (1 + self.leak)
        phase = np.exp(-1j * np.arctan2(column, rates))
        shaken = self.gain * (phase * np.sqrt(dynamics.brownian(column, rates)))[:, None, :]
        shaken /= 1 + self.leak
        source = self.noise**2 * answer @ _dagger(answer) + shaken @ self.thermal @ _dagger(shaken)
        low, high = _DISTURBED
        pink = (omega > low * slowest) * (omega < high) * math.pi / omega
        floor = self.disturbance**2 * pink / (_DISTURBED_DECADES * math.log(10))
        source += (floor + self.detector_noise**2)[:, None, None] * np.eye(2)
        closed = np.linalg.inv(np.eye(2) - answer @ (np.eye(2) - self.lead @ matrix))
        spectrum = (closed @ source @ _dagger(closed)).real * omega[:, None, None]
        return (np.trapezoid(spectrum, np.log(omega), axis=0) + spectrum[0]) / math.pi


def _dagger(matrices: NDArray) -> NDArray:
    return matrices.conj().swapaxes(-1, -2)


def unstable_rate(delay: float) -> float:
    """The relaxation in one tick at which feedback that is `delay` ticks late rings for ever."""
    return 2 * math.sin(math.pi / (4 * max(delay, 0) + 2))
