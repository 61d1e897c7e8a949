"""Random inputs for the loop, rich in extreme values."""

import numpy as np

from hal.settings import TABLES_SHAPE, LoopSettings
from hal.words import CODE_MAX, CODE_MIN, SETPOINT, Mode

EXTREMES = [
    CODE_MIN,
    CODE_MIN + 1,
    -65,
    -64,
    -1,
    0,
    1,
    63,
    64,
    CODE_MAX - 64,
    CODE_MAX - 1,
    CODE_MAX,
]


def codes(random, shape):
    """Of every size, so that sums often stay inside the limits, where their low bits show."""
    plain = random.integers(CODE_MIN, CODE_MAX + 1, shape) >> random.choice([0, 0, 2, 4, 9], shape)
    extreme = random.choice(EXTREMES, shape)
    return np.where(random.random(shape) < 0.1, extreme, plain).astype(np.int16)


def random_settings(random):
    x, y, power = limits = np.sort(codes(random, (3, 3)))
    if random.random() < 0.7:
        limits[:, 0], limits[:, 2] = CODE_MIN, CODE_MAX
    scalars = [x[0], x[2], y[0], y[2], power[0], power[2], x[1], y[1], power[1]]
    ease_step = random.choice([1, 2, 37, 1000, CODE_MAX])
    tables, ratchet = codes(random, TABLES_SHAPE), (codes(random, 2) & CODE_MAX).tolist()
    return LoopSettings(*map(int, scalars), int(ease_step), tables, *ratchet)


def random_setpoints(random, count):
    words = codes(random, (count, SETPOINT.itemsize // 2)).view(SETPOINT)[:, 0]
    strokes = np.repeat(random.random(count) < 0.3, 30)[:count]  # long enough to reach their end
    words["mode"][strokes] |= np.uint16(Mode.RATCHET)
    return words
