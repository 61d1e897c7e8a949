"""Measuring with a sine drive, and what can be read from any trace once the gain is known."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.probe import Drive, Probe, Trace
from tweezer_ctl.calibration.response import Response, fit_slow

# Higher, the bead lags more and the fit is sharper, but the lag feels more of a trap's saturation.
USUAL_FREQUENCY = 2 / 3  # of the corner frequency
_MAINS_CLEARANCE = 4.0  # Hz


@dataclass(frozen=True)
class Reading:
    """A fitted trace, without its samples."""

    path: str
    drive: Drive
    response: Response
    stretch: float  # ⟨d⁴⟩/⟨d²⟩ of the bead's distance from the trap, which weighs the softening
    mean_signal: float
    mean_trap: float
    net_step: float  # of the signal, a tick
    ticks: int

    @classmethod
    def of(cls, trace: Trace, response: Response) -> "Reading":
        signal, trap = trace.signal, trace.trap
        distance = signal[::7] / response.gain.value - trap[::7]
        square = (distance - distance.mean()) ** 2
        stretch = float(square @ square / square.sum())
        net_step = float(signal[-1] - signal[0]) / (len(signal) - 1)
        means = float(signal.mean()), float(trap.mean())
        return cls(trace.path, trace.drive, response, stretch, *means, net_step, len(signal))

    def offset(self, gain: Measured) -> Measured:
        """What is left of the mean signal once the bead's own relaxation is accounted for."""
        pull, kick = self.response.parameters[[0, -1]]
        value = (self.mean_signal + self.net_step / pull) / gain.value - self.mean_trap
        error = math.sqrt(kick / self.ticks) / pull / abs(gain.value)
        return Measured(value, error).widened(value * gain.relative_error)


def drive_frequency(relaxation: float, tick: float, share: float = USUAL_FREQUENCY) -> float:
    """A share of the corner frequency, clear of 50 Hz, 60 Hz and their harmonics."""
    frequency = min(share * relaxation / (2 * math.pi), 0.02) / tick
    while any(
        abs(frequency - mains * max(round(frequency / mains), 1)) < _MAINS_CLEARANCE
        for mains in (50, 60)
    ):
        frequency -= 1
    return frequency


def read_sine(probe: Probe, name: str, drive: Drive, seconds: float, delay: float) -> Reading:
    trace = probe.record(name, drive, seconds)
    return Reading.of(trace, fit_slow(trace.signal, trace.trap, delay))


def pooled(values: list[Measured]) -> Measured:
    """The weighted mean. Its error grows if the values scatter more than their errors allow."""
    points = np.array([value.value for value in values])
    weights = np.array([value.error**-2 for value in values])
    mean = weights @ points / weights.sum()
    scatter = weights @ (points - mean) ** 2 / max(len(values) - 1, 1)
    return Measured(mean, math.sqrt(max(scatter, 1) / weights.sum()))


def unsoftened(softening: Measured | None, stretch: float, variance: float) -> Measured:
    """The factor from a rate measured at `stretch` to that of a bead with only thermal motion."""
    if softening is None:
        return Measured(1, 0)
    extra = stretch - 3 * variance
    correction = softening.value * extra
    # The correction is of first order, so its square stands for what it leaves out.
    return Measured(math.exp(correction), math.hypot(softening.error * extra, correction**2))


def product(first: Measured, second: Measured) -> Measured:
    return first.scaled(second.value).widened(first.value * second.error)


def quotient(first: Measured, second: Measured) -> Measured:
    return product(first, Measured(1 / second.value, second.error / second.value**2))
