"""From the light, the steps in it and the bead's motion to a named fault."""

import math
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from hal.rig import Rig
from hal.words import Flag, Frames, flags_in
from tweezer_ctl.config.calibration import WatchSection
from tweezer_ctl.rig.watch.blocks import Blocks, average
from tweezer_ctl.rig.watch.motion import Motion
from tweezer_ctl.rig.watch.steps import Step, StepFinder
from tweezer_ctl.rig.watch.usual import UsualMotion

DARK_VOLTS = 0.05  # a sum below this is no light, whatever came before
_DIMMED = 0.2  # and so is this share of the lowest healthy sum
_NEARLY_FULL = 0.9  # of the input range
_MARGIN = 0.025  # s on either side of a fault that are suspect too
_STILL = 0.1  # a bead that keeps less than this share of its motion has gone
_STILL_AFTER_A_STEP = 0.25  # and so has one that keeps this, if the sum stepped too
_FADING = 5.0  # s after which a sum that has crept back ends an alarm
_LOST = "lost_bead", "the QPD shows no Brownian motion"
_FEWEST_TICKS = 1000
_TICKS_TO_BE_SURE = 5000  # that a trap is empty, if no bead was ever seen


@dataclass(frozen=True)
class Finding:
    kind: str
    rows: range  # of the frames. It may start before them
    detail: str


class BeadWatch:
    """Learns what is usual from healthy frames. It needs no calibration."""

    def __init__(self, rig: Rig, section: WatchSection) -> None:
        import_module("tweezer_ctl.rig.watch.passes")  # compiled now, before any stream
        self._rig, self._section = rig, section
        self._steps, self._usual = StepFinder(section.sum_tolerance, rig.tick), UsualMotion()
        self._baseline_power = rig.loop_settings().hold_power
        self._first = self._seen = 0  # rows: of the frames in hand, and after them
        self._lowest = self._last_sum = math.nan  # of the healthy sums
        self._was_blind = False
        self._onset: Step | None = None  # of the alarm that stands
        self._change = 0.0  # in the sum's logarithm, by the steps since then

    def inspect(self, frames: Frames) -> list[Finding]:
        """Judge consecutive frames, and learn from them if they are healthy."""
        self._first, self._seen = self._seen, self._seen + len(frames)
        blocks = average(frames, self._first, self._rig)
        flags = flags_in(blocks)
        if Flag.DRY in flags:
            self._usual.new_drive()
        light, lit = self._light(blocks, Flag.SATURATED in flags)
        steps = self._steps.add(lit)
        stepped = self._follow(steps, lit)
        if light:
            return [light] if stepped is None else [light, stepped]
        if stepped:
            since = max(steps[-1].stop - self._first, 0) if steps else 0
            return [self._explain(stepped, frames[since:], blocks, abruptly=True)]
        if len(frames) < _FEWEST_TICKS:
            return []
        found = self._judge_motion(frames, blocks)
        return [found] if found else []

    def _finding(self, kind: str, start: int, stop: int, detail: str) -> Finding:
        margin = round(_MARGIN / self._rig.tick)
        return Finding(
            kind, range(start - self._first - margin, stop - self._first + margin), detail
        )

    def _light(self, blocks: Blocks, any_saturated: bool) -> tuple[Finding | None, Blocks]:
        """Saturation or darkness, and the blocks that are well clear of both."""
        volts, least = blocks["sum"], max(DARK_VOLTS, _DIMMED * self._lowest)
        if not (any_saturated or self._was_blind or volts.min() < least):
            return None, blocks
        saturated, dark = blocks["flags"] & Flag.SATURATED != 0, volts < least
        blind = np.concatenate([[self._was_blind], saturated | dark, [False]])
        if blind[1] and not self._was_blind:
            self._steps.forget_last()
        self._was_blind = bool(blind[-2])
        lit = blocks[~(blind[:-2] | blind[1:-1] | blind[2:])]
        if saturated.any():
            kind, bad = "saturated_light", blocks[saturated]
            full = volts.max() > _NEARLY_FULL * self._rig.input_range
            detail = f"{'the sum' if full else 'x or y'} is at full scale"
        elif dark.any():
            kind, bad, detail = "no_light", blocks[dark], f"the QPD's sum is {volts.min():.3f} V"
        else:
            return None, lit
        return self._finding(kind, int(bad["start"][0]), int(bad["stop"][-1]), detail), lit

    def _follow(self, steps: list[Step], lit: Blocks) -> Finding | None:
        """An alarm stands from a step in the sum until later steps have undone it."""
        tolerance, largest = self._section.sum_tolerance, self._change
        start, stop = (self._first if self._onset else None), self._seen
        for step in steps:
            undone = abs(self._change + step.size) < min(tolerance, abs(self._change) / 2)
            if self._onset and undone:
                self._onset, self._change, stop = None, 0.0, step.stop
            elif step.certain:
                self._onset, self._change = self._onset or step, self._change + step.size
                start, stop = (step.start if start is None else start), self._seen
                largest = max(largest, self._change, key=abs)
        if len(lit) and start is None:
            self._last_sum = float(lit["sum"][0])
            self._lowest = float(np.fmin(self._lowest, self._last_sum))
        elif len(lit) and self._onset:
            lasted = (self._seen - self._onset.stop) * self._rig.tick
            if lasted > _FADING and abs(lit["sum"][-1] / self._last_sum - 1) < tolerance / 2:
                self._onset, self._change = None, 0.0
        if start is None:
            return None
        detail = f"the QPD's sum changed by {math.expm1(largest):+.1%}"
        return self._finding("contamination", min(start, stop), stop, detail)

    def _judge_motion(self, frames: Frames, blocks: Blocks) -> Finding | None:
        motion, usual = Motion.of(frames, blocks, self._rig), self._usual
        ratio = usual.diffusion_ratio(motion, self._section.diffusion_tolerance)
        never_seen = not (usual.ever_seen or motion.shows)
        should_show = motion.power <= self._baseline_power and motion.visible > 0.9
        if (
            usual.has_gone(motion, _STILL, abruptly=False)
            or (ratio is not None and ratio < _STILL)
            or (never_seen and should_show and motion.ticks >= _TICKS_TO_BE_SURE)
        ):
            return self._all_along(*_LOST)
        if ratio is None:
            usual.learn(motion)
            return None
        detail = f"the bead's diffusion reads {ratio:.2f} times its usual value"
        found = self._all_along("contamination", detail)
        return self._explain(found, frames[-len(frames) // 4 :], blocks, abruptly=False)

    def _explain(self, found: Finding, frames: Frames, blocks: Blocks, abruptly: bool) -> Finding:
        """What looks like dirt is a lost bead, if the latest frames show no motion."""
        if len(frames) < _FEWEST_TICKS:
            return found
        motion = Motion.of(frames, blocks[blocks["stop"] > self._seen - len(frames)], self._rig)
        if self._usual.has_gone(motion, _STILL_AFTER_A_STEP if abruptly else _STILL, abruptly):
            return self._all_along(*_LOST)
        if motion.shows and motion.visible > _STILL_AFTER_A_STEP:
            return found
        return replace(found, detail=f"{found.detail}, and the bead may instead be lost")

    def _all_along(self, kind: str, detail: str) -> Finding:
        """Motion dates a fault only roughly, so the frames before these are suspect too."""
        count = self._seen - self._first
        start = min(-count, self._onset.start - self._first) if self._onset else -count
        return Finding(kind, range(start, count), detail)
