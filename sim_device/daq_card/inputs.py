"""The card's multiplexer: one amplifier, which has to settle from each channel to the next."""

import math

import numpy as np
from scipy.signal import lfilter

from hal.rig import Floats

CONVERSIONS = 500e3
"""A second, shared between the inputs."""

_PADDING = 10e-6  # s that NI-DAQmx adds between conversions, if the scan leaves room for it
# Of cable and input together. It is chosen so that ghosts begin near the manual's 1 kΩ.
_CAPACITANCE = 1e-9  # F
_UNCONNECTED = 1e6  # Ω: the leakage through which a floating input drifts to 0 V


def ghost_share(impedance: float | None, rate: float, channels: int) -> float:
    """What is left of the previous channel, behind a source of this many ohms, or behind none."""
    interval = min(1 / CONVERSIONS + _PADDING, 1 / rate / channels)
    return math.exp(-interval / ((impedance or _UNCONNECTED) * _CAPACITANCE))


def scan(volts: Floats, shares: list[float], previous: float) -> Floats:
    """The readings of `volts`, which has a row for each channel. `previous` is the last reading."""
    if max(shares) < 1e-9:
        return volts

    def settle(reading: Floats) -> Floats:
        rows = []
        for row, share in zip(volts, shares, strict=True):
            rows.append(reading := row + share * (reading - row))
        return np.array(rows)

    # A scan's last reading is linear in that of the scan before.
    kept = math.prod(shares)
    last, _ = lfilter([1], [1, -kept], settle(np.zeros(volts.shape[1]))[-1], zi=[kept * previous])
    return settle(np.append(previous, last[:-1]))
