"""A trace reduced to what a linear model needs: the bead's response and its noise, in bands."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

Floats = NDArray[np.float64]

# Radians a tick. The bands are narrow enough that a whitened spectrum is flat across each.
EDGES = np.concatenate([np.geomspace(2e-4, 0.25, 25)[:-1], np.linspace(0.25, math.pi, 41)])
OMEGA = (EDGES[1:] + EDGES[:-1]) / 2

_PEAK = 18.0  # times the usual power: one line in 10⁸ gets there by chance
_NEIGHBOURS, _SKIRT = 512, 3  # lines
_HUM = np.outer([50, 60], np.arange(1, 8)).ravel()  # Hz. A higher harmonic shows as a peak
_MAINS_WANDER = 0.002
_FEWEST_LINES, _LINES_FOR_A_LEVEL = 4, 40


@dataclass(frozen=True, eq=False)
class Spectra:
    """One value for each of OMEGA, and for the response a last one at the sine's frequency.

    A weight is one over the standard error, and is 0 where nothing was measured.
    """

    sine: float  # radians a tick
    response: NDArray[np.complex128]  # of the position to the trap
    response_weight: Floats  # of its real part, and of its imaginary part
    log_noise: Floats  # of the spectrum that the trap does not explain, in nm²
    noise_weight: Floats
    variance: float  # of that noise with its peaks, in nm²
    ticks: int


def reduce_trace(
    x: NDArray, trap: Floats, tick: float, rate: float, delay: float, sine: float = 0.0
) -> Spectra:
    """`x` and `trap` are in metres. A rough `rate` and `delay`, in ticks, serve to whiten x."""
    shift, kept = max(round(delay), 0), math.exp(-rate)
    length = fft.prev_fast_len(len(x) - 1 - shift, real=True)
    now, then = x[shift : shift + length], x[shift + 1 : shift + 1 + length]
    series = np.stack([then - now + (1 - kept) * now, trap[:length]], dtype=np.float32)
    series *= 1e9
    at_sine = _take_out_trend_and_sine(series, sine)

    def whitening(omega: Floats) -> NDArray[np.complex128]:
        return np.exp(1j * omega * shift) * (np.exp(1j * omega) - kept)

    first = np.ceil(EDGES * length / (2 * np.pi)).astype(np.intp).clip(max=length // 2)
    kicks, drive = fft.rfft(series)[:, first[0] : first[-1]] / math.sqrt(length)
    lines = np.diff(first)
    starts = (first[:-1] - first[0]).clip(max=len(kicks) - 1)
    power, cross, driving = _square(kicks), kicks * drive.conj(), _square(drive)
    # Rounding to codes is no drive.
    driven = series[1].var() > 1.0

    def total(values: NDArray) -> NDArray:
        """Over each band, in double precision."""
        return (lines > 0) * np.add.reduceat(values, starts).astype(np.result_type(values, float))

    def fit() -> tuple[NDArray[np.complex128], Floats]:
        strength = total(driving).clip(1e-30)
        return driven * total(cross) / strength, strength

    response, strength = fit()
    residual = _square(kicks - response.astype(np.complex64).repeat(lines) * drive)
    whole = total(residual)
    peaks = np.union1d(_peaks(residual), _mains(length * tick, first[0], first[-1]))
    for values in (power, cross, driving):
        values[peaks] = 0
    response, strength = fit()
    dropped = np.diff(np.searchsorted(peaks, first - first[0]))
    freedom = (lines - dropped - driven).clip(0)
    left = (total(power) - _square(response) * strength).clip(1e-30)
    usable = freedom >= _FEWEST_LINES
    level, counted = _levels(left, freedom), freedom.clip(1)
    near_sine = np.abs(OMEGA - sine) < sine / 2  # slow changes of gain put sidebands there
    sine_weight = abs(at_sine[1]) * math.sqrt(length / 2 / np.interp(sine, OMEGA, level))
    white = whitening(np.append(OMEGA, sine or 1.0))
    return Spectra(
        sine=sine or 1.0,
        response=np.append(response, at_sine[0] / at_sine[1] if sine else 0) / white,
        response_weight=np.abs(white)
        * np.append(usable * driven * np.sqrt(2 * strength / level), sine_weight),
        log_noise=np.log(left / _square(white[:-1])) - special.digamma(counted),
        noise_weight=(usable & ~near_sine) / np.sqrt(special.polygamma(1, counted)),
        variance=float(whole @ _square(1 / white[:-1])) * 2 / length,
        ticks=length,
    )


def _take_out_trend_and_sine(series: NDArray, sine: float) -> NDArray[np.complex128]:
    """In place. Returns the complex amplitude of each row at the sine's frequency."""
    length = series.shape[1]
    rows = np.ones((5 if sine else 3, length), np.float32)
    rows[1] = np.arange(length, dtype=np.float32) * (2 / length) - 1
    rows[2] = rows[1] ** 2 - 1 / 3
    if sine:
        side = math.isqrt(length) + 1
        slow, fast = (np.exp(1j * step * np.arange(side)) for step in (sine * side, sine))
        phasor = np.outer(slow.astype(np.complex64), fast.astype(np.complex64)).ravel()[:length]
        rows[3], rows[4] = phasor.real, phasor.imag
    series -= series.mean(axis=1, keepdims=True)
    normal = np.array([[first @ second for first in rows] for second in (*rows, *series)], float)
    factors = np.linalg.lstsq(normal[:-2], normal[-2:].T, rcond=None)[0]
    series -= factors.T.astype(np.float32) @ rows
    return factors[3] - 1j * factors[4] if sine else np.zeros(2, complex)


def _peaks(residual: Floats) -> NDArray[np.intp]:
    """The lines of hum and of the drive's harmonics, with their skirts."""
    blocks = max(len(residual) // _NEIGHBOURS, 1)
    table = residual[: len(residual) // blocks * blocks].reshape(blocks, -1)
    # The geometric mean is nearly as deaf to a peak as the median, and much quicker.
    usual = np.exp(np.log(table + 1e-30).mean(axis=1, keepdims=True) + np.euler_gamma)
    lines = np.flatnonzero(table > _PEAK * usual)[:, None] + np.arange(-_SKIRT, _SKIRT + 1)
    return np.unique(lines.clip(0, len(residual) - 1))


def _mains(seconds: float, first: int, stop: int) -> NDArray[np.intp]:
    """The lines where hum may lie. Under the bead's own power it adds percents and is no peak."""
    lines = np.arange(first, min(stop, math.ceil(_HUM.max() * seconds * 1.01) + 2))
    reach = _MAINS_WANDER * _HUM * seconds + 1.5
    return np.flatnonzero((np.abs(lines[:, None] - _HUM * seconds) < reach).any(axis=1))


def _levels(power: Floats, lines: Floats) -> Floats:
    """The mean power a line. A band with few lines borrows those above it."""
    counts, sums = (np.append(0, np.cumsum(v)) for v in (lines, power * (lines > 0)))
    stop = np.searchsorted(counts, counts[:-1] + _LINES_FOR_A_LEVEL).clip(max=len(lines))
    return (sums[stop] - sums[:-1]).clip(1e-300) / (counts[stop] - counts[:-1]).clip(1)


def _square(z: NDArray[np.complex128]) -> Floats:
    return z.real**2 + z.imag**2
