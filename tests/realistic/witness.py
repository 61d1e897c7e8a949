"""Keeping what the simulated bead and trap really did while a run's trials were played."""

from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from sim_device.device import SimDevice
from tweezer_ctl import Observer


@dataclass
class History:
    """One λ, along x. The first three have an entry for each tick from `first_tick` on."""

    first_tick: int
    bead: np.ndarray
    stray: np.ndarray
    stiffness: np.ndarray
    tags: np.ndarray
    centres: np.ndarray  # the set-point that carried each tag: a code, without the noise


class Witness(Observer):
    """Hands each λ's History to `histories` as the run moves on."""

    def __init__(self):
        self.histories, self.device = {}, None
        self._index, self._tracks, self._words = None, [], []
        self._calibrated, self._kappas = False, []

    @contextmanager
    def attached(self):
        """Listen to the `sim` device that is opened within."""
        opening, writing = SimDevice.__init__, SimDevice.write

        def open_and_follow(device, *arguments, **options):
            opening(device, *arguments, **options)
            self.device = device
            device.plant.follow(self._see)

        def note_and_write(device, words):
            if self._index is not None:
                self._words.append((words["tag"].copy(), words["x"].copy()))
            writing(device, words)

        with patch.multiple(SimDevice, __init__=open_and_follow, write=note_and_write):
            yield self
        self.stage("")

    @property
    def stiffness(self):
        """κ₁, averaged over the calibration."""
        kappas, ticks = zip(*self._kappas, strict=True)
        return float(np.average(kappas, weights=ticks))

    @property
    def calibration_seconds(self):
        return sum(ticks for _, ticks in self._kappas) * self.device.rig.tick

    def calibrated(self, calibration):
        self._calibrated = True

    def scale(self, index, lambda_):
        self.stage("")
        self._index = index

    def stage(self, name):
        if self._tracks and self._words:
            ticks, *columns = zip(*self._tracks, strict=True)
            columns += zip(*self._words, strict=True)
            self.histories[self._index] = History(ticks[0], *map(np.concatenate, columns))
        self._index, self._tracks, self._words = None, [], []

    def _see(self, track):
        if not self._calibrated:
            self._kappas.append((self.device.plant.baseline_stiffness, len(track.bead)))
        if self._index is not None:
            bead, stray = track.bead[:, 0].copy(), track.stray[:, 0].copy()
            self._tracks.append((track.first_tick, bead, stray, track.stiffness))
