"""The real trap, taken round a closed path again and again."""

from dataclasses import dataclass

import numpy as np

from tweezer_ctl.physics.protocols.schedule.base import Floats, Schedule, Waits
from tweezer_ctl.physics.protocols.schedule.trap import TrapSchedule, steady_cycle


@dataclass(frozen=True, eq=False)
class CycleSchedule(TrapSchedule):
    """A trial is one cycle, rows 1 to N, and the next follows at once. Row 0 repeats row N.

    The bead is then never in equilibrium, and the theory is that of the steady cycle.
    """

    kind = "cycle"
    cyclic = True

    def flaw(self) -> str | None:
        if flaw := super().flaw():
            return flaw
        if self.steps < 2 or self.is_static:
            return "needs at least 2 ticks that differ, to be a cycle"
        closed = all(np.isclose(rows[0], rows[-1]) for rows in self.rows.values())
        return None if closed else "must end as it begins, to be a cycle"

    def made_virtual(self) -> Schedule:
        return self

    @property
    def offset_leverage(self) -> float:
        return 0.0  # a closed path feels no offset

    def _relaxed(self, target: Floats, rate: Floats, waits: Waits) -> Floats:
        return steady_cycle(target[1:], rate[1:])

    def _played(self, rate: float, waits: Waits) -> Floats:
        return self.centre[1:]
