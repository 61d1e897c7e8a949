"""From the centre and the bead's position to the powers, and to the gain of zero input."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.ratchet.theory import GAINS, Floats, RatchetTheory
from tweezer_ctl.physics.rig_model import Dynamics

SEARCH_ROUNDS = 3
_BLUR = 0.2  # the share of a filter's delay, and of memory's, that tracing back leaves in doubt
_SLOPE_ERROR = 0.2  # of theory's slope on a real rig, and so of each correction to the gain


@dataclass(frozen=True, eq=False)
class Strokes:
    """`sums` has a row for each stroke, over the ticks that count.

    Its columns are the advance of c, the ticks, c − y, the rise of y, and the trap's work.
    """

    sums: Floats
    gain: float
    loop: RatchetTheory
    finished: NDArray[np.bool_]  # whether the stroke reached its end in time
    example: Floats  # c at each tick of the first stroke
    rig: Dynamics = field(default_factory=Dynamics)
    scale_error: float = 0.0  # relative, of the unit of power
    gain_error: float = 0.0  # relative, of the detector
    delay_error: float = 0.0  # ticks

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
        r, rig, speed = self.loop.relaxation, self.rig, self._rate(self.sums[:, 0])[0]
        # At a step the bead is about 1 σ above the trap, and falls back by r in each tick.
        timing = math.hypot(self.delay_error, _BLUR * (rig.filter_delay + math.sqrt(rig.memory)))
        return speed * math.hypot(r * timing, self.gain_error * math.sqrt(2 * r))

    @property
    def load(self) -> Measured:
        return _measured(*self._load())

    @property
    def power(self) -> Measured:
        (load, by_load), (speed, by_speed) = self._load(), self._rate(self.sums[:, 0])
        found = _measured(load * speed, load * by_speed + speed * by_load)
        # The water's memory adds to the drag, which the load's estimate leaves out.
        drag = speed * math.sqrt(self.rig.memory / self.sums[:, 1].mean())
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


def sum_strokes(
    centre: Floats,
    y: Floats,
    marks: tuple[float, float],
    load: float,
    relaxation: float,
    rig: Dynamics,
) -> Floats:
    """The `sums` of strokes. In each row, centre[n] is c once the sample y[n] has been acted on.

    A stroke counts from the tick after c passes the first mark, until it passes the second. `y`
    must go on for as many ticks after `centre` as the delay needs.
    """
    ticks = centre.shape[1]
    first = np.count_nonzero(centre <= marks[0], axis=1).clip(max=ticks - 1) + 1
    stop = np.count_nonzero(centre <= marks[1], axis=1).clip(max=ticks - 1) + 1
    counts = (np.arange(ticks) >= first[:, None]) & (np.arange(ticks) < stop[:, None])
    each = np.arange(len(centre))
    advance = centre[each, stop - 1] - centre[each, first - 1]
    lag = np.sum(centre - y[:, :ticks], axis=1, where=counts)

    stroke, n = np.nonzero(counts[:, 1:] & (centre[:, 1:] > centre[:, :-1]))
    n += 1
    before = centre[stroke, n - 1]
    step = centre[stroke, n] - before
    # The sample that caused a step shares its noise, and a filtered one its past. So the bead's
    # position as the step acts is traced back from the first sample that is clear of both.
    later = max(math.ceil(rig.signal_delay + rig.filter_delay - 0.25), 1)
    gap = later - rig.signal_delay
    x = y[stroke, n + later] * math.exp(relaxation * gap)
    x -= math.expm1(relaxation * min(gap, 0)) * (before - load)
    for j in range(math.ceil(gap)):
        weight = math.exp(relaxation * min(j + 1, gap)) - math.exp(relaxation * j)
        x -= weight * (centre[stroke, (n + j).clip(max=ticks - 1)] - load)
    # While a slow AOD makes the step, the bead already follows.
    work = step * (step / 2 * (1 - relaxation * rig.lag) - (x - before))
    rise = y[each, stop] - y[each, first]
    return np.c_[advance, stop - first, lag, rise, np.bincount(stroke, work, len(centre))]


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
