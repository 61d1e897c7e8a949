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
    """

    lead: int
    steps: int
    tail: int
    returns: bool

    @classmethod
    def around(cls, steps: int, wait: int, delay: float, returns: bool) -> "TrialLayout":
        tail = max(_SHORTEST_TAIL, math.ceil(delay) + 4)
        return cls(max(wait - tail, _SHORTEST_TAIL), steps, tail, returns)

    @property
    def ticks(self) -> int:
        return self.lead + (self.steps + self.tail) * (2 if self.returns else 1)

    @property
    def wait(self) -> int:
        return self.lead + self.tail

    @property
    def waits(self) -> tuple[int, int]:
        """The ticks at rest before the forward path, and before the reverse one."""
        return self.wait, self.tail if self.returns else self.wait

    @property
    def protocol(self) -> slice:
        """The ticks that the work needs."""
        return slice(self.lead, self.lead + self.steps + self.tail)

    def recorded(self, record: str) -> slice:
        return self.protocol if record == "protocol" else slice(0, self.ticks)

    def rows(self) -> NDArray[np.intp]:
        """The schedule's row at each tick of a forward trial."""
        forward = np.minimum(np.arange(1, self.steps + self.tail + 1), self.steps)
        reverse = [self.steps - forward] if self.returns else []
        return np.concatenate([np.zeros(self.lead, np.intp), forward, *reverse])
