"""One stream of set-points, kept well ahead of the loop, and the frame that answers each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hal.device import Device
from hal.errors import DeviceError
from hal.words import FRAME, Flag, Frames, Mode, Setpoints, flags_in, join

CHUNK_SECONDS = 0.4  # a fault is named within two chunks, and so within a second
_CHUNKS_AHEAD = 8  # so the host may stall for 2.8 s
SECONDS_AHEAD = _CHUNKS_AHEAD * CHUNK_SECONDS  # from a frame to a set-point that can answer it
_LONGEST_SILENCE = 30.0  # s of rig time
_WRAP = 2**32

Source = Callable[[int, int], Setpoints]
"""Given a start and a count, returns those set-points as a new array."""
Report = Callable[[str, int, int, str], None]
"""Given an alarm's kind, its first and last tick, and a detail."""


@dataclass(frozen=True)
class Chunk:
    """The frames of set-points `start` onwards. A lost one is there, flagged MISSING."""

    start: int
    frames: Frames
    ticks: NDArray[np.int64]  # since the device was opened

    @cached_property
    def flags(self) -> Flag:
        """Every flag that any of its frames has."""
        return flags_in(self.frames)

    def after(self, rows: int, start: int) -> "Chunk":
        return Chunk(start, self.frames[rows:], self.ticks[rows:])


class Link:
    """A device whose transfers are split into blocks, and whose tick count does not wrap."""

    def __init__(self, device: Device, block: int | None) -> None:
        self.device = device
        self.chunk = min(
            round(CHUNK_SECONDS / device.rig.tick),
            device.capabilities.buffer_ticks // (_CHUNKS_AHEAD + 1),
        )
        # Short reads keep a live view smooth.
        usual = self.chunk // 10 if device.capabilities.real_time else self.chunk
        self.block = min(block or usual, self.chunk)
        self.now = 0  # the tick after the last frame read
        self.next_tag = 1
        self.on_frames: Callable[[Frames], None] = lambda frames: None
        self._origin: int | None = None

    def write(self, setpoints: Setpoints) -> None:
        for start in range(0, len(setpoints), self.block):
            self.device.write(setpoints[start : start + self.block])

    def read(self, count: int) -> tuple[Frames, NDArray[np.int64]]:
        blocks = []
        for start in range(0, count, self.block):
            blocks.append(self.device.read(min(self.block, count - start)))
            self.on_frames(blocks[-1])
        frames = join(blocks)
        counted = frames["tick"]
        if self._origin is None:
            self._origin = int(counted[0])
        expected = (self._origin + self.now) % _WRAP
        if (int(counted[0]), int(counted[-1])) == (expected, expected + len(frames) - 1):
            ticks = np.arange(self.now, self.now + len(frames), dtype=np.int64)
        else:
            ticks = (counted - np.uint32(expected)).astype(np.int64) + self.now
        self.now = int(ticks[-1]) + 1
        return frames, ticks


class Stream:
    """Set-points are tagged with a running count, by which their frames find their places.

    How far the host reads and writes depends only on the frames, never on the block size or the
    clock, so a seed gives the same data every time.
    """

    def __init__(self, link: Link, source: Source, total: int, report: Report) -> None:
        self._link, self._source, self._total, self._report = link, source, total, report
        self._first_tag = link.next_tag
        link.next_tag = (link.next_tag + total) % _WRAP
        self._written = self._placed = self._delivered = 0
        self._last_live = link.now
        self._counting = np.arange(link.chunk, dtype=np.uint32)
        self._held: list[Chunk] = []

    def next_chunk(self, most: int | None = None) -> Chunk | None:
        """The next frames, `most` of them if that is less than a usual chunk. None at the end."""
        start, link = self._delivered, self._link
        stop = min(start + min(most or link.chunk, link.chunk), self._total)
        if start == stop:
            return None
        self._top_up()
        while self._placed < stop:
            self._receive(stop - self._placed)
        self._delivered, count = stop, stop - start
        if len(self._held) == 1 and self._placed == stop:
            return self._held.pop()
        frames = join([piece.frames for piece in self._held])
        ticks = np.concatenate([piece.ticks for piece in self._held])
        self._held = [Chunk(stop, frames[count:], ticks[count:])] if len(frames) > count else []
        return Chunk(start, frames[:count], ticks[:count])

    def _top_up(self) -> None:
        link = self._link
        while self._written < min(self._delivered + _CHUNKS_AHEAD * link.chunk, self._total):
            count = min(link.chunk, self._total - self._written)
            words = self._source(self._written, count)
            first = np.uint32((self._first_tag + self._written) % _WRAP)
            words["tag"] = self._counting[:count] + first
            self._written += count
            if self._written == self._total:
                words["mode"][-1] |= Mode.LAST
            link.write(words)

    def _receive(self, count: int) -> None:
        before = self._link.now
        frames, ticks = self._link.read(count)
        whole = Chunk(self._placed, frames, ticks)
        if self._link.now - before == count and Flag.DRY not in whole.flags:
            self._place(whole)
            return
        # Split wherever frames are missing, or the loop runs dry or takes up again.
        dry = frames["flags"] & Flag.DRY != 0
        lost = np.diff(ticks, prepend=before - 1) - 1
        cuts = np.flatnonzero((lost[1:] != 0) | (dry[1:] != dry[:-1])) + 1
        for start, stop in zip([0, *cuts], [*cuts, count], strict=True):
            self._receive_piece(frames[start:stop], ticks[start:stop], int(lost[start]))
        if (self._link.now - self._last_live) * self._link.device.rig.tick > _LONGEST_SILENCE:
            raise DeviceError(
                f"The loop has taken no set-point for {_LONGEST_SILENCE:g} s, and is in its safe "
                "state. Run 'tweezer check' on this config."
            )

    def _receive_piece(self, frames: Frames, ticks: NDArray[np.int64], lost: int) -> None:
        first, flags = int(ticks[0]), int(frames["flags"][0])
        if lost and (self._placed or not flags & Flag.DRY or flags & Flag.OVERFLOW):
            self._report("lost_frames", first - lost, first, f"{lost:,} of them")
        if not flags & Flag.DRY:
            self._place(Chunk(self._placed, frames, ticks))
            return
        if lost and (self._placed or flags & Flag.OVERFLOW):
            self._pad(min(self._placed + lost, self._written), first)
        if flags & Flag.UNDERRUN and self._placed:
            self._report("underrun", first, int(ticks[-1]), "the loop made itself safe meanwhile")

    def _place(self, piece: Chunk) -> None:
        """Its tags say how far from its `start` it really belongs."""
        frames, ticks = piece.frames, piece.ticks
        expected = (self._first_tag + self._placed) % _WRAP
        ahead = (int(frames["tag"][0]) - expected + _WRAP // 2) % _WRAP - _WRAP // 2
        if self._placed + ahead + len(frames) > self._written:
            raise DeviceError(
                "The loop answered set-points that were never sent. Close any other program that "
                "uses the card, and run 'tweezer check' on this config."
            )
        if ahead:
            self._pad(self._placed + ahead, int(ticks[0]))
            piece = piece.after(max(-ahead, 0), self._placed)
        self._held.append(piece)
        self._placed += len(piece.frames)
        self._last_live = int(ticks[-1])

    def _pad(self, until: int, next_tick: int) -> None:
        if (count := until - self._placed) > 0:
            frames = np.zeros(count, FRAME)
            frames["flags"] = Flag.MISSING
            self._held.append(Chunk(self._placed, frames, np.arange(next_tick - count, next_tick)))
            self._placed = until
