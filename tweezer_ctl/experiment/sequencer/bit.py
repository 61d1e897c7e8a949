"""Playing trials that start from a prepared bit."""

from typing import Any

import numpy as np

from hal.words import Flag, Frames, Mode, Setpoints
from tweezer_ctl.experiment.sequencer.tracker import OffsetTracker
from tweezer_ctl.experiment.sequencer.trials import FeedbackPlayer
from tweezer_ctl.physics.protocols.schedule.bit import HELD_SHARE, BitSchedule, prepared_side
from tweezer_ctl.storage.runfile.trials import Trials


class BitPlayer(FeedbackPlayer):
    """Each wait begins with the feedback off, and the real trap in one of the wells in turn."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        assert isinstance(self._drive.schedule, BitSchedule)
        self._schedule, self._first_trial = self._drive.schedule, self._recorder.done
        clock, lambda_ = self._calibration.clock, self._setup.lambda_.value
        self._tracker = OffsetTracker(self._schedule.offset_memory(lambda_, clock.tick, clock.tau))

    def _setpoints(self, start: int, count: int) -> Setpoints:
        words, layout = super()._setpoints(start, count), self._setup.layout
        trial, tick = np.divmod(np.arange(start, start + count), layout.ticks)
        held = tick < HELD_SHARE * layout.lead
        well = prepared_side(self._first_trial + trial[held]) * self._schedule.minimum
        words["x"][held] = self._bench.rig.position_to_code(well * self._calibration.clock.sigma)
        words["mode"][held] = Mode.NOISE_X
        return words

    def _track(self, chunk: Frames, trials: Trials, frames: Frames) -> None:
        """Only while the wells merge, when the bead is as often on the left as on the right.

        Later it is mostly on the right, where an error of the gain would pass for an offset.
        """
        lead, alarm = self._setup.layout.lead, self._bench.alarms.latest
        merging = slice(lead // 2, lead + self._schedule.merged)
        usable = trials["flags"] & (Flag.MISSING | Flag.SATURATED) == 0
        if alarm:
            usable &= trials["start_time"] > alarm.stop
        middles = trials["start_time"] + (merging.start + merging.stop) / 2 * self._bench.rig.tick
        for n in np.flatnonzero(usable):
            self._tracker.add(middles[n], self._meter.loop_offset(frames[n, merging], self._drive))
