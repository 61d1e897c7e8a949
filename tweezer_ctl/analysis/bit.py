"""The frames of trials that start from a prepared bit."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.analysis.budget import Budget, virtual_budget
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.protocols.schedule.bit import BitSchedule

if TYPE_CHECKING:
    from tweezer_ctl.analysis.scale import Scale


def ends(scale: "Scale") -> Floats:
    """x at the first step and at the last, in σ, with a row for each trial."""
    return np.concatenate([x[:, [0, -1]] for _, x in scale.batches()])


def bit_budget(scale: "Scale", schedule: BitSchedule) -> Budget:
    """Theory is solved again with what each error adds to the potential, as the bead felt it."""
    calibration, relaxation = scale.calibration, scale.relaxation
    prompt = schedule.theory(relaxation).mean_work

    def shift(added: Floats) -> float:
        return replace(schedule, walls=schedule.walls + added).theory(relaxation).mean_work - prompt

    # The offset is taken while the wells merge. The early trials, which have only a little of
    # that behind them, double the variance of its mean.
    seconds = scale.valid.sum() * (schedule.merged + scale.setup.layout.lead / 2) * scale.clock.tick
    tilt = math.sqrt(4 * scale.clock.tau / seconds) / scale.setup.lambda_.value
    delay = calibration.signal_delay
    shifts = {
        "offset": shift(tilt * schedule.grid),
        "gain": shift(calibration.detector_gain.relative_error * schedule.grid**2 / 2),
        "delay": (scale.theory().mean_work - prompt) * delay.error / (delay.value + 0.5),
    }
    both_ways = {name: (value, value) for name, value in shifts.items()}
    return replace(virtual_budget(scale, schedule), shifts=both_ways)
