"""What the bead does during the forward trials, summed up in one pass over their frames."""

from dataclasses import dataclass

import numpy as np

from tweezer_ctl.analysis.density import Series
from tweezer_ctl.analysis.scale import Scale
from tweezer_ctl.physics.protocols.moments import spread_steps
from tweezer_ctl.physics.protocols.schedule import Floats

_TIMES = 16
_FEWEST_BINS, _MOST_BINS = 6, 36


@dataclass(frozen=True, eq=False)
class MeanTrajectory:
    """Time is in τ, lengths in σ and work in kT_λ."""

    position: Series
    variance: Series
    work: Series
    snapshots: dict[int, Series]  # p(x) at the first, the middle and the last step


def mean_trajectory(scale: Scale) -> MeanTrajectory:
    """For a λ with at least 2 forward trials."""
    schedule, used = scale.schedule, scale.valid & (scale.direction > 0)
    steps = spread_steps(schedule.steps, _TIMES)
    shots = np.unique([0, schedule.steps // 2, schedule.steps - 1])
    added, expected = scale.meter.added_variance[steps], scale.theory()
    sums, snapshots = np.zeros((6, len(steps))), []
    for rows, x in scale.batches():
        x = x[used[rows]]
        snapshots.append(x[:, shots])
        # Sums are of departures from theory, which keeps their digits.
        off = x[:, steps] - expected.mean_position[steps]
        between = np.add.reduceat(schedule.work_steps(x), np.append(0, steps[:-1] + 1), axis=1)
        extra = np.cumsum(between, axis=1) - expected.work[steps]
        square = off * off
        sums += np.sum([off, square, square * off, square * square, extra, extra * extra], axis=1)
    count = int(used.sum())
    mean, second, third, fourth, work, work_squared = sums / count
    variance, work_variance = np.maximum([second - mean**2, work_squared - work**2], 0)
    fourth += -4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    work -= scale.meter.work_bias[1][steps]
    time = scale.time[steps] / scale.clock.tau

    def series(values: Floats, spread: Floats) -> Series:
        return Series(time, values, np.sqrt(np.maximum(spread, 0) / (count - 1)))

    return MeanTrajectory(
        series(expected.mean_position[steps] + mean, variance),
        series(
            variance * count / (count - 1) - added, fourth - variance**2 * (count - 3) / (count - 1)
        ),
        series(expected.work[steps] + work, work_variance),
        dict(zip(shots.tolist(), map(density, np.concatenate(snapshots).T), strict=True)),
    )


def bin_edges(values: Floats) -> Floats:
    """Bins that leave out only the rarest values, so that one wild value cannot flatten a plot."""
    low, high = np.quantile(values, [2e-4, 1 - 2e-4] if len(values) > 2000 else [0, 1])
    bins = int(np.clip(2.5 * len(values) ** (1 / 3), _FEWEST_BINS, _MOST_BINS))
    return np.linspace(low, high, bins + 1) if high > low else low + np.array([-0.5, 0.5])


def density(values: Floats, edges: Floats | None = None) -> Series:
    """A histogram of independent values, with counting errors."""
    edges = bin_edges(values) if edges is None else edges
    counts = np.histogram(values, edges)[0]
    each = 1 / (len(values) * np.diff(edges))
    return Series((edges[1:] + edges[:-1]) / 2, counts * each, np.sqrt(counts.clip(1)) * each)
