"""What the bead does while the potential stands still: its variance, its landscape, its hops."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.heating import disturbance_error, variance_lost
from tweezer_ctl.physics.protocols.moments import jackknife, stretches
from tweezer_ctl.physics.protocols.schedule import Floats, TrapSchedule, VirtualSchedule
from tweezer_ctl.physics.protocols.schedule.diffusion import hopping_rate, wells

if TYPE_CHECKING:
    from tweezer_ctl.analysis.scale import Scale

_BLOCKS = 20  # of consecutive trials, whose scatter gives the errors
_BINS = 50
_SHOWN = 8.0  # kT above the lowest point
_FEWEST_TRIALS = 8


def wait_variance(scale: "Scale", schedule: TrapSchedule) -> Measured | None:
    """The bead's variance in the waits over that asked for, less what the detector does to it."""
    each = []
    calibration, area = scale.calibration, scale.clock.sigma**2
    disturbance = calibration.rig_model.disturbance**2 / area
    noise = calibration.detector_noise**2 / area + disturbance
    for sign, row in ((1, 0), (-1, -1)):
        chosen = scale.wait_positions(scale.valid & (scale.direction == sign))
        if len(chosen) >= _FEWEST_TRIALS:
            # About each probe's own mean, which still relaxes from the trial before.
            chosen -= chosen.mean(axis=0, dtype=float)
            squares = np.einsum("ij,ij->i", chosen, chosen).astype(float) / chosen.shape[1]
            seen, k = squares * len(chosen) / (len(chosen) - 1) - noise, schedule.stiffness[row]
            theta, lambda_ = schedule.trap_temperature[row], scale.setup.lambda_.value
            lost = variance_lost(calibration, lambda_ * k, lambda_ * theta, fraction=0.0)
            each.append(seen / (theta / k - lost))
    if not each:
        return None
    values = np.concatenate(each)
    blocks = [block.mean() for block in np.array_split(values, min(len(values), 10 * _BLOCKS))]
    found = Measured(values.mean(), np.std(blocks, ddof=1) / math.sqrt(len(blocks)))
    return found.widened(disturbance_error(calibration) / schedule.settled_variance[0])


def virtual_trap_variance(scale: "Scale", schedule: VirtualSchedule) -> Measured | None:
    """As `wait_variance`, from every frame if the trap stands still.

    Feedback cancels most of a stiffer trap, so an error in the detector's gain counts many times.
    """
    conditions, depth = scale.conditions, schedule.depth[0]
    centre = -schedule.tilt[0] / depth
    if schedule.is_static:
        batches = (x[scale.valid[rows]] for rows, x in scale.batches())
        squares = np.concatenate([stretches((x - centre) ** 2).ravel() for x in batches])
    else:
        x = scale.wait_positions(scale.valid & (scale.direction > 0))
        squares = np.mean((x - centre) ** 2, axis=1, dtype=float)
    if len(squares) < _FEWEST_TRIALS:
        return None
    found = jackknife(squares[:, None], lambda mean: mean - conditions.added_variance[0])[0]
    return found and found.scaled(depth).widened(conditions.gain_error / depth)


@dataclass(frozen=True, eq=False)
class Landscape:
    """A virtual potential's row 0, recovered as −ln p(x). Lengths in σ and energies in kT_λ."""

    x: Floats
    asked: Floats  # averaged over each bin, as the data are
    recovered: Floats  # NaN where the bead was not seen
    error: Floats
    wells: tuple[float, float] | None
    hops: int
    hopping_rate: Measured | None  # a second
    hopping_rate_theory: float | None

    @property
    def largest_deviation(self) -> Measured | None:
        """Between the wells or, with only one, within 2 kT of its bottom."""
        inside = self.asked < self.asked.min() + 2
        if self.wells:
            inside = (self.x >= self.wells[0]) & (self.x <= self.wells[1])
        off = np.abs(self.recovered - self.asked)[inside]
        if not len(off) or not np.isfinite(off + self.error[inside]).all():
            return None
        return Measured(off.max(), self.error[inside][off.argmax()])


