"""Recordings of pulls as another lab would have them, with the work that was really done.

Lengths are in σ and times in samples. Nothing here uses the product's code.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from tweezer_ctl.analysis.pulls.recording import Recording
from tweezer_ctl.analysis.pulls.summary import summarise_recording


def protocol(pulls, distance=5.0, steps=155, wait=775, back=None, rest=None, shape=None):
    """`back` is the steps of the way back and `rest` the wait before it. Waits may be functions."""
    share = np.arange(1, steps + 1) / steps
    there = shape(share) if shape else share
    home = np.append(there[-2::-1], 0) if back is None else 1 - np.arange(1, back + 1) / back
    waits = [w if callable(w) else (lambda w=w: w) for w in (wait, wait if rest is None else rest)]
    cycles = ((np.zeros(waits[0]()), there, np.ones(waits[1]()), home) for _ in range(pulls // 2))
    return distance * np.concatenate([part for cycle in cycles for part in cycle] + [[0, 0]])


@dataclass
class Pulled:
    x: np.ndarray
    applied: np.ndarray
    command: np.ndarray

    def work(self, starts, steps):
        rows = np.asarray(starts)[:, None] + np.arange(1, steps + 1)
        x, c = self.x[rows], self.command
        return (((x - c[rows]) ** 2 - (x - c[rows - 1]) ** 2) / 2).sum(axis=1)


def pull(command, seed, lambda_=1.0, tau=155.0):
    """By the exact propagator, with the noise that brings the variance back to 1."""
    rng, kept = np.random.default_rng(seed), np.exp(-lambda_ / tau)
    width = np.sqrt((1 - 1 / lambda_) / np.tanh(lambda_ / tau / 2))
    applied = command + width * rng.standard_normal(len(command))
    kicks = np.sqrt((1 - kept**2) / lambda_) * rng.standard_normal(len(command))
    start = command[0] + rng.standard_normal()
    later = lfilter([1], [1, -kept], (1 - kept) * applied + kicks, zi=[kept * start])[0]
    return Pulled(np.append(start, later[:-1]), applied, command)


def exact_work(lambda_=1.0, distance=5.0, steps=155, tau=155.0):
    """The mean work of a straight pull from equilibrium, summed in closed form."""
    kept, step = np.exp(-lambda_ / tau), distance / steps
    lags = step * kept * (1 - kept ** np.arange(steps)) / (1 - kept)
    return step * float(np.sum(lags + step / 2))


def analyse(x, trap, shares_unit=True, **options):
    """Without a file, at one sample a second."""
    names = ("x", "trap")
    recording = Recording(Path("pulls"), names, x, trap, None, None, shares_unit, 1.0, [])
    return summarise_recording(recording, **options)
