"""From the centre and the bead's position to the powers, and to the gain of zero input."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.ratchet.counting import Floats
from tweezer_ctl.physics.ratchet.theory import GAINS, RatchetTheory

SEARCH_ROUNDS = 3
_BLUR = 0.2  # the share of a filter's delay, and of memory's, that tracing back leaves in doubt
_PICKED = 1.5  # 1 for a beam that wanders slowly, and more for one that is as fast as the bead
_SLOPE_ERROR = 0.2  # of theory's slope on a real rig, and so of each correction to the gain


@dataclass(frozen=True, eq=False)
class Strokes:
    """`sums` has a row for each stroke, as `sum_strokes` gives it."""

    sums: Floats
    gain: float
    loop: RatchetTheory
    finished: NDArray[np.bool_]  # whether the stroke reached its end in time
    example: Floats  # c at each tick of the first stroke
    scale_error: float = 0.0  # relative, of the unit of power
    gain_error: float = 0.0  # relative, of the detector
    delay_error: float = 0.0  # ticks
    wander: float = 0.0  # σ rms, by which the detection beam may move

    @property
    def work(self) -> Floats:
        return self.sums[:, 4]

    def only(self, chosen: NDArray[np.bool_]) -> Self:
        return replace(self, sums=self.sums[chosen], finished=self.finished[chosen])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        sums, finished = zip(*((part.sums, part.finished) for part in parts), strict=True)
        first = next((part for part in parts if len(part.example)), parts[0])
        return replace(first, sums=np.concatenate(sums), finished=np.concatenate(finished))

    @property
    def counted(self) -> int:
        """The strokes that got as far as the part that counts."""
        return int(np.count_nonzero(self.sums[:, 1]))

    @property
    def mean_time(self) -> float:
        return float(self.sums[:, 1].mean() * self.loop.relaxation)

    @property
    def speed(self) -> Measured:
        return _measured(*self._rate(self.sums[:, 0]))

    @property
    def input_power(self) -> Measured:
        found = _measured(*self._rate(self.work))
        return found.widened(found.value * self.scale_error, self.input_bias)

    @property
    def input_bias(self) -> float:
        """What the input power may be off by, as the bead's position at each step is."""
        r, rig, speed = self.loop.relaxation, self.loop.rig, self._rate(self.sums[:, 0])[0]
        # At a step the bead is about 1 σ above the trap, and falls back by r in each tick.
        timing = math.hypot(self.delay_error, _BLUR * (rig.filter_delay + math.sqrt(rig.memory)))
        # The ratchet steps when the beam happens to be high, and that still shows a tick later.
        picked = _PICKED * (self._load()[0] + speed) * self.wander**2
        return speed * math.hypot(r * timing, self.gain_error * math.sqrt(2 * r), picked)

    @property
    def load(self) -> Measured:
        return _measured(*self._load())

    @property
    def power(self) -> Measured:
        (load, by_load), (speed, by_speed) = self._load(), self._rate(self.sums[:, 0])
        found = _measured(load * speed, load * by_speed + speed * by_load)
        # The water's memory adds to the drag, which the load's estimate leaves out.
        drag = speed * math.sqrt(self.loop.rig.memory / self.sums[:, 1].mean())
        return found.widened(found.value * self.scale_error, drag * speed)

    def _load(self) -> tuple[float, Floats]:
        """The trap's pull on the bead, less the drag. A detector offset changes a virtual load."""
        advance, _, lag, rise, _ = self.sums.T
        r = self.loop.relaxation
        return self._rate(r * (lag - self.loop.delay * advance + rise / math.expm1(-r)))

    def _rate(self, amounts: Floats) -> tuple[float, Floats]:
        """A total over the total time, and what each stroke adds to its error."""
        time = self.sums[:, 1] * self.loop.relaxation
        rate = float(amounts.sum() / time.sum())
        return rate, (amounts - rate * time) / time.sum()


def _measured(value: float, shares: Floats) -> Measured:
    return Measured(value, math.sqrt(shares @ shares * len(shares) / (len(shares) - 1)))


def shortest_stroke(gain: float) -> float:
    """In σ. The first step from rest is about `gain` σ long, and must end before the count starts.

    At this length, the simulated power is under 1% from the steady state's.
    """
    return max(4.0, 3 * gain)


def search_strokes(trials: int) -> int:
    """The strokes in each round of `find_gain`, for a run of this many."""
    return min(max(trials // 4, 40), 1000)


def find_gain(play: Callable[[float], Strokes], loop: RatchetTheory, load: float) -> float | None:
    """Newton's method on the measured input, from theory's gain and with theory's slope.

    Every round's estimate counts, the less the further it had to reach. None if no gain serves.
    """
    gain, estimates, weights = loop.zero_input_gain(load), [], []
    for _ in range(SEARCH_ROUNDS):
        if gain is None or (strokes := play(gain)).counted < 2:
            return None
        change = strokes.input_power.scaled(-1 / loop.input_slope(load, gain))
        estimates.append(strokes.gain + change.value)
        weights.append(change.widened(_SLOPE_ERROR * change.value).error ** -2)
        gain = float(np.clip(np.average(estimates, weights=weights), *GAINS))
    return None if gain in GAINS else gain