def recover_landscape(scale: "Scale", schedule: VirtualSchedule) -> Landscape | None:
    """From every frame if the potential is static, else from the waits before forward trials."""
    used = scale.valid & (scale.direction > 0)
    if used.sum() < 2:
        return None
    energy = schedule.energy(schedule.grid, 0)
    low, high = schedule.grid[energy < energy.min() + _SHOWN][[0, -1]]
    blocks = min(_BLOCKS, int(used.sum()))
    block_of = (np.cumsum(used) - 1) * blocks // used.sum()
    counts, pair, static = np.zeros((blocks, _BINS)), wells(schedule), schedule.is_static
    counter = _HopCounter(scale, pair) if pair and static else None
    waits = [(np.flatnonzero(used), scale.wait_positions(used))]
    for rows, x in scale.batches() if static else waits:
        rows, x = rows[used[rows]], x[used[rows]]
        bins = np.floor((x - low) * (_BINS / (high - low))).clip(-1, _BINS).astype(np.intp) + 1
        bins += block_of[rows, None] * (_BINS + 2)
        tally = np.bincount(bins.ravel(), minlength=blocks * (_BINS + 2))
        counts += tally.reshape(blocks, -1)[:, 1:-1]
        if counter:
            counter.add(rows, x)
    fine = np.linspace(low, high, 20 * _BINS, endpoint=False) + (high - low) / (40 * _BINS)
    weight = np.exp(energy.min() - schedule.energy(fine, 0)).reshape(_BINS, -1).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = counts / counts.sum(axis=1, keepdims=True)
        found = counts.sum(axis=0) / counts.sum()
        error = share.std(axis=0, ddof=1) / math.sqrt(blocks) / found
        recovered = np.where(found > 0, -np.log(found * weight.sum()), np.nan)
    speed = scale.setup.lambda_.value / scale.clock.tau
    return Landscape(
        x=fine.reshape(_BINS, -1).mean(axis=1),
        asked=-np.log(weight),
        recovered=recovered,
        error=error,
        wells=pair,
        hops=counter.hops if counter else 0,
        hopping_rate=counter.rate() if counter else None,
        hopping_rate_theory=speed * hopping_rate(schedule, *pair) if pair else None,
    )


class _HopCounter:
    """A hop is a passage from one minimum all the way to the other, so recrossings do not count."""

    def __init__(self, scale: "Scale", pair: tuple[float, float]) -> None:
        self.hops = 0
        self._scale, self._pair = scale, pair
        self._ticks, self._side, self._stretch = 0, 0, -1
        layout, trials = scale.setup.layout, scale.trials
        follows = np.append(False, scale.valid[:-1] & (np.diff(trials["part"]) == 0))
        # A hop during a long wait, whose frames are not looked at, must not be counted.
        self._joined = layout.wait <= 2 * layout.tail
        self._stretches = np.cumsum(~(follows & self._joined))

    def add(self, rows: np.ndarray, x: np.ndarray) -> None:
        side = (x >= self._pair[1]).view(np.int8) - (x <= self._pair[0]).view(np.int8)
        at_a_well = side != 0
        sides = np.append(self._side, side[at_a_well])
        stretches = np.repeat(self._stretches[rows], at_a_well.sum(axis=1))
        stretches = np.append(self._stretch, stretches)
        self.hops += int(np.count_nonzero((np.diff(sides) != 0) & (np.diff(stretches) == 0)))
        self._side, self._stretch = sides[-1], stretches[-1]
        self._ticks += len(rows) * self._scale.setup.layout.ticks if self._joined else x.size

    def rate(self) -> Measured | None:
        seconds = self._ticks * self._scale.clock.tick
        return Measured(self.hops, math.sqrt(self.hops)).scaled(1 / seconds) if self.hops else None
