"""The feedback loop's step for a potential that is a polynomial, which needs no table."""

import numpy as np
from numpy import float32
from numpy.polynomial import polynomial

from sim_device.ensemble.intrinsics import fma, kernel
from sim_device.ensemble.normals import LANES, Singles, Words, fill_two_ticks
from sim_device.ensemble.trap import FLUSH_TICKS, Floats

_DEGREE = 4
_RING = 3  # Rows of scratch memory ahead of the ring of positions.


def quartic_terms(grid: Floats, shape: Floats, walls: Floats | float) -> Singles | None:
    """Coefficients from x⁰ up, of the shape and of both slopes. None unless both are quartics."""
    of_shape, of_walls = (_quartic(grid, each + 0 * grid) for each in (shape, walls))
    if of_shape is None or of_walls is None:
        return None
    slopes = (np.append(polynomial.polyder(each), 0) for each in (of_shape, of_walls))
    return np.array([of_shape, *slopes], float32)


def _quartic(grid: Floats, values: Floats) -> Floats | None:
    if len(grid) <= 2 * _DEGREE:
        return None
    terms, size = polynomial.polyfit(grid, values, _DEGREE, full=True)[0], np.ptp(values)
    exact = np.abs(polynomial.polyval(grid, terms) - values).max() <= 1e-9 * size
    # Far from 0 the terms cancel, and single precision would lose what is left.
    stable = polynomial.polyval(np.abs(grid).max(), np.abs(terms)) <= 100 * size
    return terms.astype(float) if exact and stable else None


@kernel
def step_quartic(
    rows: Singles,
    potential: tuple[tuple[float32, float32], Singles],
    loop: tuple[float32, float32, int, float32],
    start: Floats,
    memory: tuple[Words, Singles],
    work: Floats,
    path: Floats,
    kept: Singles,
) -> None:
    """`terms` has the coefficients of the shape, of its slope, and of lead·(the walls' slope)."""
    (low, high), terms = potential
    pull, kick, whole_delay, part_delay = loop
    state, rows_of = memory
    recent, noise = rows_of[0], rows_of[1:_RING].reshape(-1)
    history, ring = rows_of[_RING:], whole_delay + 3
    first_kept = len(rows) - len(kept)
    level = 0.0  # the work of the shape's constant term
    for n in range(len(rows)):
        level += rows[n, 2] * terms[0, 0]
    for trial in range(work.size):
        work[trial] += level
    for first in range(0, start.size, LANES):
        used = min(LANES, start.size - first)
        for age in range(ring):
            for lane in range(used):
                history[age, lane] = start[first + lane]
        now, following, older, newer = 0, 1, 2, 3 % ring
        for n in range(len(rows)):
            if n % 2 == 0:
                fill_two_ticks(state, noise)
            x, moved = history[now], history[following]
            lately, earlier = history[newer], history[older]
            if path.size:
                for lane in range(used):
                    path[n] += x[lane]
            if n >= first_kept:
                for lane in range(used):
                    kept[n - first_kept, first + lane] = x[lane]
            depth, tilt, deepening, tilting = rows[n, 0], rows[n, 1], rows[n, 2], rows[n, 3]
            w1 = fma(deepening, terms[0, 1], tilting)
            w2, w3, w4 = deepening * terms[0, 2], deepening * terms[0, 3], deepening * terms[0, 4]
            f0, f1 = (
                fma(depth, terms[1, 0], terms[2, 0] + tilt),
                fma(depth, terms[1, 1], terms[2, 1]),
            )
            f2, f3 = fma(depth, terms[1, 2], terms[2, 2]), fma(depth, terms[1, 3], terms[2, 3])
            half = (n & 1) * LANES
            for lane in range(LANES):
                here = x[lane]
                rise = fma(fma(fma(w4, here, w3), here, w2), here, w1)
                recent[lane] = fma(rise, here, recent[lane])
            for lane in range(LANES):
                here = x[lane]
                seen = fma(part_delay, earlier[lane] - lately[lane], lately[lane])
                y = seen if seen > low else low  # Beyond its grid, the force stays as it is.
                y = y if y < high else high
                to_centre = (seen - here) - fma(fma(fma(f3, y, f2), y, f1), y, f0)
                moved[lane] = fma(pull, to_centre, fma(kick, noise[half + lane], here))
            now, following, older = following, older, newer
            newer = newer + 1 if newer + 1 < ring else 0
            if (n + 1) % FLUSH_TICKS == 0 or n + 1 == len(rows):
                for lane in range(used):
                    work[first + lane] += recent[lane]
                recent[:] = 0
