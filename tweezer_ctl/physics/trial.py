"""Where each part of a trial lies among its ticks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SHORTEST_TAIL = 8  # ticks: a usual delay, and the samples that interpolation needs


@dataclass(frozen=True)
class TrialLayout:
    """A trial is `lead` ticks at row 0, rows 1 to `steps`, then `tail` ticks at the last row.

    The tail lets the last steps reach the detector through the loop's delay, and counts towards
    the next wait. If the trial `returns`, the trap then retraces its path, with a tail of its own.

    Cycles follow each other with no lead, and the tail of one is the start of the next. The first
    `warm_up` of them are not recorded.
    """

    lead: int
    steps: int
    tail: int
    returns: bool
    warm_up: int = 0  # cycles. It is 0 for trials that have waits

    @classmethod
    def around(cls, steps: int, wait: int, delay: float, returns: bool) -> "TrialLayout":
        return cls(max(wait - _tail(delay), _SHORTEST_TAIL), steps, _tail(delay), returns)

    @classmethod
    def of_cycles(cls, steps: int, warm_up_ticks: int, delay: float) -> "TrialLayout":
        return cls(0, steps, _tail(delay), False, max(math.ceil(warm_up_ticks / steps), 1))

    @property
    def overlap(self) -> int:
        """The ticks of the next trial that this one needs."""
        return self.tail if self.warm_up else 0

    @property
    def ticks(self) -> int:
        return self.lead + (self.steps + self.tail) * (2 if self.returns else 1) - self.overlap

    @property
    def wait(self) -> int:
        return self.lead + self.tail - self.overlap

    @property
    def waits(self) -> tuple[int, int]:
        """The ticks at rest before the forward path, and before the reverse one."""
        return self.wait, self.tail if self.returns else self.wait

    @property
    def protocol(self) -> slice:
        """The ticks that the work needs."""
        return slice(self.lead, self.lead + self.steps + self.tail)

    def recorded(self, record: str) -> slice:
        whole = record != "protocol" or self.overlap
        return slice(0, self.ticks) if whole else self.protocol

    def rows(self) -> NDArray[np.intp]:
        """The schedule's row at each tick of a forward trial."""
        forward = np.minimum(np.arange(1, self.steps + self.tail + 1), self.steps)
        reverse = [self.steps - forward] if self.returns else []
        return np.concatenate([np.zeros(self.lead, np.intp), forward, *reverse])[: self.ticks]


def _tail(delay: float) -> int:
    return max(_SHORTEST_TAIL, math.ceil(delay) + 4)


def windows(frames: NDArray, width: int, overlap: int) -> NDArray:
    """A row for each `width` frames, which reaches `overlap` frames into the next."""
    if not overlap:
        return frames.reshape(-1, width)
    return np.lib.stride_tricks.sliding_window_view(frames, width + overlap)[::width]
