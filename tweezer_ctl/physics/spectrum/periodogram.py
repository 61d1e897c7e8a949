"""From samples to spectral lines."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from tweezer_ctl.physics.spectrum.models import Floats

# Each end is faded over this share of the trace. That stops the jump between the ends, and strong
# peaks, from leaking across the spectrum, for 0.5% more scatter.
TAPER = 0.01
_CHUNK = 1 << 15  # samples that stay in the processor's cache


@dataclass(frozen=True)
class Lines:
    """A one-sided spectrum between, and without, zero and the Nyquist frequency."""

    frequency: Floats
    power: Floats
    sample_rate: float
    averages: float  # spectra averaged in each line
    redundancy: float  # lines for each independent one: windows and padding tie neighbours together
    first: int  # lines before this one lost power to the removal of the mean or trend
    from_trace: bool


@dataclass(frozen=True)
class Trace:
    """Samples less their straight-line trend, in units of `scale`.

    Single precision halves the cost of the transform, and is 140 dB below the signal.
    """

    residual: NDArray[np.float32]
    scale: float
    slope: float  # signal units a second
    sample_rate: float

    @property
    def duration(self) -> float:
        return len(self.residual) / self.sample_rate


def detrend(samples: Floats, sample_rate: float, scale: float) -> Trace:
    count = len(samples)
    edges = np.linspace(0, count, min(count, 256) + 1).astype(int)
    sizes = np.diff(edges)
    means = np.add.reduceat(samples, edges[:-1]) / sizes
    times = (edges[:-1] + edges[1:] - count) / 2
    mean = float(means @ sizes) / count
    slope = float((means - mean) @ (times * sizes) / (times**2 @ sizes))
    residual = np.empty(count, np.float32)
    ramp = slope * np.arange(min(count, _CHUNK))
    for start in range(0, count, _CHUNK):
        chunk = samples[start : start + _CHUNK] - (mean + slope * (start - (count - 1) / 2))
        chunk -= ramp[: len(chunk)]
        chunk *= 1 / scale
        residual[start : start + _CHUNK] = chunk
    return Trace(residual, scale, slope * sample_rate, sample_rate)


def periodogram(trace: Trace) -> Lines:
    count, rate = len(trace.residual), trace.sample_rate
    length = scipy.fft.next_fast_len(count, real=True)
    faded = max(1, round(TAPER * count))
    fade = np.sin(math.pi / 2 * (np.arange(faded) + 0.5) / faded) ** 2
    window_power = count + 2 * float(np.sum(fade**2 - 1))
    redundancy = length * (count + 2 * float(np.sum(fade**4 - 1))) / window_power**2
    padded = np.zeros(length, np.float32)
    padded[:count] = trace.residual
    padded[:faded] *= fade
    padded[count - faded : count] *= fade[::-1]
    amplitude = np.abs(scipy.fft.rfft(padded, overwrite_x=True)[1 : (length + 1) // 2])
    power = np.square(amplitude, dtype=np.float64)
    power *= 2 * trace.scale**2 / (rate * window_power)
    frequency = np.arange(1.0, len(power) + 1)
    frequency *= rate / length
    return Lines(frequency, power, rate, 1.0, redundancy, first=2, from_trace=True)


def subtract_tone(trace: Trace, frequency: float) -> None:
    """Remove, in place, the sine wave that best fits within one line of `frequency`."""
    count = len(trace.residual)
    width = max(1, count // 256)
    rows = trace.residual[: count // width * width].reshape(-1, width)
    within, starts = np.arange(width), width * np.arange(len(rows))
    turn = 2 * math.pi * frequency / trace.sample_rate

    def carrier() -> NDArray[np.float32]:
        return np.array([np.cos(turn * within), np.sin(turn * within)], np.float32)

    # Mixed down and summed along each row, the tone is a slow phasor that is cheap to search.
    phasor = (rows @ carrier().T) @ np.array([1, -1j]) * np.exp(-1j * turn * starts)
    middles = starts + (width - 1) / 2
    shift, amplitude = 0.0, 0j
    for reach in 2 * math.pi / count / 8.0 ** np.arange(5):
        shifts = shift + np.linspace(-reach, reach, 17)
        sums = np.exp(-1j * np.outer(shifts, middles)) @ phasor
        best = np.abs(sums).argmax()
        shift, amplitude = shifts[best], 2 * sums[best] / rows.size
    turn += shift
    at_starts = amplitude * np.exp(1j * turn * np.arange(0, count, width))
    tone = np.array([at_starts.real, -at_starts.imag], np.float32).T @ carrier()
    trace.residual[:] -= tone.ravel()[:count]
