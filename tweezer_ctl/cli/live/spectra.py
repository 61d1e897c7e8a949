"""The spectrum of the recent frames, fitted only where a Lorentzian is to be expected."""

import math
from dataclasses import dataclass

import numpy as np

from hal.rig import Floats
from hal.words import Frames
from tweezer_ctl.cli.live.history import Units
from tweezer_ctl.physics.spectrum import SpectrumFit, fit_trace
from tweezer_ctl.physics.spectrum.periodogram import detrend, periodogram

_POINTS = 60
_FEWEST_LINES = 4  # in a point
_SHORTEST = 0.35  # s
_STEADY_POWER = 0.03  # of the drive


@dataclass(frozen=True)
class Spectrum:
    frequency: Floats
    power: Floats
    fit: SpectrumFit | None
    refusal: str = ""


def spectrum_of(frames: Frames, axis: str, units: Units, tick: float) -> Spectrum:
    drive = frames["power"].astype(np.float32)
    other = np.flatnonzero(np.abs(drive - drive[-1]) > _STEADY_POWER * abs(drive[-1]))
    steady = frames[other.max(initial=-1) + 1 :]
    if len(frames) * tick < _SHORTEST:
        return Spectrum(np.zeros(0), np.zeros(0), None, "too few frames yet")
    if len(steady) * tick < _SHORTEST:
        return Spectrum(*_pooled(units.read(frames, axis), tick), None, "the power is changing")
    signal = units.read(steady, axis)
    frequency, power = _pooled(signal, tick)
    if _is_steered(steady[f"aod_{axis}"]):
        return Spectrum(frequency, power, None, "the trap is moving")
    try:
        return Spectrum(frequency, power, fit_trace(signal, 1 / tick))
    except Exception as error:  # whatever the detector shows, the window stays up
        return Spectrum(frequency, power, None, str(error))


def _is_steered(codes: np.ndarray) -> bool:
    """White noise on the trap leaves the spectrum's shape alone. Any other motion does not."""
    centre = codes - codes.mean()
    if (variance := centre @ centre) < len(centre):  # rounding
        return False
    # Over runs of ticks, since a slow drive can hide under much stronger noise.
    runs = np.add.reduceat(centre, np.arange(0, len(centre), 16))
    return bool(runs @ runs / variance > 1 + 5 * math.sqrt(2 / len(runs)))


def _pooled(signal: Floats, tick: float) -> tuple[Floats, Floats]:
    if not (span := float(np.ptp(signal))):
        return np.zeros(0), np.zeros(0)
    lines = periodogram(detrend(signal, 1 / tick, span))
    frequency, power = lines.frequency[lines.first :], lines.power[lines.first :]
    groups = np.geomspace(1, len(power) / _FEWEST_LINES, _POINTS, endpoint=False).astype(int)
    starts = (np.unique(groups) - 1) * _FEWEST_LINES
    sizes = np.diff(starts, append=len(power))
    return np.add.reduceat(frequency, starts) / sizes, np.add.reduceat(power, starts) / sizes
