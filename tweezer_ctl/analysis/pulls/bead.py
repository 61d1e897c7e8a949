"""All that the work needs to know of the bead and the detector, taken from the record itself."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.analysis.budget import offset_error
from tweezer_ctl.analysis.pulls import fluctuations
from tweezer_ctl.analysis.pulls.command import Command
from tweezer_ctl.analysis.pulls.fluctuations import Fluctuations
from tweezer_ctl.analysis.pulls.response import Gain, ResponseFit, find_gain, model_lag
from tweezer_ctl.analysis.pulls.series import Mask, batches, covered, robust_sd, runs
from tweezer_ctl.analysis.pulls.waits import Waits, drift_window, find_waits, smoothed
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats

_WILD = 8  # σ from the mean motion, which heat never gives
_SURE = 4  # standard errors
_FEWEST_RELAXATIONS = 20
_MODEL = 0.05  # how far one relaxation time may be from describing a real bead


@dataclass(frozen=True, eq=False)
class Offset:
    """Where the detector shows a bead that sits in the trap's centre, in the position's unit."""

    source: str  # "waits", "symmetry" of the two directions, or "assumed"
    mean: Measured
    time: Floats
    smooth: Floats  # at those times
    pivot: float  # the place in the trap's column about which an error of the gain turns
    values: Floats  # of the single waits, or the one that the mean lag suggests
    errors: Floats

    def at(self, time: Floats) -> Floats:
        return np.interp(time, self.time, self.smooth)


@dataclass(frozen=True, eq=False)
class Bead:
    motion: Fluctuations
    gain: Gain
    offset: Offset
    usable: Mask
    wild: int  # stretches in which the position is far from where the bead can be


def measure_bead(position: Floats, command: Command, shares_unit: bool) -> Bead:
    """From the waits. With none, the variance is that about the mean lag."""
    centre, moves = command.centre, command.moves
    usable = command.known & np.isfinite(position)
    if usable.sum() < 100:
        raise InputError("too few of its rows can be used. Give a longer recording.")
    is_steady = bool(moves.duration.max() > len(centre) / 2)
    wild = 0
    for again in (True, False):
        fit = ResponseFit(position, centre, usable, is_steady)
        left = (response := fit.best()).residual(position, centre)
        left[~usable] = np.nan
        rough = fluctuations.rough_relaxation(left)
        lag = model_lag(centre, rough)
        lag *= response.follows.value or 1
        lag /= robust_sd(left[:: len(left) // 100_000 + 1]) or 1
        waits = find_waits(moves, usable, lag, rough)
        chosen, fitted = _level(left, usable, waits)
        if chosen.sum() < _FEWEST_RELAXATIONS * rough / 2 or not np.nanmax(left) > 0:
            raise InputError(
                "it is too short to give the bead's variance, or the position has no Brownian "
                "motion. Give a recording of many relaxation times."
            )
        far = _far(left, lag, chosen)
        if not (again and far.any()):
            break
        starts, stops = runs(far)
        reach = math.ceil(3 * rough)
        spoilt = covered(len(far), starts - reach, stops + reach)
        wild, usable = len(runs(spoilt)[0]), usable & ~spoilt
    motion = fluctuations.measure(left, chosen, rough, fitted)
    motion = fluctuations.measure(left, chosen, motion.relaxation.value, fitted)
    del left, lag
    steady_lag = None
    if is_steady and (not waits or len(waits.start) < 2):
        steady_lag = float(np.mean(position, where=usable) * moves.distance.sum())
    checked, travel = fit.at(motion.relaxation.value), float(np.ptp(centre)) / motion.sigma
    gain = find_gain(response, checked, motion.relaxation, shares_unit, steady_lag, travel)
    if waits:
        offset = _offset_in_waits(position, centre, waits, motion, gain)
    else:
        offset = _offset_in_motion(position, command, usable, motion, gain)
    return Bead(motion, gain, offset, usable, wild)


def _level(left: Floats, usable: Mask, waits: Waits | None) -> tuple[Mask, float]:
    """Take the drift off `left`. Returns the rows for the variance, and the drift's parameters."""
    if waits is None:
        return usable, 3
    values = waits.means(left)
    window = drift_window(waits, values)
    drift = smoothed(waits, values, window, waits.size)
    for rows in batches(len(left)):
        left[rows] -= np.interp(np.arange(rows.start, rows.stop), waits.time, drift)
    return covered(len(left), waits.start, waits.stop), 3 + np.ptp(waits.time) / window


def _far(left: Floats, lag: Floats, chosen: Mask) -> Mask:
    stride = len(left) // 100_000 + 1
    sigma, far = robust_sd(left[::stride][chosen[::stride]]), np.zeros(len(left), bool)
    for rows in batches(len(left) if sigma else 0):
        far[rows] = np.abs(left[rows]) > sigma * (_WILD + np.abs(lag[rows]) / 2)
    return far


def _offset_in_waits(
    position: Floats, centre: Floats, waits: Waits, motion: Fluctuations, gain: Gain
) -> Offset:
    """As in a run, the mean of x − c is corrected by x's net rise, which takes out relaxation."""
    last, size = waits.stop - 1, waits.size - 1
    relaxing = (position[last] - position[waits.start]) / (motion.pull * size)
    places = centre[waits.start]
    values = Waits(waits.start, last).means(position) + relaxing - gain.follows * places
    errors = motion.error_of_mean(size)
    smooth = smoothed(waits, values, drift_window(waits, values), size)
    doubt = math.hypot(motion.relaxation.relative_error, _MODEL)
    error = math.hypot(offset_error(values, errors), np.average(relaxing, weights=size) * doubt)
    mean = Measured(np.average(values, weights=size), error)
    pivot = float(np.average(places, weights=size))
    return Offset("waits", mean, waits.time, smooth, pivot, values, errors)


def _offset_in_motion(
    position: Floats, command: Command, usable: Mask, motion: Fluctuations, gain: Gain
) -> Offset:
    """Zero, unless the lags in the two directions, which must be opposite, show otherwise."""
    centre, factor = command.centre, gain.factor.value
    lag = factor * float(np.mean(model_lag(centre, motion.relaxation.value), where=usable))
    middle = float(np.mean(centre, where=usable))
    seen = Measured(
        float(np.mean(position, where=usable)) - gain.follows * middle - lag,
        float(motion.error_of_mean(float(usable.sum()))),
    ).widened(lag * math.hypot(motion.relaxation.relative_error, _MODEL))
    # Where two scales that should be one differ, they are taken to agree at the start.
    is_near_one = not gain.is_relative and abs(abs(factor) - 1) < 0.2
    pivot = float(centre[0]) * is_near_one
    source, mean = "assumed", Measured((math.copysign(1, factor) - factor) * pivot, 0)
    distances = command.moves.distance
    goes_both_ways = abs(distances.sum()) < np.abs(distances).sum() / 2
    if goes_both_ways and (gain.factor.error or abs(seen.value) > _SURE * seen.error):
        source, mean, pivot = "symmetry", seen, middle
    time, smooth, values, errors = np.array([[0], [mean.value], [seen.value], [seen.error]])
    return Offset(source, mean, time, smooth, pivot, values, errors)
