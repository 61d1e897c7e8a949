"""How many samples late the position's column shows what the trap's column did."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate

from tweezer_ctl.analysis.pulls.bead import Bead
from tweezer_ctl.analysis.pulls.series import batches, runs
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats

_REACH = 200  # samples, either way
_FOUND, _PART = 6, 3  # standard errors, of the bead's answer and of each lag that belongs to it
_TAIL = 0.03  # of its peak, below which the answer is the water's memory and not delay
_MOST_BATCHES = 8
_HALF = 0.5


@dataclass(frozen=True)
class Delay:
    """At 0, a row's position was sampled just as the trap stepped to that row's value."""

    samples: Measured
    source: str  # "measured", "stated" or "assumed"


# A file does not say whether the trap steps before or after the position is sampled.
ASSUMED = Delay(Measured(0, _HALF), "assumed")


def measure_delay(position: Floats, trap: Floats, centre: Floats, bead: Bead) -> Measured | None:
    """The centroid of the bead's kicks after the noise on the trap. None if it does not feel it."""
    reach = min(_REACH, len(position) // 20)
    answer, own, kicked = np.zeros(2 * reach + 1), np.zeros(2 * reach + 1), 0.0
    pull, all_rows = bead.motion.pull, list(batches(len(position)))
    for rows in all_rows[:: len(all_rows) // _MOST_BATCHES + 1]:
        x, c, usable = position[rows], centre[rows][:-1], bead.usable[rows]
        if not (usable := usable[1:] & usable[:-1]).any():
            continue
        kicks = x[1:] - x[:-1] + pull * (x[:-1] - bead.gain.follows * c)
        kicks = np.where(usable, kicks - kicks[usable].mean(), 0)
        noise = np.where(usable, trap[rows][:-1] - c, 0) * bead.gain.factor.value
        answer += correlate(np.pad(kicks, reach), noise, "valid", "fft")
        own += correlate(np.pad(noise, reach), noise, "valid", "fft")
        kicked += float(kicks @ kicks) * float(noise @ noise) / usable.sum()
    error, peak = math.sqrt(kicked), int(answer.argmax())
    if not answer[peak] > _FOUND * error:
        return None
    starts, stops = runs(answer > max(_PART * error, _TAIL * answer[peak]))
    run = int(np.searchsorted(starts, peak, side="right")) - 1
    # One lag more on each side holds what is too small to stand out by itself.
    lags = np.arange(max(starts[run] - 1, 0), min(stops[run] + 1, len(answer)))
    total = answer[lags].sum()
    felt = total / (pull * own[own > _TAIL * own[reach]].sum())
    if not 0.05 < felt < 3:  # cross-talk in the electronics, or a position taken from the trap's
        return None
    centroid = answer[lags] @ lags / total
    found = Measured(centroid - reach, error * np.linalg.norm(lags - centroid) / total)
    # If it feels only part, the trap was updated more often than the file has rows.
    return found.widened(_HALF if felt < 0.6 else 0.05)


def advanced(position: Floats, samples: int) -> Floats:
    """Each row holds the position of so many rows later."""
    if not samples:
        return position
    moved = np.roll(position, -samples)
    moved[slice(-samples, None) if samples > 0 else slice(-samples)] = np.nan
    return moved
