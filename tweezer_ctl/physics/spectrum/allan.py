"""Allan deviation: how well the mean position is known after averaging for a given time.

Brownian motion in a still trap falls as 1/√time beyond the relaxation time. Drift turns it up.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from tweezer_ctl.physics.spectrum.models import Floats
from tweezer_ctl.physics.spectrum.result import SpectrumFit


@dataclass(frozen=True)
class Allan:
    time: Floats
    deviation: Floats
    error: Floats


def allan_deviation(samples: ArrayLike, sample_rate: float) -> Allan:
    """The overlapping estimate, at five averaging times a decade, up to a quarter of the trace."""
    signal = np.asarray(samples, dtype=np.float64)
    count = len(signal)
    sums = np.concatenate([[0.0], np.cumsum(signal - signal.mean())])
    spans = np.unique(np.round(10 ** np.arange(0, np.log10(count / 4), 0.2)).astype(int))
    deviation = np.empty(len(spans))
    for index, span in enumerate(spans):
        stride = max(1, span // 8)  # closer starts add nothing
        change = sums[2 * span :: stride] - 2 * sums[span:-span:stride] + sums[: -2 * span : stride]
        deviation[index] = np.sqrt(np.mean(change**2) / 2) / span
    return Allan(spans / sample_rate, deviation, deviation / np.sqrt(2 * (count / spans - 1)))


def expected_allan_deviation(fit: SpectrumFit, time: Floats) -> Floats:
    """What the fitted spectrum gives with no drift and no peaks, by way of its autocovariance."""
    rate = fit.solution.shape.sample_rate
    lags = scipy.fft.next_fast_len(int(np.clip(4 * rate / fit.corner_frequency.value, 256, 2**22)))
    coarse = np.geomspace(rate / (8 * lags), rate / 2, 4000)
    power = np.interp(np.linspace(0, rate / 2, lags + 1), coarse, fit.power(coarse))
    covariance = scipy.fft.irfft(power)[:lags] * rate / 2
    # growth[n] is what sample n + 1 adds to the variance of a sum. It is constant beyond `lags`.
    growth = 2 * np.cumsum(covariance) - covariance[0]
    totals = np.concatenate([[0.0], np.cumsum(growth)])

    def variance_of_sum(span: Floats) -> Floats:
        return np.interp(span, np.arange(lags + 1), totals) + growth[-1] * (span - lags).clip(0)

    span = np.round(time * rate)
    return np.sqrt(np.abs(4 * variance_of_sum(span) - variance_of_sum(2 * span)) / 2) / span
