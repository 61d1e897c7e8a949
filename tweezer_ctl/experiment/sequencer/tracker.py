"""Following the detector's offset during a run.

A virtual potential puts the trap on the bead, so an error δ in the offset is a constant force: it
tilts the potential by δ/σ kT for each σ. It has to be corrected as the run goes, not afterwards.
"""

import math

from tweezer_ctl.base.measured import Measured

_SIGNIFICANT = 3.0  # standard errors


class OffsetTracker:
    """A weighted line through the samples, which forgets the old ones. Flat unless it drifts."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._latest = 0.0
        self._weight = self._time = self._value = self._spread = self._covariance = 0.0

    def add(self, time: float, offset: Measured) -> None:
        kept = math.exp(-max(time - self._latest, 0) / self._memory)
        weight, before = offset.error**-2, self._weight * kept
        self._latest, self._weight = time, before + weight
        later, higher = time - self._time, offset.value - self._value
        share = weight / self._weight
        self._time += share * later
        self._value += share * higher
        self._spread = self._spread * kept + before * share * later**2
        self._covariance = self._covariance * kept + before * share * later * higher

    def at(self, time: float) -> float:
        drifts = abs(self._covariance) > _SIGNIFICANT * math.sqrt(self._spread) > 0
        return self._value + (
            self._covariance / self._spread * (time - self._time) if drifts else 0
        )
