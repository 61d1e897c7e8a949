"""The trap's stiffness during the trials themselves, from the bead's answer to the noise."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats

if TYPE_CHECKING:
    from tweezer_ctl.analysis.scale import Scale

_FRAMES = 300_000  # which give about 0.2%
_SIGNIFICANT = 3.0  # standard errors


Sample = tuple[Floats, Floats, Floats]
"""The bead's x, the noise on the trap, and its centre without that: in metres, a row a trial."""


def drift(scale: "Scale", samples: Iterable[Sample] | None = None) -> float:
    """Over the stiffness that was tuned, if they differ beyond chance. Otherwise 1."""
    ratio = _against_tuning(scale, samples or _scheduled(scale))
    if ratio is None or ratio.value <= 0:
        return 1.0
    error = math.hypot(ratio.error, scale.setup.lambda_.relative_error)
    return ratio.value if abs(ratio.value - 1) > _SIGNIFICANT * error else 1.0


def _scheduled(scale: "Scale") -> Iterator[Sample]:
    schedule, rows = scale.schedule, scale.setup.layout.rows()[scale.recorded]
    centres = scale.clock.sigma * schedule.trap_centre[np.stack([rows, schedule.steps - rows])]
    for trials, qpd, aod in scale.samples(_FRAMES):
        used = scale.valid[trials]
        centre = centres[(scale.direction[trials[used]] < 0).view(np.uint8)]
        x = qpd[used] * scale.meter.metres_per_code - scale.offset[trials[used], None]
        yield x, scale.run.rig.code_to_position(aod[used]) - centre, centre


def _against_tuning(scale: "Scale", samples: Iterable[Sample]) -> Measured | None:
    """Each kick of the bead against the one that the rig's model expects of the noise.

    The noise is white, so whatever else moves the bead cannot bias the slope.
    """
    schedule = scale.schedule
    steady = not np.ptp(schedule.trap_stiffness)
    if not (steady and scale.setup.tunings[0].noise and scale.valid.any()):
        return None
    rate = scale.relaxation * float(schedule.trap_stiffness[0])
    taps, kept = scale.calibration.rig_model.dynamics.kicks(rate), math.exp(-rate)
    lags = np.flatnonzero(taps > 0.05 * taps.max())
    if scale.recorded.stop - scale.recorded.start < lags.max() + 3:
        return None
    products, squares = [], []
    for x, noise, centre in samples:

        def through_taps(trap: np.ndarray) -> np.ndarray:
            return np.sum(
                [taps[lag] * trap[:, lags.max() - lag : -1 - lag] for lag in lags], axis=0
            )

        expected = through_taps(noise)
        kicks = (x[:, 1:] - kept * x[:, :-1])[:, lags.max() :]
        kicks -= through_taps(centre) * (1 - kept) / taps[lags].sum()
        products.append(np.sum(kicks * expected))
        squares.append(np.sum(expected**2))
    if np.count_nonzero(squares) < 4:
        return None
    slope = sum(products) / sum(squares)
    left = np.array(products) - slope * np.array(squares)
    # The scatter between samples holds the drift itself, so the error is never too small.
    error = math.sqrt(left @ left * len(left) / (len(left) - 1)) / sum(squares)
    return Measured(slope, error)
