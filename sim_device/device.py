"""The `sim` back end: the loop model wired to the simulated plant, plain or realistic."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpga_bitfile.loop_model import LoopModel
from hal.device import BUFFER_SECONDS, Capabilities, Device
from hal.errors import DeviceError
from hal.rig import Rig
from hal.settings import LoopSettings
from hal.words import FRAME, SETPOINT, Flag, Frames, Setpoints, copy_rows
from sim_device.lookahead import Lookahead
from sim_device.plant import Plant
from sim_device.truth import Truth
from sim_device.wiring import play_ticks
from sim_device.word_queue import WordQueue


def open_sim(rig: Rig, seed: int, *, paced: bool = False, **truth: Any) -> "SimDevice":
    return SimDevice(rig, Truth.from_options(truth), seed, paced=paced)


class SimDevice(Device):
    """Runs in virtual time, or paced to the clock.

    Paced, every call first plays the ticks that have come due, against the queues as the host
    left them. A host that stalls therefore meets the underrun and overflow that a card would give.
    """

    def __init__(self, rig: Rig, truth: Truth, seed: int, *, paced: bool = False) -> None:
        self.rig = rig
        self.capabilities = Capabilities(
            buffer_ticks=math.ceil(BUFFER_SECONDS / rig.tick),
            real_time=paced,
            identity={"backend": "sim"},
            cross_feedback=True,
            ratchet=True,
        )
        self.plant = Plant(rig, truth, seed)
        self._loop = LoopModel(rig.loop_settings(), seed)
        self._setpoints = WordQueue(SETPOINT)
        self._frames = WordQueue(FRAME)
        self._lookahead = Lookahead(self._loop.state, self.plant, self._setpoints)
        self._dropped = False
        self._closed = False
        self._step(np.empty((0, 0), np.float32), np.empty(0, FRAME))  # compile off the clock
        self._opened = time.perf_counter()

    def configure(self, settings: LoopSettings) -> None:
        self._catch_up()
        self._loop.configure(settings)

    def write(self, setpoints: Setpoints) -> None:
        self._catch_up()
        if len(self._setpoints) + len(setpoints) > self.capabilities.buffer_ticks:
            raise DeviceError(
                f"The queue holds {self.capabilities.buffer_ticks} set-points. "
                "Read frames before writing more."
            )
        queued = np.empty(len(setpoints), SETPOINT)
        copy_rows(queued, np.asarray(setpoints, SETPOINT))
        self._setpoints.push(queued)

    def read(self, count: int) -> Frames:
        if count > self.capabilities.buffer_ticks:
            raise DeviceError(f"Read at most {self.capabilities.buffer_ticks} frames at a time.")
        self._catch_up()
        if (frames := self._lookahead.take(count)) is None:
            frames = self._await(count)
        if not (self.capabilities.real_time or self._frames or self._dropped):
            self._lookahead.foresee(count)
        return frames

    def discard_frames(self) -> None:
        self._catch_up()
        self._frames.clear()

    def make_safe(self) -> None:
        self._catch_up()
        self._lookahead.forget()
        self._setpoints.clear()
        self._loop.end_stream()

    def close(self) -> None:
        if not self._closed:
            self.make_safe()
            self._closed = True

    def interlock_open(self) -> bool:
        return self.plant.has_fault("interlock")

    def _await(self, count: int) -> Frames:
        while (missing := count - len(self._frames)) > 0:
            if self.capabilities.real_time:
                time.sleep(missing * self.rig.tick)
            self._play(missing)
        return self._frames.pop(count)

    def _catch_up(self) -> None:
        if self._closed:
            raise DeviceError("The device is closed. Open it again.")
        if self.capabilities.real_time:
            due = int((time.perf_counter() - self._opened) / self.rig.tick)
            self._play(due - self.plant.tick)

    def _play(self, count: int) -> None:
        for normals in self.plant.stretches(count):
            lost = self.plant.has_fault("lost_frames")
            room = 0 if lost else self.capabilities.buffer_ticks - len(self._frames)
            frames = np.empty(len(normals), FRAME)
            self._step(normals, frames)
            if room and self._dropped:
                frames["flags"][0] |= Flag.OVERFLOW
            self._dropped = room < len(frames)
            self._frames.push(frames[:room])

    def _step(self, normals: NDArray[np.float32], frames: Frames) -> None:
        starved = self.plant.has_fault("underrun")
        setpoints = self._setpoints.pop(0 if starved else len(frames))
        play_ticks(self._loop.state, self.plant.state, normals, setpoints, frames)
