"""The paper's check that moving the trap once a tick is as good as moving it smoothly."""

from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, Purpose, build_kernel, stream_seed
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.estimators import estimate
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule


@dataclass(frozen=True, eq=False)
class Motion:
    """The forward trials of one simulated experiment, in kT_λ. Errors are `estimate`'s."""

    schedule: Schedule
    time: Floats
    """When each of rows 1 to N takes over, in τ. A row is centred on its own instant n·Δt."""
    mean_position: Floats
    """At those times, in σ."""
    mean_work: Measured
    jarzynski: Measured | None


@dataclass(frozen=True, eq=False)
class StepComparison:
    """The same protocol with the rig's tick, and with a shorter one."""

    stepped: Motion
    finer: Motion


def finer_steps(job: Ensemble, factor: int = 10, seed: int = 0) -> StepComparison:
    """The job's forward trials as the rig steps them, and with a tick `factor` times shorter."""
    if factor < 2 or job.forward_trials < 2:
        raise InputError("The comparison needs a factor of 2 or more, and 2 forward trials.")
    finer = replace(
        job,
        schedule=job.schedule.subdivided(factor),
        tick_over_tau=job.tick_over_tau / factor,
        wait_ticks=job.wait_ticks * factor,
        loop_delay=job.loop_delay * factor,
    )
    return StepComparison(_motion(job, seed, Purpose.STEPPED), _motion(finer, seed, Purpose.FINER))


def _motion(job: Ensemble, seed: int, purpose: Purpose) -> Motion:
    kernel = build_kernel(job, job.schedule)
    work, path = kernel.work_and_path(job.forward_trials, stream_seed(job, seed, purpose, 0))
    return Motion(
        schedule=job.schedule,
        time=(np.arange(path.size) + 0.5) * job.tick_over_tau,
        mean_position=path,
        mean_work=Measured(work.mean(), work.std(ddof=1) / np.sqrt(work.size)),
        jarzynski=estimate(work).jarzynski,
    )
