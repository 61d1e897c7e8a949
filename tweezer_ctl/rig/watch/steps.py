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

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Step:
    start: int  # rows between which it happened
    stop: int
    size: float  # in the sum's logarithm
    certain: bool  # if not, it is too small for an alarm, but may end one


class StepFinder:
    def __init__(self, tolerance: float, tick: float) -> None:
        from tweezer_ctl.rig.watch import spans  # compiled now, before any stream

        self._spans, self._tolerance, self._tick = spans, tolerance, tick
        self._blocks: Blocks = np.empty(0, BLOCK)
        self._stepped = np.empty(0, bool)  # whether the change into each block was part of a step
        self._judged = dict.fromkeys(_SPANS, 0)  # the row up to which each span has looked
        self._scatter = {span: _FIRST_FLICKER**2 * span * BLOCK_SECONDS for span in _SPANS}
        self._fits = np.zeros((2, 2))  # of the sum against each drive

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
        steady = self._spans.is_steady(self._blocks, self._stepped, _EDGE * self._tolerance)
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
        level = self._spans.levels(blocks, stepped)
        change = level[span:] - level[:-span]
        if len(change) < _BATCH and np.abs(change).max() <= _EDGE * self._tolerance:
            return end
        flicker = self._spans.flicker(blocks, span, self._tick, self._flicker(span))
        driven = self._spans.driven(blocks, span, self._fits, self._flicker(_SPANS[0]))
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
            self._learn(span, change[calm & (driven < self._tolerance / 4)])
            if span == _SPANS[0]:
                self._spans.fit_drives(blocks, span, calm, self._fits)
        return end

    def _flicker(self, span: int) -> float:
        return _SIGNIFICANT * math.sqrt(self._scatter[span])

    def _learn(self, span: int, changes: Floats) -> None:
        if len(changes):
            weight = -math.expm1(-len(changes) / (_MEMORY * span))
            square = float(changes @ changes) / len(changes)
            self._scatter[span] += weight * (square - self._scatter[span])


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    """The start and stop of each stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())
