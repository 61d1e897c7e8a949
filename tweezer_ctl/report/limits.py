"""How near one λ came to the rig's limits, and how far the detector drifted."""

import math
from dataclasses import dataclass

import h5py
import numpy as np
from scipy.special import ndtr

from hal.rig import Rig
from tweezer_ctl.analysis.density import Series
from tweezer_ctl.analysis.scale import Scale
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats

_SAMPLED_FRAMES, _SAMPLED_TRIALS = 2**19, 100
_OFFSET_POINTS = 12


@dataclass(frozen=True)
class Excursion:
    """The distance from bead to trap is the force over κ_λ. Lengths are in metres."""

    distance: Measured  # rms
    largest_distance: float
    largest_deflection: float


def excursion(scale: Scale, rig: Rig) -> Excursion:
    """From trials spread evenly through the λ, so that the cost is bounded."""
    layout, valid = scale.setup.layout, np.flatnonzero(scale.valid)
    recorded = layout.recorded(str(scale.group.file.attrs["record"]))
    count = int(np.clip(_SAMPLED_FRAMES // layout.steps, 2, _SAMPLED_TRIALS))
    # In pairs, so that both directions are among them.
    starts = np.linspace(0, max(len(valid) - 2, 0), count // 2).astype(int)
    chosen = valid[np.unique(np.append(starts, starts + 1).clip(max=len(valid) - 1))]
    firsts = (scale.trials["first_row"][chosen] + layout.lead - recorded.start).tolist()

    def read(column: h5py.Dataset, ticks: int) -> np.ndarray:
        return np.stack([column[first : first + ticks] for first in firsts])

    trap = rig.code_to_position(read(scale.group["frames/aod_x"], layout.steps))
    codes = read(scale.group["frames/qpd_x"], layout.steps + layout.tail)
    distance = np.abs(trap - scale.meter.positions(codes, scale.offset[chosen]) * scale.clock.sigma)
    squares = np.mean(distance**2, axis=1)
    rms = math.sqrt(np.mean(squares))
    error = np.std(squares) / math.sqrt(max(len(squares) - 1, 1)) / (2 * rms)
    return Excursion(Measured(rms, error), distance.max(), np.abs(trap).max())


def expected_distance(scale: Scale) -> float:
    """The rms of `excursion` on an ideal rig. With feedback it is that of the noise alone."""
    lag = scale.schedule.mean_square_lag(scale.relaxation, scale.setup.layout.waits)
    square = _noise(scale) ** 2 + lag
    return math.sqrt(np.mean(square)) * scale.clock.sigma


def expected_clamped_share(scale: Scale, rig: Rig) -> float:
    """The share of ticks in which Gaussian noise takes the trap past the rig's limit."""
    layout, schedule, width = scale.setup.layout, scale.schedule, np.maximum(_noise(scale), 1e-9)
    centre = schedule.trap_centre[1:]
    limit = rig.max_deflection / scale.clock.sigma
    chance = ndtr((centre - limit) / width) + ndtr((-centre - limit) / width)
    waiting = chance[[0, -1] if scale.setup.alternates else [0]].mean()
    moving = layout.ticks - layout.wait
    return float(chance.mean() * moving + waiting * layout.wait) / layout.ticks


def _noise(scale: Scale) -> Floats:
    """In σ, at each step."""
    lambda_, delay = scale.setup.lambda_.value, scale.calibration.signal_delay.value
    return scale.schedule.noise(lambda_, scale.relaxation, delay)[1:]


@dataclass(frozen=True, eq=False)
class Drift:
    """Times are in seconds of rig time, with the parts end to end, and lengths in metres."""

    seen: Series  # the offset in the waits, averaged over stretches of trials
    time: Floats
    used: Floats  # the offset that the work uses, at `time`
    speed: Measured | None
    change: Measured  # the mean offset, less that measured before the first trial


def drift(scale: Scale) -> Drift:
    trials, parts = scale.trials, scale.group.file["parts"]
    part, start = trials["part"][scale.valid], trials["start_time"][scale.valid]
    lengths = [parts[str(n)].attrs.get("rig_time_s", np.nan) for n in range(len(parts))]
    time = start + _part_starts(scale, np.array(lengths))[part]
    values, errors = (each[scale.valid] for each in scale.meter.wait_offsets(trials))
    weights = errors**-2
    starts = np.linspace(0, len(time), min(_OFFSET_POINTS, len(time)), endpoint=False).astype(int)
    total, timed, valued = (np.add.reduceat(weights * each, starts) for each in (1, time, values))
    # Each part has a mean of its own, because the rig may be realigned between them.
    centred = (
        start - (np.bincount(part, weights * start) / np.bincount(part, weights).clip(1))[part]
    )
    leverage = weights @ centred**2
    moved = len(np.unique(part)) < len(part)
    shown = np.unique(np.linspace(0, len(time) - 1, 100).astype(int))
    return Drift(
        Series(timed / total, valued / total, total**-0.5),
        time[shown],
        scale.offset[scale.valid][shown],
        Measured(weights * centred @ values / leverage, leverage**-0.5) if moved else None,
        Measured(valued.sum() / total.sum() - scale.setup.origin, total.sum() ** -0.5),
    )


def _part_starts(scale: Scale, lengths: Floats) -> Floats:
    """A part that died stored no length, so it ends with its last trial at any λ."""
    for part in np.flatnonzero(np.isnan(lengths)):
        stored = (group["trials"] for group in scale.group.file["scales"].values())
        ends = (t["stop_time"][()][t["part"][()] == part].max(initial=0) for t in stored)
        lengths[part] = max(ends)
    return np.cumsum(lengths) - lengths
