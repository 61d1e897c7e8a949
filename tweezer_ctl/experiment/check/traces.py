"""Short recordings, with the trap at rest or shaken a little along one axis.

A run's bench stops at its first fault, and judges the bead by y, which it never drives. A check has
to go on and to drive y, so it plays its own streams.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hal.device import Device
from hal.words import Flag, Frames, Setpoints, join, setpoints
from tweezer_ctl.rig import Alarm, StopRequest
from tweezer_ctl.rig.observer import Observer
from tweezer_ctl.rig.safe_state import await_rest
from tweezer_ctl.rig.stream import Chunk, Link, Stream

REACH = 200e-9
"""The farthest that the trap goes from its rest."""

_STEP_FREQUENCY = 3.5  # Hz; no odd harmonic falls on the mains
_SETTLE = 0.05  # s


@dataclass(frozen=True, eq=False)
class Trace:
    frames: Frames  # all that arrived
    unbroken: Frames  # the longest stretch without a gap
    power: float
    behind: float  # the most, in seconds, that the host fell behind the rig's clock
    load: float  # the share of one core that it used


class Recorder:
    def __init__(self, device: Device, observer: Observer, stop: StopRequest) -> None:
        self.device, self.rig = device, device.rig
        self.traces: list[Trace] = []
        self.alarms: dict[str, Alarm] = {}  # the first of each kind
        self.reach = min(REACH, self.rig.max_deflection)
        self._stop, self._link = stop, Link(device, None)
        self._link.on_frames = observer.frames

    def record(self, seconds: float, axis: str | None = None, power: float | None = None) -> Trace:
        rig, power = self.rig, power or self.rig.baseline_power
        settle = round(_SETTLE / rig.tick)
        words = self._drive(settle + round(seconds / rig.tick), axis, power)
        blocks, ticks, lags = [], [], []
        try:
            # The last program may have left the trap far out, and a jump would lose the bead.
            await_rest(self._link)
            began = time.process_time()
            for chunk in self._chunks(words):
                wanted = chunk.frames["flags"] & Flag.MISSING == 0
                wanted[: max(settle - chunk.start, 0)] = False
                blocks.append(chunk.frames[wanted])
                ticks.append(chunk.ticks[wanted])
                lags.append(time.perf_counter() - chunk.ticks[-1] * rig.tick)
            load = (time.process_time() - began) / seconds
        finally:
            self.device.make_safe()
        frames = join(blocks)
        stretches = np.split(frames, np.flatnonzero(np.diff(np.concatenate(ticks)) != 1) + 1)
        behind = float(np.max(lags - np.minimum.accumulate(lags)))
        self.traces.append(Trace(frames, max(stretches, key=len), power, behind, load))
        return self.traces[-1]

    def _drive(self, count: int, axis: str | None, power: float) -> Setpoints:
        """Slow steps show the gain, and a coin toss in every tick shows the delay."""
        rig = self.rig
        words = setpoints(
            count, x=rig.centre_code, y=rig.centre_code, power=rig.power_to_code(power)
        )
        if axis:
            steps = np.floor(2 * _STEP_FREQUENCY * rig.tick * np.arange(count)).astype(int) % 2
            tosses = np.random.default_rng(len(self.traces)).integers(2, size=count)
            words[axis] += int(self.reach / rig.metres_per_code) * (steps + tosses - 1)
        return words

    def _chunks(self, words: Setpoints) -> Iterator[Chunk]:
        def source(start: int, count: int) -> Setpoints:
            return words[start : start + count].copy()

        stream = Stream(self._link, source, len(words), self._report)
        while chunk := stream.next_chunk():
            self._stop.check()
            if len(late := chunk.ticks[chunk.frames["flags"] & Flag.LATE != 0]):
                self._report("late_tick", late[0], late[-1], f"in {len(late):,} ticks")
            if self.device.interlock_open():
                self._report("interlock", chunk.ticks[0], chunk.ticks[-1], "")
            yield chunk

    def _report(self, kind: str, first: int, last: int, detail: str) -> None:
        start, stop = first * self.rig.tick, last * self.rig.tick
        self.alarms.setdefault(kind, Alarm(kind, start, stop, start, detail))
