"""What an ideal rig gives for any schedule, tick by tick."""

from dataclasses import dataclass

import numpy as np

from tweezer_ctl.physics.protocols.diffusion import evolve
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule, TrapSchedule


@dataclass(frozen=True, eq=False)
class Theory:
    """One value for each of rows 1 to N, as it takes over. Lengths in σ, work in kT_λ."""

    mean_position: Floats
    variance: Floats
    work: Floats  # the mean so far

    @property
    def mean_work(self) -> float:
        return float(self.work[-1])


def theory(
    schedule: Schedule, relaxation: float, waits: tuple[float, float] = (np.inf, np.inf)
) -> Theory:
    """`relaxation` is λΔt/τ. `waits` are the ticks before each trial and before each way back.

    For the real trap this is exact, and includes what a finite wait leaves of the trial before.
    A virtual potential starts in equilibrium.
    """
    if not isinstance(schedule, TrapSchedule):
        return Theory(*evolve(schedule, relaxation))
    centre, stiffness = schedule.centre, schedule.stiffness
    mean = _periodic(centre, relaxation * stiffness, waits)
    variance = _periodic(1 / stiffness, 2 * relaxation * stiffness, waits)
    work = schedule.work_steps(mean) + np.diff(stiffness) / 2 * variance
    return Theory(mean, variance, np.cumsum(work))


def _periodic(target: Floats, rate: Floats, waits: tuple[float, float]) -> Floats:
    """A moment that relaxes to each row's target, in the steady cycle there and back."""
    ticks = np.ones(2 * (len(target) - 1))
    ticks[-1] += waits[0]
    ticks[len(target) - 2] += waits[1]
    targets = np.concatenate([target[1:], target[-2::-1]])
    decay = np.exp(-np.concatenate([rate[1:], rate[-2::-1]]) * ticks)
    # Each tick is an affine map. Doubling composes them all in log N passes.
    gain, shift, span = decay, (1 - decay) * targets, 1
    while span < len(gain):
        shift[span:] += gain[span:] * shift[:-span]
        gain[span:] = gain[span:] * gain[:-span]
        span *= 2
    start = shift[-1] / (1 - gain[-1])
    return np.append(start, gain * start + shift)[: len(target) - 1]
