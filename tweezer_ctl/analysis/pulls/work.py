"""The work of like pulls in one direction, by the schedule's own formula."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.analysis.density import Series
from tweezer_ctl.analysis.pulls.bead import Bead
from tweezer_ctl.analysis.pulls.command import Command
from tweezer_ctl.analysis.pulls.moves import Moves
from tweezer_ctl.analysis.pulls.series import Rows, batches
from tweezer_ctl.physics.protocols.schedule import Floats, TrapSchedule

_MOMENTS = 200  # at which the mean pull is kept for the figures


@dataclass(frozen=True, eq=False)
class Pulled:
    """Lengths are in σ, work in the bead's effective kT, and times in samples."""

    start: Rows
    work: Floats
    theory: float  # the mean, for an overdamped bead with the measured relaxation time
    from_rest: float  # what that would be if every pull started in equilibrium
    per_sample: float  # what one sample of delay adds to the mean
    shifts: dict[str, float]  # what one standard error in each quantity adds to it
    position: Series  # from the start of the trap, and along its way
    work_so_far: Series
    centre: Floats  # these three at the same moments
    theory_position: Floats
    theory_so_far: Floats


def measure_work(
    position: Floats, command: Command, bead: Bead, lag: Floats, pulls: Moves, delay: float
) -> Pulled:
    """`lag` is the model's, and `delay` what the position still has. Both are as in the file."""
    steps, count = int(pulls.duration.max()), len(pulls)
    scale = bead.gain.factor.value / bead.motion.sigma
    way = math.copysign(1, scale * pulls.distance[0])
    moments = np.unique(np.linspace(0, steps - 1, _MOMENTS).round().astype(np.intp))
    whole, fraction = math.floor(delay), delay % 1
    work, sums = np.empty(count), np.zeros((7, len(moments)))
    mean_centre, mean_model = np.zeros(steps + 1), np.zeros(steps)
    for some in batches(count, steps + 1):
        rows = np.minimum(pulls.start[some, None] + np.arange(steps + 1), pulls.stop[some, None])
        origin = command.centre[rows[:, :1]]
        centre, later = (command.centre[rows] - origin) * scale, rows[:, 1:]
        x = position.take(later + whole, mode="clip") * (1 - fraction)
        if fraction:
            x += position.take(later + whole + 1, mode="clip") * fraction
        x -= bead.offset.at(rows.mean(axis=1))[:, None] + bead.gain.follows * origin
        x = x / bead.motion.sigma + centre[:, 1:] * bead.gain.is_relative
        model = centre[:, 1:] + lag[later] * scale
        done, expected = (np.cumsum(_work_steps(centre, each), axis=1) for each in (x, model))
        work[some] = done[:, -1]
        kept = x, x * x, done, done * done, centre[:, 1:], model, expected
        sums += [each[:, moments].sum(axis=0) for each in kept]
        mean_centre += centre.sum(axis=0) / count
        mean_model += model.sum(axis=0) / count
    x, x_squared, done, done_squared, trap, model, expected = sums / count

    def series(mean: Floats, square: Floats) -> Series:
        error = np.sqrt((square - mean**2).clip(0) / max(count - 1, 1))
        return Series(moments.astype(float) + 1, mean, error)

    schedule = TrapSchedule(mean_centre, np.ones(steps + 1))
    distance, pull = mean_centre[-1], bead.motion.pull
    speed = pull * (mean_centre[1:] - mean_model)
    per_sample = float(schedule.work(mean_model + speed) - schedule.work(mean_model))
    lever = (np.mean(pulls.before + pulls.after) / 2 - bead.offset.pivot) * scale * distance
    lever *= not bead.gain.is_relative
    # W is linear in an error of the protocol, with the bead's speed for its gradient, and at
    # the end its lag. The last level is known from the wait that follows.
    after = np.append(command.moves.start, len(lag))
    wait = np.median(after[np.searchsorted(after[:-1], pulls.stop)] - pulls.stop)
    gradient = np.append(speed, (distance - mean_model[-1]) / math.sqrt(wait + steps / 4))
    noise = command.noise * abs(scale) / math.sqrt(count)
    shifts = {
        "offset": -distance * bead.offset.mean.error / bead.motion.sigma,
        "gain": bead.gain.factor.relative_error * (work.mean() + lever),
        "protocol": way * noise * float(np.linalg.norm(gradient)),
    }
    from_rest = schedule.theory(1 / bead.motion.relaxation.value).mean_work
    means = series(way * x, x_squared), series(done, done_squared), way * trap, way * model
    return Pulled(pulls.start, work, expected[-1], from_rest, per_sample, shifts, *means, expected)


def _work_steps(centre: Floats, x: Floats) -> Floats:
    """Each pull has its own row of `centre`, so all are laid end to end as one schedule."""
    joined = TrapSchedule(centre.ravel(), np.ones(centre.size))
    steps = joined.work_steps(np.pad(x, ((0, 0), (1, 0))).ravel()[1:])
    return np.append(0, steps).reshape(centre.shape)[:, 1:]
