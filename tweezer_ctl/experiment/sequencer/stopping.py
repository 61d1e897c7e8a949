"""Ending a λ once its ΔF has the precision that the config asks for.

The rule looks at the error and never at the value, and it counts trials and never time, so a seed
fixes where it stops. docs/precision.md says why the result and its error stay honest.
"""

import math

from hal.words import Frames
from tweezer_ctl.analysis.running import RunningEstimate
from tweezer_ctl.config.plan.precision import FEWEST_TRIALS, ROUGHEST, beyond_calibration
from tweezer_ctl.rig import Bench
from tweezer_ctl.storage.runfile.trials import Trials

_FIRST_LOOK = 60  # trials, before which an error is too rough to show
_GROWTH = 1.5  # of the trials between two looks, at most
_MARGIN = 1.002  # in the variance, for the rounding and the drift that the file's analysis adds
_SAMPLED_MARGIN = 1.03  # once the latest trials stand for all: three times the doubt of that


class StoppingRule:
    """`precision` is in kT_λ. The λ does not end before it has `fewest` trials."""

    def __init__(
        self, running: RunningEstimate, precision: float, fewest: int, bench: Bench
    ) -> None:
        self._precision, self._fewest, self._aim = precision, fewest, min(precision, ROUGHEST)
        self._running, self._bench, self._reports = running, bench, bench.alarms.reports
        self._next_look = _FIRST_LOOK
        self._variance, self._floor = math.inf, running.floor  # of one trial, and what stays

    def out_of_reach(self) -> str | None:
        """What to tell the operator, if the calibration cannot give the precision."""
        setup = self._running.setup
        if self._floor < self._aim:
            return None
        config, lambda_ = self._bench.config, setup.lambda_requested
        return beyond_calibration(config, lambda_, self._floor, setup.trials)

    def take(self, trials: Trials, frames: Frames, done: int) -> int | None:
        """The trials with which the λ is to end, or None. `done` includes these latest ones."""
        running, alarms = self._running, self._bench.alarms
        recent = list(alarms.recent)
        if new := alarms.reports - self._reports:
            running.withdraw(recent[-new:])
        self._reports = alarms.reports
        # A λ ends with a reverse trial, so a last forward one waits until the rule has looked.
        paired = max(len(trials) - done % 2, 0)
        running.add(trials[:paired], frames[:paired], recent)
        if paired and running.count >= self._next_look:
            self._look()
            enough = done - done % 2 >= self._fewest and running.count >= FEWEST_TRIALS
            if enough and running.count >= self._needed():
                return done - done % 2
        running.add(trials[paired:], frames[paired:], recent)
        return None

    def show(self) -> None:
        """Between two looks, the error is carried on as 1/√trials."""
        if self._variance < math.inf and (count := self._running.count):
            error = math.sqrt(self._variance / count + self._floor**2)
            self._bench.observer.precision(error, self._precision)

    def _look(self) -> None:
        """An estimate takes time, so each look comes half way to the likely end."""
        result, count = self._running.result(), self._running.count
        self._variance = math.inf
        if bar := result.delta_f.bar:
            self._floor = result.bar_floor
            self._variance = (bar.error**2 - self._floor**2) * self._running.kept
        end = max(self._needed(), FEWEST_TRIALS, self._fewest)
        self._next_look = math.floor(min((count + end) / 2, _GROWTH * count))

    def _needed(self) -> float:
        sampled = self._running.kept < self._running.count
        room = self._aim**2 / _MARGIN - self._floor**2
        return self._variance * (_SAMPLED_MARGIN if sampled else 1) / room if room > 0 else math.inf
