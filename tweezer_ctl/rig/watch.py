"""Looking at frames for signs that the bead, or the light, is not what it was.

The bead is judged by the QPD's sum and by its motion along y, which no protocol drives. Neither
depends on a trial's work, so leaving flagged trials out cannot bias an estimator.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.words import CODE_MAX, Flag, Frames
from tweezer_ctl.config.calibration import WatchSection

BLOCK_SECONDS = 0.025
DARK_VOLTS = 0.05  # a sum below this is no light, whatever came before
_DIMMED = 0.25  # and so is this share of the usual sum
_MEMORY = 20.0  # s: slower changes in the sum are the laser's drift
_STILL = 0.15  # a bead that keeps less than this share of its motion has gone
_STIFFEST = 0.4
_SIGNIFICANT = 6.0
_FEWEST_TICKS = 1000
_TICKS_TO_LEARN = 5000


@dataclass(frozen=True)
class Finding:
    kind: str
    rows: range  # of the frames. It may start before them
    detail: str


@dataclass(frozen=True)
class _Motion:
    """From the mean squared steps over 1, 4 and 7 ticks, which cancel noise and stiffness."""

    excess: float  # codes²: the step over 7 ticks less that over 1. It is 0 without a bead
    error: float
    diffusion: float | None  # None if the trap is too stiff for it to show


def _motion(y: NDArray[np.float32]) -> _Motion:
    one, four, seven = (float(s @ s) / len(s) for s in (y[k:] - y[:-k] for k in (1, 4, 7)))
    first = max(four - one, 1e-9)
    kept = min((seven - four) / first, 0.999)  # of a displacement, after three ticks
    rate = -math.log(max(kept, _STIFFEST)) / 3
    diffusion = first * rate / (math.exp(-rate) - math.exp(-4 * rate))
    error = 2.5 * seven / math.sqrt(len(y))
    return _Motion(seven - one, error, diffusion if kept > _STIFFEST else None)


def _across(frames: Frames) -> NDArray[np.float32]:
    """y, less whatever of x leaks into it."""
    x, y = frames["qpd_x"].astype(np.float32), frames["qpd_y"].astype(np.float32)
    dx, dy = x[4:] - x[:-4], y[4:] - y[:-4]
    return y - x * np.float32((dx @ dy) / max(dx @ dx, 1))


class BeadWatch:
    def __init__(self, rig: Rig, section: WatchSection) -> None:
        self._rig, self._section = rig, section
        self._block = max(round(BLOCK_SECONDS / rig.tick), 1)
        self._sums: dict[int, float] = {}  # the usual sum at each power drive
        self._sum_follows_power: bool | None = None  # as it does if the trap's beam is detected
        self._last_power, self._baseline_power = 0, rig.loop_settings().hold_power
        self._usual: _Motion | None = None
        self._suspect = 0  # ticks at the end of the last frames, too few to name a cause

    def inspect(self, frames: Frames) -> list[Finding]:
        """Judge consecutive frames, and learn from them if they are healthy."""
        starts = np.arange(0, max(len(frames) - self._block // 2, 1), self._block)
        edges = np.append(starts, len(frames))
        sums = np.abs(np.add.reduceat(frames["qpd_sum"], starts, dtype=np.int64)) / np.diff(edges)
        carried, self._suspect = self._suspect, 0

        def during(bad: NDArray[np.bool_]) -> range:
            first, last = np.flatnonzero(bad)[[0, -1]]
            return range(edges[first] - self._block - carried, edges[last + 1] + self._block)

        volts = sums * self._rig.volts_per_input_code
        saturated = np.bitwise_or.reduceat(frames["flags"], starts) & Flag.SATURATED != 0
        if saturated.any():
            channel = "the sum" if sums.max() > 0.9 * CODE_MAX else "x or y"
            return [Finding("saturated_light", during(saturated), f"{channel} is at full scale")]
        dark = (volts < DARK_VOLTS) | (sums < _DIMMED * min(self._sums.values(), default=0))
        if dark.any():
            return [Finding("no_light", during(dark), f"the QPD's sum is {volts.min():.3f} V")]
        change = self._sum_change(frames["power"], sums)
        stepped = np.abs(change) > self._section.sum_tolerance
        if stepped[-2:].any() and stepped.sum() <= 2 and not carried and len(sums) > 2:
            self._suspect = 2 * self._block
            return []
        # A bead that left part of the way through shows only at the end.
        recent = frames[edges[-3] :] if stepped[-1] and len(sums) > 2 else frames
        motion = _motion(_across(recent)) if len(recent) >= _FEWEST_TICKS else None
        stiffened = int(frames["power"].max()) > self._baseline_power
        all_along = range(-len(frames), len(frames))
        if motion and self._is_still(motion, len(recent), stiffened and not stepped.any()):
            return [Finding("lost_bead", all_along, "the QPD's y shows no Brownian motion")]
        if stepped.any():
            detail = f"the QPD's sum changed by {change[np.abs(change).argmax()]:+.1%}"
            return [Finding("contamination", during(stepped), detail)]
        if carried:
            return [Finding("contamination", range(-carried - self._block, 0), "the sum jumped")]
        if motion and (ratio := self._diffusion_ratio(motion, len(frames))):
            detail = f"the bead's diffusion reads {ratio:.2f} times its usual value"
            return [Finding("contamination", all_along, detail)]
        return []

    def _sum_change(self, powers: NDArray[np.int16], sums: NDArray[np.float64]) -> NDArray:
        power, tolerance = int(powers[-1]), self._section.sum_tolerance
        if self._sum_follows_power is False:
            power = next(iter(self._sums))
        elif powers.min() != powers.max():
            return np.zeros_like(sums)
        elif power not in self._sums:
            first_power, first_sum = next(iter(self._sums.items()), (power, sums[0]))
            if abs(power - first_power) > 0.2 * first_power and self._sum_follows_power is None:
                self._sum_follows_power = bool(abs(sums[0] / first_sum - 1) > tolerance)
            self._sums[power] = float(sums[0])
        elif self._sum_follows_power and power != self._last_power:
            self._sums[power] = float(sums[0])  # the laser may have drifted since
        self._last_power = power
        change = sums / self._sums[power] - 1
        if np.abs(change).max() < tolerance:
            self._sums[power] *= 1 + change.mean() * len(sums) * BLOCK_SECONDS / _MEMORY
        return change

    def _is_still(self, now: _Motion, ticks: int, only_stiffer: bool) -> bool:
        if only_stiffer and (now.excess > 2.5 * now.error or ticks < 3 * _TICKS_TO_LEARN):
            return False  # a very stiff trap takes most of the motion too, but not all
        if self._usual is None:
            return ticks >= _TICKS_TO_LEARN and now.excess <= 2.5 * now.error
        usual = self._usual.excess
        return now.excess < _STILL * usual and usual > 2 * _SIGNIFICANT * now.error

    def _diffusion_ratio(self, now: _Motion, ticks: int) -> float | None:
        """Over the usual diffusion, if that is beyond both the tolerance and chance."""
        if now.excess <= _SIGNIFICANT * now.error:
            return None
        if self._usual is None:
            self._usual = now if ticks >= _TICKS_TO_LEARN else None
            return None
        if now.diffusion is None or self._usual.diffusion is None:
            return None
        ratio = now.diffusion / self._usual.diffusion
        doubt = 2 * math.hypot(now.error / now.excess, self._usual.error / self._usual.excess)
        allowed = max(math.log(self._section.diffusion_tolerance), _SIGNIFICANT * doubt)
        return ratio if abs(math.log(ratio)) > allowed else None
