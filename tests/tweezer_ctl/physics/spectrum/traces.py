"""Simulated traces, made in the time domain and so independent of the spectrum models."""

import numpy as np
from scipy import signal

RATE = 50e3
DIFFUSION = 0.31e-12


def bead(corner, seed, duration=10.0, noise=0.0, rate=RATE):
    """Positions in metres from the exact propagator, started in equilibrium."""
    rng = np.random.default_rng(seed)
    count = round(duration * rate)
    decay = np.exp(-2 * np.pi * corner / rate)
    kicks = rng.standard_normal(count) * np.sqrt(variance(corner) * (1 - decay**2))
    kicks[0] /= np.sqrt(1 - decay**2)
    position = signal.lfilter([1.0], [1.0, -decay], kicks)
    return position + noise * rng.standard_normal(count) if noise else position


def variance(corner):
    return DIFFUSION / (2 * np.pi * corner)


def exact_corner(position, rate=RATE):
    """The maximum-likelihood corner of a trace that is known to have no noise and no offset."""
    decay = (position[1:] @ position[:-1]) / (position[:-1] @ position[:-1])
    return -np.log(decay) * rate / (2 * np.pi)


def tone(frequency, amplitude, count, rate=RATE):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(count) / rate + 0.7)


def through_diode(position, frequency, alpha, rate):
    """A share alpha of the signal is instant, and the rest lags."""
    decay = np.exp(-2 * np.pi * frequency / rate)
    return alpha * position + (1 - alpha) * signal.lfilter([1 - decay], [1, -decay], position)


def filtered(corner, seed, duration, response, oversampling=8, rate=RATE):
    """The bead at a finer step, passed through `response(position, fine_rate)`, then sampled."""
    fine = oversampling * rate
    return response(bead(corner, seed, duration + 0.01, rate=fine), fine)[::oversampling][500:]


def camera(corner, seed, duration, rate, open_share):
    """Frames that each average the position while the shutter is open."""
    steps = 40
    position = bead(corner, seed, duration, rate=steps * rate).reshape(-1, steps)
    return position[:, : round(open_share * steps)].mean(axis=1)


def wandering(corner, seed, duration, rate, rms, slowness):
    """A bead, plus wander of `rms` times its own whose corner is `slowness` times lower."""
    slow = bead(corner / slowness, (1, *seed), duration, rate=rate)
    return bead(corner, (0, *seed), duration, rate=rate) + rms / np.sqrt(slowness) * slow


def from_spectrum(power, seed, duration, oversampling=8):
    """Samples of Gaussian noise with the one-sided spectrum `power(f)`, aliases and all."""
    count = round(duration * RATE)
    frequency = np.fft.rfftfreq(count, 1 / RATE)[1:]
    orders = range(-oversampling, oversampling + 1)
    folded = sum(power(np.abs(frequency + order * RATE + 1e-9)) for order in orders)
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
    return np.fft.irfft(white * np.sqrt(np.append(0, folded) * RATE / 2), count)


def with_memory(frequency, corner, memory_time, density_ratio=2.0):
    """By the fluctuation-dissipation theorem, from the complex drag of Stokes and Boussinesq."""
    s = 2j * np.pi * frequency
    drag = 1 + np.sqrt(s * memory_time) + (2 * density_ratio + 1) * s * memory_time / 9
    return 4 * DIFFUSION * drag.real / np.abs(2 * np.pi * corner + s * drag) ** 2
