"""Noise as a temperature on the calibrated rig: how much it takes, and how much of it is seen.

Here `stiffness` is in units of κ₁, and `temperature` in those of the room's. Each may be an array.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tweezer_ctl.physics.saturation import felt_stiffness, spread, stray_noise

if TYPE_CHECKING:
    from tweezer_ctl.physics.calibration import Calibration

Floats = NDArray[np.float64]

UNSEEN_DISTURBANCE = 2.5e-9  # m rms of pointing noise and hum, which a calibration may miss
_NODES = 5  # stiffnesses at which the rig's model is solved. It is smooth between them
_UNNOTICED = 0.04  # of the stiffest trap's variance: two thirds of what the calibration would find


def heated_variance(calibration: "Calibration", noise: ArrayLike, stiffness: ArrayLike) -> Floats:
    """What noise of this rms, in metres, adds to the bead's variance, in σ²."""
    return _shaking(calibration, np.asarray(noise)) * _noise_gain(calibration, stiffness)


def noise_for(calibration: "Calibration", stiffness: ArrayLike, temperature: ArrayLike) -> Floats:
    """The rms in metres that gives the bead the variance σ²·temperature/stiffness."""
    added = np.maximum(np.subtract(temperature, 1), 0) / stiffness
    wanted = added / _noise_gain(calibration, stiffness)
    noise = calibration.clock.sigma * np.sqrt(wanted)
    for _ in range(6):
        noise = noise * np.sqrt(wanted / np.maximum(_shaking(calibration, noise), 1e-300))
    return noise


def light_for(calibration: "Calibration", stiffness: Floats, noise: Floats) -> Floats:
    """The stiffness that the trap needs at rest, if the bead is to feel this one in the noise."""
    clock, passed = calibration.clock, calibration.rig_model.dynamics.noise_passed
    thermal, rate = clock.sigma**2 / stiffness, _over(stiffness, clock.relaxation)
    along = spread(noise, passed, rate, 0.0) + thermal
    return stiffness / felt_stiffness(float(calibration.softening or 0), along, thermal)


def variance_lost(
    calibration: "Calibration", stiffness: ArrayLike, temperature: ArrayLike, fraction: float
) -> Floats:
    """What the detector's filter, and reading `fraction` of a tick between samples, hide, in σ².

    Both smooth only the last few kicks, so this holds out of equilibrium too.
    """
    dynamics, clock = calibration.rig_model.dynamics, calibration.clock

    def thermal(k: float) -> float:
        return (1 - dynamics.thermal_share(clock.relaxation(k), fraction)) / k

    def injected(k: float) -> float:
        rate = clock.relaxation(k)
        return (
            1 - dynamics.noise_gain(rate, fraction) / dynamics.unfiltered().noise_gain(rate)
        ) / k

    heat = np.maximum(np.subtract(temperature, 1), 0)
    return _over(stiffness, thermal) + heat * _over(stiffness, injected)


def disturbance_error(calibration: "Calibration") -> float:
    """The error of any variance, in σ², that pointing noise and hum leave.

    Whether they shake the detector or the bead is not known. A rig that shows other effects may
    also have more of them than the calibration could tell from chance.
    """
    model = calibration.rig_model
    if model.disturbance or not model.effects:
        return (model.disturbance / calibration.clock.sigma) ** 2 / 2
    return _UNNOTICED / max(point.value for point in calibration.power_curve.stiffness)


def _shaking(calibration: "Calibration", noise: Floats) -> Floats:
    """The variance in σ² of noise that would shake a harmonic trap's bead as much."""
    stray = stray_noise(calibration.saturation, noise**2)
    return (noise / calibration.clock.sigma) ** 2 * (1 + stray)


def _noise_gain(calibration: "Calibration", stiffness: ArrayLike) -> Floats:
    bead, clock = calibration.rig_model.dynamics.unfiltered(), calibration.clock
    return _over(stiffness, lambda k: bead.noise_gain(clock.relaxation(k)) / k) * np.asarray(
        stiffness
    )


def _over(stiffness: ArrayLike, formula: Callable[[float], float]) -> Floats:
    k = np.asarray(stiffness, float)
    nodes = np.linspace(k.min(), k.max(), _NODES if np.ptp(k) else 1)
    return np.interp(k, nodes, [formula(node) for node in nodes.tolist()])
