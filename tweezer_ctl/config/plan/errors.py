"""The error that a plan will have, before any trial is run or simulated. Energies are in kT_λ."""

import math

import numpy as np

from tweezer_ctl.config.plan.plan import Plan, ScalePlan, offset_wait
from tweezer_ctl.physics.protocols.base import Clock
from tweezer_ctl.physics.rig_model import Dynamics

_OFFSET_RULES = 4.0  # times the work's own variance


def planned_work(plan: Plan, scale: ScalePlan) -> float:
    """The mean forward work in kT_λ, with the plan's waits, on a rig that has only its delay."""
    relaxation, rig = plan.clock.relaxation(scale.lambda_), Dynamics(plan.loop_delay)
    return scale.schedule.theory(relaxation, scale.layout.waits, rig).mean_work


def delta_f_error(scale: ScalePlan, clock: Clock, delay: float, mean_work: float) -> float | None:
    """Of BAR, if the work were Gaussian, with the offset's share. None without reverse trials.

    Bennett's variance for N trials, half each way, is (2/⟨1/(1 + cosh w)⟩ − 4)/N, with w the
    dissipated work.
    """
    if not scale.reverse_trials:
        return None
    dissipated = max(mean_work - scale.schedule.delta_f(), 1e-9)
    scores = np.linspace(-10, 10, 401)
    work = (dissipated + math.sqrt(2 * dissipated) * scores).clip(max=600)
    overlap = np.average(1 / (1 + np.cosh(work)), weights=np.exp(-(scores**2) / 2))
    variance = max(2 / overlap - 4, 0) + scale.offset_error(clock, delay) ** 2
    # Feedback follows the offset in every frame, and what it misses tilts the potential.
    tilt = scale.schedule.feedback_errors(clock.relaxation(scale.lambda_), delay)[0]
    variance += 2 * (tilt / scale.lambda_) ** 2 / (scale.layout.ticks * clock.relaxation(1))
    return math.sqrt(variance / scale.trials)


def offset_warnings(scale: ScalePlan, clock: Clock) -> list[str]:
    wanted = offset_wait(scale.schedule, clock, scale.lambda_)
    if wanted <= _OFFSET_RULES * scale.wait_ticks * clock.relaxation(1):
        return []
    return [
        "The waits are too short to fix the detector's offset for so slow a pull, and most of the "
        f"error comes from that. Leave out 'equilibrate', or give {math.ceil(wanted)} tau."
    ]
