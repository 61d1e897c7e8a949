"""Playing queued set-points on another core, while the host is busy with the last frames.

The worker plays on copies of the loop's and the plant's state. A block is used only if the device
is still in the state that the block began from. So the device is always at the tick that was last
read, and its frames are those that it would have given without this.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from hal.words import FRAME, Frames, Setpoints
from sim_device.open_loop import SCRATCH_ROWS, play_open_loop
from sim_device.physics import NORMALS_PER_TICK
from sim_device.plant import Plant
from sim_device.wiring import play_ticks
from sim_device.word_queue import WordQueue
from sim_device.ziggurat import fill_normals

_FEWEST_TICKS = 5000  # in a block. Shorter ones cost more to hand over than to play
_BLOCKS = 3  # in a job, since the worker must wait for the interpreter's lock once in each
_PIECE = 513  # ticks that stay in the first-level cache: whole vectors, and one more

States = NDArray[np.void]


class _Job(NamedTuple):
    """Block k begins in row k of the states, and ends in row k + 1."""

    loops: States
    plants: States
    frames: Frames


class Lookahead:
    """It expects the host to read blocks of one size, as a stream does."""

    def __init__(self, loop_state: States, plant: Plant, setpoints: WordQueue) -> None:
        self._states, self._plant, self._setpoints = (loop_state, plant.state), plant, setpoints
        self._worker = ThreadPoolExecutor(1, "sim lookahead")
        self._blocks: deque[tuple[Future[_Job], int]] = deque()
        self._size = 0

    def take(self, count: int) -> Frames | None:
        """The next frames, with the device moved on past them. None if they were not foreseen."""
        if self._blocks and count == self._size:
            future, k = self._blocks.popleft()
            loops, plants, frames = future.result()
            pairs = list(zip(map(_bytes, self._states), (loops, plants), strict=True))
            if all(now.tobytes() == states[k].tobytes() for now, states in pairs):
                for now, states in pairs:
                    now[:] = _bytes(states[k + 1 : k + 2])
                self._setpoints.pop(count)
                return frames[k]
        self.forget()
        return None

    def foresee(self, count: int) -> None:
        """Begin on the queued set-points, in blocks of the size that the host has just read."""
        self._size, begun = count, len(self._blocks) * count
        end = begun + _BLOCKS * count
        if count < _FEWEST_TICKS or end > len(self._setpoints) or not self._plant.is_steady(end):
            return
        blocks = tuple(self._setpoints.peek(start, count) for start in range(begun, end, count))
        loop, plant = (_bytes(state).copy().view(state.dtype) for state in self._states)
        before = self._blocks[-1][0] if self._blocks else _Job(loop, plant, np.empty(0, FRAME))
        # At exit the worker takes no more jobs, and a device may still be making itself safe.
        with suppress(RuntimeError):
            future = self._worker.submit(_follow_on, before, blocks)
            self._blocks.extend((future, k) for k in range(_BLOCKS))

    def forget(self) -> None:
        """Call it when set-points leave the queue in any other way than by `take`."""
        self._blocks.clear()


def _bytes(states: States) -> NDArray[np.uint8]:
    return states.view(np.uint8)  # NumPy would copy them field by field


def _follow_on(before: _Job | Future[_Job], blocks: tuple[Setpoints, ...]) -> _Job:
    last = before.result() if isinstance(before, Future) else before
    loops, plants = (np.empty(len(blocks) + 1, states.dtype) for states in last[:2])
    frames = np.empty((len(blocks), len(blocks[0])), FRAME)
    _play_blocks(last.loops, last.plants, loops, plants, blocks, frames)
    return _Job(loops, plants, frames)


@numba.njit(cache=True, nogil=True)
def _play_blocks(
    loops_before: States,
    plants_before: States,
    loops: States,
    plants: States,
    blocks: tuple[Setpoints, ...],
    frames: Frames,
) -> None:
    loops[0], plants[0] = loops_before[-1], plants_before[-1]
    drawn = np.empty((_PIECE, NORMALS_PER_TICK), np.float32)
    scratch = np.zeros((SCRATCH_ROWS, _PIECE), np.int64)
    for k in range(len(blocks)):
        loops[k + 1], plants[k + 1] = loops[k], plants[k]
        loop, plant = loops[k + 1 :], plants[k + 1 :]
        for start in range(0, len(blocks[k]), _PIECE):
            setpoints, answers = blocks[k][start:][:_PIECE], frames[k][start:][:_PIECE]
            normals = drawn[: len(setpoints)]
            fill_normals(plant[0].generator, normals.reshape(-1))
            done = play_open_loop(loop, plant, normals, setpoints, answers, scratch)
            play_ticks(loop, plant, normals[done:], setpoints[done:], answers[done:])
