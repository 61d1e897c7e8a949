"""A bead under delayed feedback on both axes, in a quadratic potential that stands still."""

import math

import numpy as np
from numpy.typing import NDArray

from sim_device.ensemble.intrinsics import kernel
from sim_device.ensemble.normals import LANES, NormalStream, Singles, Words, fill_two_ticks
from sim_device.ensemble.virtual import Loop

Floats = NDArray[np.float64]


def plane_moments(
    matrix: Floats,
    force: Floats,
    loop: Loop,
    edges: NDArray[np.intp],
    trials: int,
    waits: tuple[int, int],
    seed: np.random.SeedSequence | int,
) -> Floats:
    """The means of x, y, x², x·y and y², with a row for each block of each trial in turn.

    One bead starts at 0 and runs through all the trials, which `edges` cuts into blocks. `waits`
    are the ticks before the first trial, and those between two.
    """
    whole, part = divmod(loop.delay, 1)
    pull = -math.expm1(-loop.tick)
    late = -math.expm1(-loop.tick * (1 - part))  # the newer command holds for the tick's end
    spans = np.tile(np.append(waits[1], np.diff(edges)), trials)
    spans[0] = waits[0]
    sums = np.zeros((len(spans), 5))
    law = np.column_stack([np.eye(2) - loop.lead * matrix, loop.lead * force])
    weights = np.array([1 - pull, late, pull - late, loop.kick])
    noise, past = np.zeros(2 * LANES, np.float32), np.zeros((1 << (int(whole) + 2).bit_length(), 2))
    _step(law, weights, int(whole), spans, NormalStream(seed).state, noise, past, sums)
    means = sums.reshape(trials, -1, 5)[:, 1:] / np.diff(edges)[:, None]
    return means.reshape(-1, 5)


@kernel
def _step(
    law: Floats,
    weights: Floats,
    delay: int,
    spans: NDArray[np.intp],
    state: Words,
    noise: Singles,
    past: Floats,
    sums: Floats,
) -> None:
    kept, newer, older, kick = weights[0], weights[1], weights[2], weights[3]
    x = y = 0.0
    tick, mask = 0, len(past) - 1
    for block in range(len(spans)):
        sx = sy = sxx = sxy = syy = 0.0
        for _ in range(spans[block]):
            lane = tick & (LANES - 1)
            if lane == 0:
                fill_two_ticks(state, noise)
            sx, sy, sxx, sxy, syy = sx + x, sy + y, sxx + x * x, sxy + x * y, syy + y * y
            past[tick & mask, 0] = law[0, 0] * x + law[0, 1] * y + law[0, 2]
            past[tick & mask, 1] = law[1, 0] * x + law[1, 1] * y + law[1, 2]
            new, old = (tick - delay) & mask, (tick - delay - 1) & mask
            x = kept * x + kick * noise[lane] + older * past[old, 0] + newer * past[new, 0]
            y = kept * y + kick * noise[LANES + lane] + older * past[old, 1] + newer * past[new, 1]
            tick += 1
        sums[block, 0], sums[block, 1] = sx, sy
        sums[block, 2], sums[block, 3], sums[block, 4] = sxx, sxy, syy
