"""The recent frames, as the window keeps them, and the curves that it draws from them."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from hal.rig import Floats
from hal.words import FRAME, Frames, join
from tweezer_ctl.cli.live.messages import HISTORY_SECONDS, Status

SUM_SECONDS = 30.0
_SUM_STEP = 0.04  # s averaged in each point


class History:
    def __init__(self) -> None:
        self.frames: Frames = np.zeros(0, FRAME)  # consecutive, so a gap starts them anew
        self.sums: deque[tuple[float, float]] = deque(maxlen=round(2 * SUM_SECONDS / _SUM_STEP))
        self._unsummed = 0

    def add(self, status: Status, words: bytes) -> None:
        if not len(fresh := np.frombuffer(words, FRAME)):
            return
        ticks = np.concatenate([self.frames["tick"][-1:], fresh["tick"]])
        if len(gaps := np.flatnonzero(np.diff(ticks) != 1)):
            self.frames = fresh[gaps[-1] + 1 - (len(ticks) - len(fresh)) :]
            self._unsummed = len(self.frames)
            self.sums.append((status.now - len(self.frames) * status.tick, math.nan))
        else:
            self.frames = join([self.frames, fresh])
            self._unsummed += len(fresh)
        self.frames = self.latest(HISTORY_SECONDS, status)
        self._add_sums(status)

    def latest(self, seconds: float, status: Status) -> Frames:
        return self.frames[-round(seconds / status.tick) :]

    def _add_sums(self, status: Status) -> None:
        step, waiting = round(_SUM_STEP / status.tick), min(self._unsummed, len(self.frames))
        count, self._unsummed = divmod(waiting, step)
        codes = self.frames["qpd_sum"][len(self.frames) - waiting :][: count * step]
        volts = codes.reshape(count, step).mean(axis=1) * status.volts_per_code
        times = status.now - (waiting - step * np.arange(1, count + 1)) * status.tick
        self.sums.extend(zip(times.tolist(), volts.tolist(), strict=True))


@dataclass(frozen=True)
class Units:
    """Nanometres once there is a calibration, and volts until then."""

    name: str
    per_code: float
    x_offset: float

    @classmethod
    def of(cls, status: Status) -> "Units":
        if (physical := status.physical) is None:
            return cls("V", status.volts_per_code, 0.0)
        return cls("nm", status.volts_per_code / physical.gain * 1e9, physical.offset * 1e9)

    def read(self, frames: Frames, axis: str) -> Floats:
        """Only x is calibrated: y borrows its gain, and keeps its own offset."""
        return frames[f"qpd_{axis}"] * self.per_code - (self.x_offset if axis == "x" else 0)


def envelope(values: Floats, pieces: int) -> tuple[Floats, Floats]:
    """Places, counted back from the end, and values, thinned so that no spike is lost."""
    if (size := len(values) // pieces) < 2:
        return np.arange(-len(values), 0.0), values
    starts = np.arange(len(values) % size, len(values), size)
    ends = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.repeat(starts + size / 2 - len(values), 2), np.column_stack(ends).ravel()
