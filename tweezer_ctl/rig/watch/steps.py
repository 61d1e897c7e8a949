"""Steps in the QPD's sum, told apart from flicker and from what the drive does to the sum.

Whatever falls into a trap, or out of it, changes the sum at once. A laser wanders over seconds. So
the sum is compared with what it was a moment ago, and each span has its own learnt scatter.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.rig.watch.blocks import BLOCK, BLOCK_SECONDS, Blocks

_SPANS = (2, 10, 60)  # blocks
_SIGNIFICANT = 6.0  # standard deviations. An hour holds 360,000 blocks
_FIRST_FLICKER = 0.02  # rms change over a second, assumed until the rig has shown its own
_MEMORY = 50  # spans over which the scatter is learnt
_EDGE = 0.6  # of the allowed change: a step extends as far as the change exceeds this
_AFTERMATH = 5  # blocks after a step that are awaited, since they show what it was
_BATCH = 400  # blocks. A steady sum is learnt from this many at a time, which is much faster
_KEPT = _BATCH + 3 * _SPANS[-1]
_DRIVES = ("light", "off_centre")
_CURVATURE = 2.5  # the sum's steepest slope against a drive, over its mean slope
_MOST_BY_POSITION = 0.04  # the mean slope against `off_centre` that is assumed at first

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Step:
    start: int  # rows between which it happened
    stop: int
    size: float  # in the sum's logarithm
    certain: bool  # if not, it is too small for an alarm, but may end one


class StepFinder:
    def __init__(self, tolerance: float, tick: float) -> None:
        self._tolerance, self._tick = tolerance, tick
        self._blocks: Blocks = np.empty(0, BLOCK)
        self._stepped = np.empty(0, bool)  # whether the change into each block was part of a step
        self._judged = dict.fromkeys(_SPANS, 0)  # the row up to which each span has looked
        self._scatter = {span: _FIRST_FLICKER**2 * span * BLOCK_SECONDS for span in _SPANS}
        self._fits = np.zeros((len(_DRIVES), 2))  # Σ Δdrive·Δsum and Σ Δdrive², for each drive

    def forget_last(self) -> None:
        """The latest block may hold the beginning of darkness or of saturation."""
        self._blocks, self._stepped = self._blocks[:-1], self._stepped[:-1]

    def add(self, blocks: Blocks) -> list[Step]:
        """The steps that have ended since the last call, in order."""
        kept = self._blocks[-_KEPT:].view(np.uint8)  # NumPy would copy them field by field
        self._blocks = np.concatenate([kept, blocks.view(np.uint8)]).view(BLOCK)
        self._stepped = np.concatenate([self._stepped[-_KEPT:], np.zeros(len(blocks), bool)])
        steps: list[Step] = []
        end = len(self._blocks)
        volts = self._blocks["sum"]
        steady = end and math.log(volts.max() / volts.min()) <= _EDGE * self._tolerance
        steady = steady and not self._stepped.any()
        if steady and self._blocks["start"][max(end - _BATCH, 0)] < min(self._judged.values()):
            return steps  # as for nine chunks in ten
        for span in _SPANS:
            first = max(int(self._blocks["start"].searchsorted(self._judged[span])) - span, 0)
            if not (steady and end - first - span < _BATCH):
                end = self._scan(span, first, end, steps)
        return sorted(steps, key=lambda step: step.start)

    def _scan(self, span: int, first: int, end: int, steps: list[Step]) -> int:
        """Judge the spans within blocks `first` to `end`. Returns how far all is settled."""
        blocks, stepped = self._blocks[first:end], self._stepped[first:end]
        if len(blocks) <= span:
            return end
        logs = np.log(blocks["sum"])
        level = np.zeros(len(logs))
        level[1:] = ((logs[1:] - logs[:-1]) * ~stepped[1:]).cumsum()
        change = level[span:] - level[:-span]
        if len(change) < _BATCH and np.abs(change).max() <= _EDGE * self._tolerance:
            return end
        flicker, driven = self._flicker(blocks, span), self._driven(blocks, span)
        allowed = np.maximum(self._tolerance, flicker + driven)
        large = np.abs(change) > _EDGE * allowed
        settled, calm = len(change), np.ones(len(change), bool)
        for start, stop in _runs(large) if large.any() else ():
            if stop + _AFTERMATH > len(change) and stop - start < 2 * span:
                settled, end = start, first + start + 1
                break
            size = float(level[stop + span - 1] - level[start])
            certain = abs(size) > allowed[start:stop].min()
            rows = int(blocks["start"][start]), int(blocks["stop"][stop + span - 1])
            steps.append(Step(*rows, size, bool(certain)))
            if certain or span == _SPANS[0]:
                stepped[start + 1 : stop + span] = True
            calm[max(start - span, 0) : stop + span] = not certain
        if settled:
            self._judged[span] = int(blocks["stop"][settled + span - 1])
            calm[settled:] = False
            calm &= flicker < 1.5 * flicker.min()  # no frames are missing
            self._learn(blocks, span, change[calm & (driven < self._tolerance / 4)], calm)
        return end

    def _flicker(self, blocks: Blocks, span: int) -> Floats:
        """It grows as a random walk over whatever time the watch did not see."""
        seconds = (blocks["tick"][span:] - blocks["tick"][:-span]) * self._tick
        spans = np.clip(seconds / (span * BLOCK_SECONDS), 1, max(1 / (span * BLOCK_SECONDS), 4))
        return _SIGNIFICANT * np.sqrt(self._scatter[span] * spans)

    def _driven(self, blocks: Blocks, span: int) -> Floats:
        """Trap light reaches the QPD, and a displaced bead scatters differently."""
        total = np.minimum(blocks["sum"][span:], blocks["sum"][:-span])
        dimmest = np.minimum(blocks["light"][span:], blocks["light"][:-span])
        # At worst, all of the QPD's light is the trap's.
        most = 1 / np.maximum(dimmest, 1e-6), _MOST_BY_POSITION
        noise, driven = _SIGNIFICANT * math.sqrt(self._scatter[_SPANS[0]]), np.zeros(len(total))
        for name, prior, (product, square) in zip(_DRIVES, most, self._fits, strict=True):
            slope = np.minimum(prior, noise / math.sqrt(square)) if square else prior
            slope = slope + (abs(product / square) / total if square > 1e-4 else 0)
            driven += slope * np.abs(blocks[name][span:] - blocks[name][:-span])
        return _CURVATURE * driven

    def _learn(self, blocks: Blocks, span: int, changes: Floats, calm: NDArray[np.bool_]) -> None:
        if len(changes):
            weight = -math.expm1(-len(changes) / (_MEMORY * span))
            self._scatter[span] += weight * (float(np.mean(changes**2)) - self._scatter[span])
        if span == _SPANS[0]:
            total, *drives = (
                (blocks[name][span:] - blocks[name][:-span])[calm] for name in ("sum", *_DRIVES)
            )
            self._fits += [(drive @ total, drive @ drive) for drive in drives]


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    """The start and stop of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())
