"""The double well that a config asks for, and the one that true positions show, in kT_λ."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

TILTED_WELL = {
    "kind": "double_well",
    "minima": "200 nm",
    "barrier": ["3 kT", "1.5 kT", "3 kT"],
    "tilt": ["0 kT", "3 kT"],
    "duration": "300 ms",
}
_HIGHEST = 5.0  # above the lowest point. Beyond it the bead is too rare to judge by
_BINS = 20


@dataclass(frozen=True)
class Potential:
    """Each array has an entry for each bin of x."""

    x: np.ndarray
    asked: np.ndarray
    deviation: np.ndarray  # shown less asked, once the shift and a constant are taken out
    error: np.ndarray
    shift: float  # metres from the trap's resting place to the centre of the well that is shown

    @property
    def largest_deviation(self):
        """With its error."""
        worst = np.abs(self.deviation).argmax()
        return abs(self.deviation[worst]), self.error[worst]


@dataclass(frozen=True)
class Well:
    """U = barrier·((x/m)² − 1)² + tilt·x/2m, with a barrier and a tilt for each row."""

    minima: float
    barrier: np.ndarray
    tilt: np.ndarray

    @classmethod
    def asked_for(cls, protocol, steps):
        assert not protocol.minima.relative, "give the minima as a length"
        along = np.linspace(0, 1, steps + 1)
        courses = (protocol.barrier, protocol.tilt)
        rows = (np.interp(along, np.linspace(0, 1, len(values)), values) for values in courses)
        return cls(protocol.minima.value, *rows)

    def energy(self, x, row):
        z = x / self.minima
        return self.barrier[row] * (z**2 - 1) ** 2 + self.tilt[row] * z / 2

    def work(self, x):
        """Of forward trials, from x at each step."""
        return (self.energy(x, slice(1, None)) - self.energy(x, slice(-1))).sum(axis=1)

    def delta_f(self):
        first, last = (
            quad(lambda z, row=row: np.exp(-self.energy(z * self.minima, row)), -4, 4)[0]
            for row in (0, -1)
        )
        return np.log(first / last)

    def shown(self, x, row):
        """From positions at rest in this row's potential, with one independent wait in each row."""
        grid = np.linspace(-4, 4, 8001) * self.minima
        energy = self.energy(grid, row)
        edges = np.linspace(*grid[energy < energy.min() + _HIGHEST][[0, -1]], _BINS + 1)
        counts = np.array([np.histogram(wait, edges)[0] for wait in x])
        shown = -np.log(np.maximum(counts.mean(axis=0), 0.5 / len(x)))
        error = counts.std(axis=0) / np.sqrt(len(x)) * np.exp(shown)
        weight = np.cumsum(np.exp(-energy))

        def asked(shift):
            return -np.log(np.diff(np.interp(edges - shift * self.minima, grid, weight)))

        def deviation(shift):
            return shown - asked(shift) - np.mean(shown - asked(shift))

        shift = minimize_scalar(lambda s: deviation(s).var(), bounds=(-0.3, 0.3)).x
        middles, energies = (edges[1:] + edges[:-1]) / 2, asked(shift) - asked(shift).min()
        return Potential(middles, energies, deviation(shift), error, shift * self.minima)
