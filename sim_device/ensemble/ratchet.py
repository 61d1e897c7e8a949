"""Strokes of the information ratchet, in a harmonic trap that is stepped exactly."""

import math
from typing import NamedTuple

import numba
import numpy as np

from sim_device.ensemble.trap import Floats


class RatchetLoop(NamedTuple):
    """The centre c starts at 0, and the trap stands `load` below it."""

    load: float
    gain: float
    counted_from: float  # the c after which a stroke counts
    stroke: float  # and that after which it is frozen
    ticks: int  # the most that a stroke may take
    relaxation: float  # of one tick
    delay: float  # in ticks, from a sample to the trap's move
    noise: float  # of the detector
    lambda_: float
    shake: float  # the injected noise on the trap's centre


def ratchet_strokes(
    loop: RatchetLoop, count: int, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Strokes from equilibrium: five sums for each, where each ended, and the first one's path.

    The sums are over the ticks that count: the advance of c, the ticks, c less the reading, the
    reading's rise, and the work that the trap did on the bead.
    """
    rows, path = np.zeros((count, 6)), np.zeros(loop.ticks)
    _step(loop, random, np.empty(int(loop.delay) + 2), rows, path)
    return rows[:, :5], rows[:, 5], np.maximum.accumulate(path)


@numba.njit(cache=True, nogil=True)
def _step(
    loop: RatchetLoop, random: np.random.Generator, past: Floats, rows: Floats, path: Floats
) -> None:
    whole, part = int(loop.delay), loop.delay % 1
    early, late = math.exp(-loop.relaxation * part), math.exp(-loop.relaxation * (1 - part))
    early_kick = math.sqrt((1 - early**2) / loop.lambda_)
    late_kick = math.sqrt((1 - late**2) / loop.lambda_)
    for number, row in enumerate(rows):
        past[:] = 0
        centre = acting = 0.0
        trap = -loop.load
        x = random.standard_normal() - loop.load
        reading = x + loop.noise * random.standard_normal()
        n = slot = 0
        while n < loop.ticks + whole and acting <= loop.stroke:
            running = centre <= loop.stroke and n < loop.ticks
            counts, before = running and centre > loop.counted_from, centre
            if running and reading > centre:
                centre += loop.gain * (reading - centre)
            if running and not number:
                path[n] = centre
            past[slot] = centre
            arriving = past[slot - whole]
            slot = slot + 1 if slot + 1 < len(past) else 0
            if part:
                x += (1 - early) * (trap - x) + early_kick * random.standard_normal()
            if acting > loop.counted_from:
                row[4] += ((x - arriving) ** 2 - (x - acting) ** 2) / 2
            acting = arriving
            trap = acting - loop.load + (loop.shake and loop.shake * random.standard_normal())
            x += (1 - late) * (trap - x) + late_kick * random.standard_normal()
            following = x + loop.noise * random.standard_normal()
            if counts:
                row[0] += centre - before
                row[1] += 1
                row[2] += centre - reading
                row[3] += following - reading
            reading = following
            n += 1
        row[5] = centre
