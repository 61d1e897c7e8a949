"""The trials of one λ, and how they reach the kernel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.protocols.schedule import (
    Floats,
    Schedule,
    TrapSchedule,
    VirtualSchedule,
    VirtualTrap,
)

if TYPE_CHECKING:
    from sim_device.ensemble import Loop, TrapEnsemble, VirtualEnsemble


@dataclass(frozen=True)
class Ensemble:
    """One λ of an experiment. `tick_over_tau` is Δt/τ, with τ that of the baseline trap.

    `loop_delay`, in ticks, acts on virtual potentials alone. Trials start in equilibrium, and only
    as much of `wait_ticks` is stepped as it takes to fill that delay with a true past.
    """

    schedule: Schedule
    lambda_: float
    tick_over_tau: float
    forward_trials: int
    reverse_trials: int
    wait_ticks: int
    loop_delay: float = 0.0
    stiffening: float = 1.0  # by which `scaling` has already multiplied the schedule's potential

    def __post_init__(self) -> None:
        for name in ("lambda_", "tick_over_tau"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be positive, not {getattr(self, name)}.")
        for name in ("forward_trials", "reverse_trials", "wait_ticks", "loop_delay"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be 0 or more, not {getattr(self, name)}.")
        if self.schedule.steps < 1:
            raise InputError("The schedule must have at least one step.")

    @property
    def scaled_tick(self) -> float:
        """The tick in units of the scaled relaxation time τ/λ."""
        return self.lambda_ * self.tick_over_tau


def step_count(job: Ensemble) -> int:
    """Bead steps in one repeat of the job. The time to simulate it is proportional."""
    if job.schedule.is_static:
        return 0
    return (job.forward_trials + job.reverse_trials) * (job.schedule.steps + _settling_ticks(job))


def _settling_ticks(job: Ensemble) -> int:
    memory = job.schedule.loop_memory if job.loop_delay else 0
    return min(job.wait_ticks, math.ceil(memory / job.scaled_tick))


def build_kernel(job: Ensemble, schedule: Schedule) -> "TrapEnsemble | VirtualEnsemble":
    """The compiled stepper for `schedule`, which is the job's own or its reverse."""
    try:
        return _KERNELS[schedule.kind](job, schedule)
    except ValueError as error:
        raise InputError(f"The schedule cannot be simulated: {error}.") from error


def _trap_kernel(job: Ensemble, schedule: TrapSchedule) -> "TrapEnsemble":
    from sim_device.ensemble import TrapEnsemble

    tick, start = job.scaled_tick, None
    if schedule.cyclic:  # each cycle is drawn by itself from the steady state
        steady = schedule.theory(tick)
        start = steady.mean_position[0], steady.variance[0]
    return TrapEnsemble(schedule.centre, schedule.stiffness, tick, schedule.temperature, start)


def _virtual_kernel(
    job: Ensemble, schedule: VirtualSchedule, fixed_work: float = 0.0
) -> "VirtualEnsemble":
    from sim_device.ensemble import Landscape, VirtualEnsemble

    landscape = Landscape(slope=schedule.slope, **vars(schedule))
    return VirtualEnsemble(landscape, feedback_loop(job), _settling_ticks(job), fixed_work)


def feedback_loop(job: Ensemble) -> "Loop":
    """The loop of a virtual potential on an ideal rig."""
    from sim_device.ensemble import Loop

    tick = job.scaled_tick
    law = scaling.feedback(job.lambda_, tick, job.loop_delay)
    thermal = math.sqrt(-math.expm1(-2 * tick) / job.lambda_)
    kick = math.hypot(thermal, math.expm1(-tick) * law.noise)
    return Loop(tick, job.loop_delay, law.lead, kick)


def _virtual_trap_kernel(job: Ensemble, schedule: VirtualTrap) -> "VirtualEnsemble":
    return _virtual_kernel(job, schedule, float(schedule.level[-1] - schedule.level[0]))


_KERNELS: dict[str, Callable] = {
    "trap": _trap_kernel,
    "virtual": _virtual_kernel,
    "bit": _virtual_kernel,
    "cycle": _trap_kernel,
    "virtual_trap": _virtual_trap_kernel,
}


class Purpose(IntEnum):
    """Each use of random numbers has streams of its own."""

    FORWARD = 0
    REVERSE = 1
    STEPPED = 2
    FINER = 3
    RESULTS = 4


def stream_seed(job: Ensemble, seed: int, purpose: Purpose, repeat: int) -> np.random.SeedSequence:
    """A seed that depends on what is simulated, and not on where or in what order."""
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    scale = int(np.float64(job.lambda_).view(np.uint64))
    return np.random.SeedSequence(seed, spawn_key=(scale, int(purpose), repeat))


class Experiment:
    """A job made ready to repeat, in any order and from any thread."""

    def __init__(self, job: Ensemble, seed: int) -> None:
        self._job, self._seed = job, seed
        self._forward = build_kernel(job, job.schedule)
        self._reverse = build_kernel(job, job.schedule.reversed())

    def work(self, repeat: int) -> tuple[Floats, Floats]:
        """Forward and reverse work of one repeat."""
        job, seed = self._job, self._seed
        return (
            self._forward.work(job.forward_trials, stream_seed(job, seed, Purpose.FORWARD, repeat)),
            self._reverse.work(job.reverse_trials, stream_seed(job, seed, Purpose.REVERSE, repeat)),
        )
