"""From the rate that each drive felt to the trap's own, at its centre."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.dynamics_fit import DynamicsFit
from tweezer_ctl.calibration.least_squares import Floats, Values
from tweezer_ctl.calibration.linear_model import to_dynamics
from tweezer_ctl.calibration.probe import Drive
from tweezer_ctl.calibration.spectra import Spectra
from tweezer_ctl.physics.saturation import felt_stiffness, spread

_STEADINESS = 0.001  # no trap is taken to repeat better than this
_SHARP = 0.005
_FORM = 0.1  # of the correction: a real force is not exactly the one that is assumed


def as_the_noise_felt_it(spectra: Spectra, drive: Drive, softening: float) -> Spectra:
    """A sine that lags by L softens the trap by 3/2·softening·L² for the noise, but by half of
    that for itself. Left in, the difference would pass for memory.
    """
    if not drive.amplitude:
        return spectra
    followed = spectra.response[-1]
    phase = np.angle(followed)
    stiffer = 1 + 0.75 * softening * (drive.amplitude * math.sin(phase)) ** 2
    followed *= (1 - 1j * math.tan(phase)) / (1 - 1j * math.tan(phase) * stiffer)
    return replace(spectra, response=np.append(spectra.response[:-1], followed))


@dataclass(frozen=True, eq=False)
class StaticRates:
    """ln(κ/γ₀) at each power, and the softening, are weighted sums of the traces' ln(rate)."""

    fit: DynamicsFit
    powers: list[float]
    weights: Floats  # a row for each power, and a last one for the softening
    constants: Floats
    doubts: Floats  # of each row, beyond the fit's own error
    drift: float  # of the stiffness, between the repeats at the highest power

    @classmethod
    def of(cls, fit: DynamicsFit, drives: list[Drive], tick: float) -> "StaticRates":
        logs, place = fit.best.values["rate"], fit.best.places["rate"]
        covariance = fit.best.covariance[place, place] * max(fit.misfit, 1)
        rates, powers = np.exp(logs), sorted({drive.power for drive in drives})
        thermal = 1e-18 * math.exp(fit.best.values["diffusion"]) / rates
        passed = to_dynamics(fit.best.values).noise_passed
        along = thermal + [
            spread(drive.noise, passed, rate, drive.sine_lag(rate / tick))
            for drive, rate in zip(drives, rates, strict=True)
        ]
        groups = np.array([[drive.power == power for power in powers] for drive in drives], float)
        drift = _drift(drives, logs, covariance)
        wander = _STEADINESS**2 + drift**2 / 2
        inverse = np.linalg.inv(covariance + wander * np.eye(len(logs)))
        softening, step = 0.0, 1e-4 / along.max()
        for _ in range(8):  # Gauss–Newton
            felt, nearby = (
                np.log(felt_stiffness(s, along, thermal)) for s in (softening, softening + step)
            )
            slope = (nearby - felt) / step
            design = np.column_stack([groups, slope * step])
            weights = np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)
            weights[-1] *= step
            constants = weights @ (slope * softening - felt)
            softening = max(float(weights[-1] @ logs + constants[-1]), -0.1 / along.max())
        corrections = [felt[group > 0][along[group > 0].argsort()[1:2]].sum() for group in groups.T]
        doubts = np.hypot(
            np.sqrt(wander * np.sum(weights**2, axis=1)), _FORM * np.append(corrections, 0)
        )
        return cls(fit, powers, weights, constants, doubts, drift)

    def log_rate(self, values: Values, power: float) -> float:
        row = self.powers.index(power)
        return float(self.weights[row] @ values["rate"] + self.constants[row])

    def doubt(self, power: float) -> float:
        return float(self.doubts[self.powers.index(power)])

    @property
    def softening(self) -> Measured:
        found = self.fit.derive(lambda v: self.weights[-1] @ v["rate"] + self.constants[-1])
        return found.widened(self.doubts[-1])


def _drift(drives: list[Drive], logs: Floats, covariance: Floats) -> float:
    """From pairs of traces with the same drive, early and late.

    A pair that is sharp enough to see a laser's usual drift counts in full, and for no less than
    it could have missed. Another counts only by what is beyond chance.
    """
    changes = [0.0]
    for i, first in enumerate(drives):
        for j, second in enumerate(drives[:i]):
            if first.power == second.power and math.isclose(first.noise, second.noise, rel_tol=0.3):
                chance = covariance[i, i] + covariance[j, j] - 2 * covariance[i, j]
                seen = (logs[i] - logs[j]) ** 2
                changes.append(max(seen, chance) if chance < _SHARP**2 else seen - 16 * chance)
    return math.sqrt(max(changes))
