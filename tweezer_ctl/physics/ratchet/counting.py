"""What a stroke adds up to, from its centre and its samples."""

import math

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.physics.rig_model import Dynamics

Floats = NDArray[np.float64]


def sum_strokes(
    centre: Floats,
    y: Floats,
    marks: tuple[float, float],
    load: float,
    relaxation: float,
    rig: Dynamics,
) -> Floats:
    """For each row: the advance of c, the ticks, the sum of c − y, y's rise, and the trap's work.

    centre[n] is c once the sample y[n] has been acted on, and `y` goes on for longer, by twice the
    delay and two ticks. A stroke counts from the tick after c passes one mark until it passes both.
    """
    ticks, each = centre.shape[1], np.arange(len(centre))
    first, stop = (np.count_nonzero(centre <= m, axis=1).clip(max=ticks - 1) + 1 for m in marks)
    counts = (np.arange(ticks) >= first[:, None]) & (np.arange(ticks) < stop[:, None])
    advance = centre[each, stop - 1] - centre[each, first - 1]
    lag = np.sum(centre - y[:, :ticks], axis=1, where=counts)

    stroke, n = np.nonzero(counts[:, 1:] & (centre[:, 1:] > centre[:, :-1]))
    n += 1
    before = centre[stroke, n - 1]

    def traced_back(later: int) -> Floats:
        """The bead's position as each step acts, by its mean path from a later sample."""
        gap = later - rig.signal_delay
        x = y[stroke, n + later] * math.exp(relaxation * gap)
        x -= math.expm1(relaxation * min(gap, 0)) * (before - load)
        for j in range(math.ceil(gap)):
            weight = math.exp(relaxation * min(j + 1, gap)) - math.exp(relaxation * j)
            x -= weight * (centre[stroke, (n + j).clip(max=ticks - 1)] - load)
        return x

    # The sample that caused a step shares its noise, and a filtered one its past.
    clear = max(math.ceil(rig.signal_delay + rig.filter_delay - 0.25), 1)
    x = traced_back(clear)
    # The water's memory bends the mean path, which the next sample shows.
    x -= (clear - rig.signal_delay) * (traced_back(clear + 1) - x)
    step = centre[stroke, n] - before
    # While a slow AOD makes the step, the bead already follows.
    work = step * (step / 2 * (1 - relaxation * rig.lag) - (x - before))
    rise = y[each, stop] - y[each, first]
    return np.c_[advance, stop - first, lag, rise, np.bincount(stroke, work, len(centre))]
