"""What pointing noise and hum add to the covariance in a potential of x and y.

The loop takes them for motion of the bead, and a soft direction magnifies them. So their spectrum
matters, and so does their direction. Lengths are in σ and times in ticks.
"""

import math

import numpy as np
from scipy import fft

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.plane_averages import STEADY
from tweezer_ctl.physics.plane_loop import Floats, PlaneLoop, passed_through

_HIGHEST = 0.25  # radians a tick, or 2 kHz. Feedback does not magnify what is faster
_USUAL_SHARE, _SHARE_SCATTER = 0.3, 0.5  # of their variance, that is slow enough to be magnified
_MODEL_ERROR = 0.01  # of the thermal spectrum
_CHANGE = 0.2  # from one stretch of time to another


def disturbed_covariance(
    position: Floats,
    trap: Floats,
    open_loop: PlaneLoop,
    loop: PlaneLoop,
    matrix: Floats,
    rms: tuple[float, float],
) -> tuple[Measured, ...]:
    """Its xx, xy and yy in `loop`, from a trace with no feedback that has a row for each axis.

    It is what neither the trap nor the water explains of that trace. The `noise` of `open_loop` is
    what the trace's `trap` does not show. A weak trap hides the disturbance in its own motion, and
    a guess then counts for more. That is from `rms`: what is known of it, and what it may be.
    """
    ticks = fft.prev_fast_len(position.shape[1], real=True)
    omega = 2 * np.pi * fft.rfftfreq(ticks)
    # The analysis takes out whatever is slower.
    used = (omega > math.pi * loop.modes(matrix)[0][0] / STEADY) & (omega < _HIGHEST)
    omega = omega[used]
    x, u = (fft.rfft(each[:, :ticks])[:, used].T[..., None] for each in (position, trap))
    answer, closed = open_loop.answer(omega), loop.closed(loop.answer(omega), matrix)
    seen = passed_through(closed @ (x - answer @ u), np.eye(1) / ticks).real
    expected = open_loop.undriven(omega) + passed_through(answer, open_loop.noise**2 * np.eye(2))
    expected = passed_through(closed, expected).real
    squares = np.einsum("nii,njj->ij", expected, expected) + np.sum(expected**2, axis=0)
    variance = (squares / 2 + (_MODEL_ERROR * expected.sum(axis=0)) ** 2) * (2 / ticks) ** 2
    found = (seen - expected).sum(axis=0) * 2 / ticks

    static = passed_through(np.linalg.inv(loop.lead @ matrix), np.eye(2))
    guess = _USUAL_SHARE * rms[0] ** 2 * static
    spread = _SHARE_SCATTER * rms[1] ** 2 * np.sqrt(np.outer(np.diag(static), np.diag(static)))
    # One weight for all three entries, so that they stay those of one matrix.
    weight = np.trace(spread**2) / np.trace(spread**2 + variance)
    value = guess + weight * (found - guess)
    error = np.sqrt(weight**2 * variance + ((1 - weight) * spread) ** 2 + (_CHANGE * value) ** 2)
    return tuple(Measured(value[place], error[place]) for place in ((0, 0), (0, 1), (1, 1)))
