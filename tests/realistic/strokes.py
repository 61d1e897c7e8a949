"""The ratchet's powers, from where the simulated bead and trap really were.

Of the product this takes the replayed register, the ticks of each stroke, the warming of the water,
and the mean reading with its delay, which only fix the origin.
"""

import math

import numpy as np

from tests.realistic.judge import Compared
from tweezer_ctl.analysis.strokes import StrokeMeter


def judge_strokes(scale, stated, witness, index):
    """`stated` is the scale's `experiment`. Gives its power and its input, with the truth."""
    history, rig, truth = witness.histories[index], scale.run.rig, witness.device.plant.truth
    meter = StrokeMeter(scale.schedule, scale.calibration, rig, scale.setup.origin, 1.0)
    whole, part = divmod(truth.loop_delay + truth.aod_lag / rig.tick, 1)
    filter_delay = scale.calibration.signal_delay.value - whole - part
    stroke = float(scale.schedule.stroke) * scale.clock.sigma
    by_tag, totals = dict(zip(history.tags[::64], history.centres[::64], strict=True)), []
    for rows, codes in scale.frames([*meter.fields, "tick", "tag"]):
        centres = meter.advance(codes) * rig.metres_per_code
        readings = scale.calibration.positions(codes, rig)
        for n in np.flatnonzero(scale.valid[rows]):
            c, tags = centres[n], codes["tag"][n]
            counted = 1 + np.flatnonzero((c[:-1] > stroke / 4) & (c[:-1] <= stroke))
            if not len(counted):
                continue
            at = codes["tick"][n, counted] - history.first_tick
            seen = readings[n, counted] - scale.setup.origin + stroke / 2
            origin = np.mean(history.bead[at], dtype=float) - np.mean(seen, dtype=float)
            origin -= filter_delay * (c[counted[-1]] - c[counted[0] - 1]) / len(at)
            then = at + int(whole)
            x = (1 - part) * history.bead[then] + part * history.bead[then + 1]
            sent = [by_tag[tag] for tag in tags[: len(c)].tolist() if tag in by_tag]
            trap = np.mean(rig.code_to_position(sent)) + history.stray[at].mean()
            step = c[counted] - c[counted - 1]
            work = step @ (c[counted] - step / 2 - x)
            sums = step.sum(), work, trap * len(at), origin * len(at)
            totals.append((len(at), *sums, history.stiffness[at].sum(dtype=float)))
    ticks, advance, work, trap, origin, stiffness = np.sum(totals, axis=0)
    lambda_ = stiffness / ticks / witness.stiffness
    warmer = scale.clock.relaxation(lambda_) / scale.clock.relaxation(1)
    unit = truth.diffusion * warmer * ticks * rig.tick
    load = (origin - trap) / ticks
    # The truth is of these very strokes. Their luck is what the measured load takes out.
    luck = stated["load"].error * stated["power"].value / stated["load"].value
    power, input_power = stated["power"], stated["input_power"]
    return (
        Compared(power.value, math.hypot(power.error, luck), load * advance / unit),
        Compared(input_power.value, input_power.error, (work + advance * origin / ticks) / unit),
    )
