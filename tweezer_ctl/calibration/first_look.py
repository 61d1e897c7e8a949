"""A rough idea of bead and detector, from nothing. It sizes every later drive."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.calibration.drives import Sizes
from tweezer_ctl.calibration.linear_model import Evidence, LinearModel, from_dynamics, to_dynamics
from tweezer_ctl.calibration.probe import Drive, Probe, Trace
from tweezer_ctl.calibration.response import Response, fit_slow, strongest_lag
from tweezer_ctl.physics.rig_model import Dynamics

# Step, frequency and length. A soft trap needs larger and slower steps to stand out.
_STEPS = ((120e-9, 5.0, 1), (300e-9, 1.0, 3), (600e-9, 0.4, 8))
_GOOD_ENOUGH, _NO_ANSWER = 0.08, 0.25  # relative error of the gain
_SLOW = 10e-3  # s: a bead that relaxes faster than this had no excuse
_CLEAR_LAG = 15.0  # standard errors
_LONGEST = 5.0  # s


@dataclass(frozen=True)
class FirstLook:
    steps: Trace
    shaken: Trace
    gain: float  # V/m
    sizes: Sizes
    dynamics: Dynamics


def step_seconds(duration: float) -> float:
    return max(1.0, duration / 5)


def take_first_look(probe: Probe, duration: float) -> FirstLook:
    rig, stage = probe.rig, probe.bench.observer.stage
    stage("Calibrating: stepping the trap")
    steps, fit = _step(probe, step_seconds(duration))
    sizes = Sizes(rig, math.sqrt(fit.variance().value), fit.relaxation.value)
    probe.settle_for(rig.tick / sizes.rate)

    stage("Calibrating: loop delay")
    noise, gain = sizes.loud(1), fit.gain.value
    jitter = 2 * sizes.sigma**2 * sizes.rate + 2 * fit.detector_variance / gain**2
    needed = _CLEAR_LAG**2 * jitter / (noise * sizes.rate) ** 2 * rig.tick
    seconds = max(duration / 4, min(needed, _LONGEST), 0.1)
    shaken = probe.record("delay", Drive(power=rig.baseline_power, noise=noise), seconds)
    x = rig.code_to_volts(shaken.codes["qpd_x"]) / gain
    lag = strongest_lag(x, shaken.trap)
    model = LinearModel([Evidence(shaken.spectra(x, sizes.rate, lag), 1.0, quiet=False)])
    start = from_dynamics(Dynamics(delay=lag - 0.2, lag=0.4)) | {"rate": np.log([sizes.rate])}
    found = model.problem().solve(start, ["rate", "signal_delay", "lag"])
    return FirstLook(steps, shaken, gain, sizes, to_dynamics(found.values))


def _step(probe: Probe, seconds: float) -> tuple[Trace, Response]:
    rig, largest = probe.rig, probe.rig.max_deflection / 2
    for size, frequency, longer in _STEPS:
        size = min(size, largest)
        drive = Drive(power=rig.baseline_power, amplitude=size, frequency=frequency, square=True)
        trace = probe.record("steps", drive, longer * seconds)
        fit = fit_slow(rig.code_to_volts(trace.codes["qpd_x"]), trace.trap, delay=1)
        if fit.gain.relative_error < _GOOD_ENOUGH or rig.tick / fit.relaxation.value < _SLOW:
            break
        if fit.gain.relative_error < _NO_ANSWER:
            # The detector's range is not yet known, but any run needs it to span a few σ.
            largest = min(largest, max(size, 3 * math.sqrt(fit.variance().value)))
    if fit.gain.relative_error > _NO_ANSWER:
        raise CalibrationError(
            f"the QPD's x signal does not follow steps of the trap of ±{size * 1e9:.0f} nm. Check "
            "that a bead is trapped and that x is wired to x, with 'tweezer check'."
        )
    return trace, fit
