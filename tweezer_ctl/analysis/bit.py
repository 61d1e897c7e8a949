"""The frames of trials that start from a prepared bit."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.analysis.budget import Budget, virtual_budget
from tweezer_ctl.analysis.density import Series, landscape_density
from tweezer_ctl.analysis.stationary import recover_landscape
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.protocols.schedule.bit import BitSchedule

if TYPE_CHECKING:
    from tweezer_ctl.analysis.scale import Scale

_ENOUGH_TRIALS = 30


def ends(scale: "Scale") -> Floats:
    """x at the first step and at the last, in σ, with a row for each trial."""
    return np.concatenate([x[:, [0, -1]] for _, x in scale.batches()])


def density_in_waits(scale: "Scale", _: None) -> Series | None:
    """Of both bits. The bead never tops the barrier there, so no landscape is recovered."""
    assert isinstance(scale.schedule, BitSchedule)
    return landscape_density(scale, recover_landscape(scale, scale.schedule))


def _wander(scale: "Scale", schedule: BitSchedule, memory: float) -> float:
    """How far the offset moves within `memory` trials, beyond its thermal error, in σ rms.

    Slow pointing noise is too small for the calibration to see, and still tilts the wells.
    """
    calibration, merged = scale.calibration, schedule.merged
    offsets, error = np.empty(len(scale.valid)), np.zeros(())
    for rows, codes in scale.frames(fields := [*calibration.rig_model.channels, "aod_x"]):
        codes = {name: codes[name][:, : merged + 1] for name in fields}
        qpd = calibration.linear_codes(codes, scale.run.rig).astype(float)
        sums = qpd[:, :-1].sum(axis=1), codes["aod_x"][:, :-1].sum(axis=1, dtype=np.int64)
        offsets[rows], error = scale.meter.offset(*sums, qpd[:, -1] - qpd[:, 0], merged, 1.0)
    # Between trials of the same bit, in which an error of the gain is the same.
    apart = 2 * max(round(min(memory, len(offsets) / 2) / 2), 1)
    steps = (offsets[apart:] - offsets[:-apart])[scale.valid[apart:] & scale.valid[:-apart]]
    if len(steps) < _ENOUGH_TRIALS:
        return calibration.rig_model.disturbance / scale.clock.sigma
    return math.sqrt(max(np.mean(steps**2) / 2 - error**2, 0)) / scale.clock.sigma


def bit_budget(scale: "Scale", schedule: BitSchedule) -> Budget:
    """Theory is solved again with what each error adds to the potential, as the bead felt it."""
    calibration, clock, lambda_ = scale.calibration, scale.clock, scale.setup.lambda_.value
    prompt = schedule.theory(scale.relaxation).mean_work

    def shift(**changed: Floats) -> float:
        return replace(schedule, **changed).theory(scale.relaxation).mean_work - prompt

    def tilted(by: float) -> float:
        # Row 0 stays level, because the two bits are prepared equally often whatever the tilt.
        return shift(tilt=np.append(0, schedule.tilt[1:] + by))

    # The offset is taken while the wells merge, and follows a wandering beam one memory late.
    trials, layout = scale.valid.sum(), scale.setup.layout
    merging = trials * (schedule.merged + layout.lead / 2) * clock.tick
    memory = schedule.offset_memory(lambda_, clock.tick, clock.tau) / (layout.ticks * clock.tick)
    late = min(memory / trials, 1)
    # The early trials have little behind them, which up to doubles the variance of the mean.
    thermal = math.sqrt(2 * (1 + late) * clock.tau / merging) / lambda_
    wander = _wander(scale, schedule, memory)
    gain, delay = calibration.detector_gain.relative_error, calibration.signal_delay
    shifts = {
        "offset": tilted(math.hypot(thermal, wander * late)),
        "gain": shift(walls=schedule.walls + gain * schedule.grid**2 / 2),
        "delay": (scale.theory().mean_work - prompt) * delay.error / (delay.value + 0.5),
        "pointing": (tilted(wander) + tilted(-wander)) / 2,  # of either sign, anew in each trial
    }
    both_ways = {name: (value, value) for name, value in shifts.items()}
    return replace(virtual_budget(scale, schedule), shifts=both_ways)
