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

    def answer(self, omega: Floats) -> NDArray:
        """Of the reading to the trap, with no feedback: a matrix for each frequency."""
        column = omega[:, None]
        each = self.dynamics.response(column, self.rates) + self.leak * self.dynamics.leak(column)
        return self.gain * each[:, None, :] / (1 + self.leak)

    def undriven(self, omega: Floats) -> NDArray:
        """The reading's spectrum in a trap at rest. Its mean over the band is the covariance."""
        column = omega[:, None]
        each = np.sqrt(self.dynamics.brownian(column, self.rates)) / (1 + self.leak)
        shaken = self.gain * (each * np.exp(-1j * np.arctan2(column, self.rates)))[:, None, :]
        return passed_through(shaken, self.thermal) + self.detector_noise**2 * np.eye(2)

    def closed(self, answer: NDArray, matrix: Floats) -> NDArray:
        """The factor by which feedback multiplies whatever the reading would have shown."""
        return np.linalg.inv(np.eye(2) - answer @ (np.eye(2) - self.lead @ matrix))

    def covariance(self, matrix: Floats) -> Floats:
        """Of the reading, with all that the delay, the water's memory and the detector add."""
        omega = np.geomspace(1e-4 * min(self.modes(matrix)[0][0], 1), math.pi, _FREQUENCIES)
        answer = self.answer(omega)
        source = passed_through(answer, self.noise**2 * np.eye(2)) + self.undriven(omega)
        spectrum = passed_through(self.closed(answer, matrix), source).real * omega[:, None, None]
        return (np.trapezoid(spectrum, np.log(omega), axis=0) + spectrum[0]) / math.pi


def passed_through(transfer: NDArray, spectrum: NDArray) -> NDArray:
    """The spectrum that comes out, with a matrix for each frequency."""
    return transfer @ spectrum @ transfer.conj().swapaxes(-1, -2)


def unstable_rate(delay: float) -> float:
    """The relaxation in one tick at which feedback that is `delay` ticks late rings for ever."""
    return 2 * math.sin(math.pi / (4 * max(delay, 0) + 2))
