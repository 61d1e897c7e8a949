"""The ratchet's strokes in the Monte Carlo, with the search for its gain if that is `auto`."""

import math
from functools import cached_property

import numpy as np

from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.protocols import Clock
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.protocols.schedule.ratchet import COUNTED_FROM, RatchetSchedule
from tweezer_ctl.physics.ratchet.strokes import Strokes, find_gain, search_strokes
from tweezer_ctl.physics.rig_model import Dynamics


class SimulatedStrokes:
    """One repeat, with as much of `Trials` as the ratchet's results read."""

    def __init__(self, job: Ensemble, clock: Clock, seed: np.random.SeedSequence) -> None:
        assert isinstance(job.schedule, RatchetSchedule)
        self.schedule, self._random = job.schedule, np.random.default_rng(seed)
        self._loop = job.schedule.loop(job.scaled_tick, Dynamics(job.loop_delay))
        self.valid = np.ones(job.forward_trials, bool)

    @cached_property
    def observations(self) -> Strokes:
        count, load = len(self.valid), float(self.schedule.load)
        gain = float(self.schedule.gain) or find_gain(
            lambda gain: self._play(gain, search_strokes(count)), self._loop, load
        )
        if gain is None:
            raise InputError("no gain was found to give zero input. Give a number, such as 1.")
        return self._play(gain, count)

    @property
    def work(self) -> Floats:
        return self.observations.work

    def _play(self, gain: float, count: int) -> Strokes:
        from sim_device.ensemble.ratchet import RatchetLoop, ratchet_strokes

        schedule, loop, stroke = self.schedule, self._loop, float(self.schedule.stroke)
        asked = float(schedule.load), gain, COUNTED_FROM * stroke, stroke, schedule.stroke_ticks
        shake = math.sqrt(max(1 - 1 / loop.lambda_, 0) / loop.rig.noise_gain(loop.relaxation))
        rig = loop.relaxation, float(loop.delay), loop.noise, loop.lambda_, shake
        sums, ends, path = ratchet_strokes(RatchetLoop(*asked, *rig), count, self._random)
        return Strokes(sums, gain, loop, ends > stroke, schedule.centre[0] + path)
