"""Alarms for an operator who is aligning: they stop nothing, and clear once their cause is gone."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hal.words import Flag, Frames
from tweezer_ctl.rig import Alarm, Bench
from tweezer_ctl.rig.watch import BeadWatch

# Seconds without a report, after which an alarm has cleared. One look in 20 misses an empty trap.
_QUIET = 1.5
_STEP_THE_SUM = {"lost_bead", "no_light", "saturated_light", "interlock"}  # as they clear
_LATCHED = "End the monitor first, since it holds the laser's port."


class AlignmentWatch:
    def __init__(
        self, bench: Bench, raised: Callable[[Alarm], None], cleared: Callable[[str], None]
    ) -> None:
        self.standing: dict[str, Alarm] = {}  # the latest report of each kind
        self._bench, self._raised, self._cleared = bench, raised, cleared
        self._bead = BeadWatch(bench.rig, bench.config.watch)
        self._next_tick = 0

    def inspect(self, frames: Frames, ticks: NDArray[np.int64]) -> None:
        tick = self._bench.rig.tick
        start, now = int(ticks[0]) * tick, (int(ticks[-1]) + 1) * tick
        for kind, detail in self._problems(frames, int(ticks[-1]) + 1).items():
            alarm = Alarm(kind, start, now, now, detail)
            if kind not in self.standing:
                self._raised(alarm)
            self.standing[kind] = alarm
        for kind, alarm in list(self.standing.items()):
            if now > alarm.stop + _QUIET:
                del self.standing[kind]
                self._cleared(f"Cleared: at {now:.1f} s, the alarm that {alarm.cause}.")

    def _problems(self, frames: Frames, next_tick: int) -> dict[str, str]:
        bench, found = self._bench, {}
        if problem := bench.laser.problem():
            found[problem[0]] = f"{problem[1]} {_LATCHED}"
        elif bench.device.interlock_open():
            found["interlock"] = ""
        if lost := next_tick - self._next_tick - len(frames):
            found["lost_frames"] = f"{lost:,} of them"
        self._next_tick = next_tick
        if late := np.count_nonzero(frames["flags"] & Flag.LATE):
            found["late_tick"] = f"in {late:,} ticks"
        if findings := self._bead.inspect(frames):
            # Aligning changes the light and the bead on purpose, so what was usual is forgotten.
            self._bead = BeadWatch(bench.rig, bench.config.watch)
        found |= {finding.kind: finding.detail for finding in findings}
        if _STEP_THE_SUM & self.standing.keys():
            found.pop("contamination", None)
        return found
