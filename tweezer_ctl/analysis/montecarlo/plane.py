"""One simulated repeat of a potential of x and y, on an ideal rig with the loop's delay."""

import math
from typing import cast

import numpy as np

from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, feedback_loop
from tweezer_ctl.physics.plane_averages import PlaneAverages, block_edges
from tweezer_ctl.physics.plane_loop import PlaneLoop
from tweezer_ctl.physics.protocols.schedule.plane import PlaneSchedule

_SETTLING = 12  # relaxations of the slowest mode, before the first trial


def simulate_plane(job: Ensemble, seed: np.random.SeedSequence) -> PlaneAverages:
    from sim_device.ensemble.plane import plane_moments

    schedule, trials = cast(PlaneSchedule, job.schedule), job.forward_trials
    matrix, steps = schedule.matrix, schedule.steps
    loop = PlaneLoop.ideal(job.lambda_, job.scaled_tick, job.loop_delay)
    edges = block_edges(loop, matrix, steps, trials)
    waits = math.ceil(_SETTLING / loop.modes(matrix)[0][0]), job.wait_ticks
    blocks = plane_moments(matrix, schedule.force, feedback_loop(job), edges, trials, waits, seed)
    return PlaneAverages(blocks, trials, steps, steps + job.wait_ticks, matrix, loop)
