"""A trapped sphere in water, written from the textbook formulas and from nothing in the product."""

import numpy as np
from scipy.signal import butter, freqs

KT = 1.380649e-23 * 293


def susceptibility(frequency, truth):
    """Displacement over force."""
    s = 2j * np.pi * frequency
    memory = s * truth.memory_time
    drag = KT / truth.diffusion * (1 + np.sqrt(memory) + (2 * truth.bead_density + 1) * memory / 9)
    return 1 / (truth.stiffness + s * drag)


def low_pass(frequency, truth):
    if not truth.filter_frequency:
        return np.ones_like(frequency)
    shape = butter(truth.filter_order, 1, analog=True)
    return freqs(*shape, frequency.ravel() / truth.filter_frequency)[1].reshape(frequency.shape)


def aliases(frequency, tick):
    return frequency[:, None] + np.arange(-3000, 3001) / tick


def spectrum(frequency, truth, tick):
    """One-sided, of the samples, by the fluctuation–dissipation theorem."""
    f = aliases(frequency, tick)
    bead = -4 * KT * susceptibility(f, truth).imag / (2 * np.pi * f)
    return (bead * np.abs(low_pass(f, truth)) ** 2).sum(axis=1)


def response(frequency, truth, tick, leak=0.0):
    """From the commands, each held for a tick, to the samples."""
    f = aliases(frequency, tick)
    s = 2j * np.pi * f
    trap = -np.expm1(-s * tick) / (s * tick) * np.exp(-s * tick * truth.loop_delay)
    trap /= 1 + s * truth.aod_lag
    seen = truth.stiffness * susceptibility(f, truth) + leak
    return (trap * seen * low_pass(f, truth)).sum(axis=1)
