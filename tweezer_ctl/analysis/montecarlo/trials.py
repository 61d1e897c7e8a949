"""A protocol's own results in the Monte Carlo: its `results` reads simulated trials."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.analysis.experiment import results_of
from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, Purpose, build_kernel, stream_seed
from tweezer_ctl.analysis.montecarlo.plane import simulate_plane
from tweezer_ctl.analysis.montecarlo.repeats import spread_of
from tweezer_ctl.analysis.montecarlo.strokes import SimulatedStrokes
from tweezer_ctl.analysis.montecarlo.workers import Workers
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols import Clock, Protocol, ProtocolResults
from tweezer_ctl.physics.protocols.moments import Conditions
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.protocols.schedule.bit import prepared_side

_GROUP_VALUES = 2**23  # positions that are held at once
_LANES = 256  # the kernels step this many trials at once, however few are asked for


class SimulatedTrials:
    """One repeat, as `Trials`. A group of trials is stepped from its own seed when it is read."""

    def __init__(self, job: Ensemble, clock: Clock, seed: np.random.SeedSequence) -> None:
        self.schedule, self.clock, self.lambda_ = (
            job.schedule,
            clock,
            Measured(job.lambda_ * max(job.stiffening, 1), 0),
        )
        self.conditions = Conditions(job.scaled_tick, job.stiffening, np.zeros(job.schedule.steps))
        self.job, self._seed = job, seed
        self.direction = np.ones(job.forward_trials + job.reverse_trials, np.int8)
        self.direction[1 : 2 * job.reverse_trials : 2] = -1
        self.valid = np.ones(len(self.direction), bool)

    @property
    def time(self) -> Floats:
        return (np.arange(self.schedule.steps) + 0.5) * self.clock.tick

    @property
    def observations(self) -> Any:
        return None

    @cached_property
    def work(self) -> Floats:
        work = np.zeros(len(self.direction))
        if not self.schedule.is_static:
            for kernel, indices, seed in self._groups():
                work[indices] = kernel.work(len(indices), seed)
        return work

    def trajectories(self, trials: slice = slice(None)) -> Floats:
        x = np.empty((len(chosen := range(len(self.direction))[trials]), self.schedule.steps))
        for indices, batch in self.batches(trials):
            x[(indices - chosen.start) // chosen.step] = batch * self.clock.sigma
        return x

    def batches(self, trials: slice = slice(None)) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        chosen = np.zeros(len(self.direction), bool)
        chosen[trials] = True
        for kernel, indices, seed in self._groups():
            if (wanted := chosen[indices]).any():
                yield indices[wanted], kernel.trajectories(len(indices), seed)[wanted]

    def _groups(self) -> Iterator[tuple[Any, NDArray[np.intp], np.random.SeedSequence]]:
        size = max(_GROUP_VALUES // self.schedule.steps, 1)
        size = size // _LANES * _LANES or size
        for sign in np.unique(self.direction):
            kernel = build_kernel(self.job, self.schedule if sign > 0 else self.schedule.reversed())
            indices = np.flatnonzero(self.direction == sign)
            for first in range(0, len(indices), size):
                key = (*self._seed.spawn_key, int(indices[first]))
                seed = np.random.SeedSequence(self._seed.entropy, spawn_key=key)
                yield kernel, indices[first : first + size], seed


class SimulatedBits(SimulatedTrials):
    """Trials that start in the two wells in turn. Only their ends are kept."""

    @cached_property
    def _played(self) -> tuple[Floats, Floats]:
        kernel: Any = build_kernel(self.job, self.schedule)
        sides = prepared_side(range(len(self.direction)))
        return kernel.work_and_ends(sides, self._seed)

    @cached_property
    def work(self) -> Floats:
        return self._played[0]

    @property
    def observations(self) -> Floats:
        return self._played[1]


class SimulatedPlane(SimulatedTrials):
    """One bead through all the trials, on both axes. Only its averages are kept."""

    @property
    def observations(self) -> Any:
        return simulate_plane(self.job, self._seed)


SIMULATED: dict[str, Callable[[Ensemble, Clock, np.random.SeedSequence], Any]] = {
    "bit": SimulatedBits,
    "ratchet": SimulatedStrokes,
    "plane": SimulatedPlane,
}
"""By the schedule's kind, for those whose results need more than `SimulatedTrials` has."""


def results_over_repeats(
    protocol: Protocol, job: Ensemble, clock: Clock, repeats: int, seed: int, workers: Workers
) -> tuple[Measured | None, ProtocolResults | None]:
    """The mean forward work and the protocol's values, each as mean ± scatter over the repeats.

    The table, the plots and the warnings are those of the first repeat.
    """
    repeat = partial(_one_repeat, protocol, job, clock, seed)
    first = repeat(0)[1]
    cells = list(_cells(first.values)) if first else []
    table = np.array(workers(partial(_numbers, repeat, len(cells)), repeats))
    mean_work, *spreads = map(spread_of, table.T)
    # A bare number that no repeat changes is a setting or a theory, and text has no scatter.
    found = (
        cell if isinstance(cell, str | int | float) and not (spread and spread.error) else spread
        for cell, spread in zip(cells, spreads, strict=True)
    )
    return mean_work, first and replace(first, values=_refilled(first.values, found))


def _one_repeat(
    protocol: Protocol, job: Ensemble, clock: Clock, seed: int, repeat: int
) -> tuple[float, ProtocolResults | None]:
    simulated = SIMULATED.get(job.schedule.kind, SimulatedTrials)
    trials = simulated(job, clock, stream_seed(job, seed, Purpose.RESULTS, repeat))
    results = results_of(protocol, trials, clock)
    return math.nan if job.reverse_trials else float(trials.work.mean()), results


def _numbers(
    repeat: Callable[[int], tuple[float, ProtocolResults | None]], count: int, number: int
) -> tuple[float, ...]:
    mean_work, results = repeat(number)
    cells = list(_cells(results.values)) if results else []
    if len(cells) != count:
        cells = [None] * count
    return mean_work, *(math.nan if isinstance(c, str | None) else float(c) for c in cells)


def _cells(values: Any) -> Iterator[Any]:
    if isinstance(values, dict | list):
        for each in values.values() if isinstance(values, dict) else values:
            yield from _cells(each)
    else:
        yield values


def _refilled(values: Any, cells: Iterator[Any]) -> Any:
    if isinstance(values, dict):
        return {name: _refilled(each, cells) for name, each in values.items()}
    return [_refilled(each, cells) for each in values] if isinstance(values, list) else next(cells)
