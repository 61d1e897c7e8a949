"""Cutting a stream of frames into trials, for the journal."""

from dataclasses import replace

import numpy as np

from hal.rig import Rig
from hal.words import FRAME, Frames, join
from tweezer_ctl.experiment.sequencer.progress import ScaleProgress
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.trial import windows
from tweezer_ctl.rig.stream import Chunk
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.frames import append_frames
from tweezer_ctl.storage.runfile.scales import describe_setup, scale_path
from tweezer_ctl.storage.runfile.trials import TRIAL, Trials, append_trials


class Recorder:
    """Frames are stored as they come. A trial's row follows once its last frame has."""

    def __init__(
        self,
        index: int,
        state: ScaleProgress,
        record: str,
        calibration: Calibration,
        rig: Rig,
        part: int,
    ) -> None:
        """`state` says how many trials and frames of this λ the file already holds."""
        from tweezer_ctl.storage.runfile.statistics import fill_statistics

        self._fill_statistics = fill_statistics  # compiled by now, before the stream begins
        self.done, setup = state.trials, state.setup
        self.path, self._setup, self._tick, self._part = scale_path(index), setup, rig.tick, part
        self._calibration, self._rig, self._index = calibration, rig, index
        self._period, self._recorded = setup.layout.ticks, setup.layout.recorded(record)
        self._next_row, self._first_trial = state.rows, state.trials
        self._pending: list[Frames] = []  # of the trial that has begun
        self._pending_ticks = 0
        self._starts: list[int] = []  # the tick at which each trial without a row began

    def take(self, chunk: Chunk) -> tuple[Edit, Trials, Frames]:
        """What to journal, the trials that this chunk completes, and their frames, one a row."""
        edit = append_frames(Edit(), f"{self.path}/frames", self._to_keep(chunk))
        period, overlap, before = self._period, self._setup.layout.overlap, self._pending_ticks
        self._starts += chunk.ticks[-before % period :: period].tolist()
        stops = chunk.ticks[period + overlap - 1 - before :: period]
        count = len(stops)
        self._pending.append(chunk.frames)
        self._pending_ticks += len(chunk.frames) - count * period
        trials = np.zeros(count, TRIAL)
        if not count:
            return edit, trials, chunk.frames[:0]
        frames, whole = join(self._pending), count * period
        self._pending = [frames[whole:]] if self._pending_ticks else []
        frames = windows(frames[: whole + overlap], period, overlap)
        rows = self._recorded.stop - self._recorded.start
        trials["first_row"] = np.arange(self._next_row, self._next_row + rows * count, rows)
        trials["part"] = self._part
        trials["start_time"] = np.multiply(self._starts[:count], self._tick)
        trials["stop_time"] = stops * self._tick
        del self._starts[:count]
        trials["direction"] = 1
        if self._setup.alternates:
            trials["direction"][1 - self.done % 2 :: 2] = -1
        quiet = self._setup.quiet
        qpd = self._calibration.linear_codes(frames[:, : quiet + 1], self._rig)
        self._fill_statistics(trials, quiet, qpd, frames["aod_x"], frames["flags"])
        self.done += count
        self._next_row += rows * count
        return append_trials(edit, self.path, trials), trials, frames

    def end_at(self, count: int, chunk: Chunk, trials: Trials) -> Edit:
        """What to journal in place of the last `take`, so that the λ ends with trial `count`."""
        ticks = (count - self._first_trial) * self._period - chunk.start
        kept = self._to_keep(Chunk(chunk.start, chunk.frames[:ticks], chunk.ticks[:ticks]))
        trials, self.done = trials[: len(trials) - (self.done - count)], count
        edit = append_trials(append_frames(Edit(), f"{self.path}/frames", kept), self.path, trials)
        return describe_setup(edit, self._index, replace(self._setup, trials=count, precise=True))

    def _to_keep(self, chunk: Chunk) -> Frames:
        first, stop = self._recorded.start, self._recorded.stop
        if stop - first == self._period:
            return chunk.frames
        data, period = np.ascontiguousarray(chunk.frames).view(np.uint8).data, self._period
        starts, size = range(-(chunk.start % period), len(chunk.frames), period), FRAME.itemsize
        pieces = [data[max(at + first, 0) * size : max(at + stop, 0) * size] for at in starts]
        return np.frombuffer(b"".join(pieces), FRAME)
