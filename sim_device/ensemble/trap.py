"""Trials in a harmonic trap whose centre and stiffness change every tick."""

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from sim_device.ensemble.intrinsics import aligned_zeros, fma, kernel
from sim_device.ensemble.normals import LANES, NormalStream, Singles, Words, fill_two_ticks

Floats = NDArray[np.float64]

# Work is summed in single precision for this many ticks only, so long protocols lose no digits.
FLUSH_TICKS = 256
NONE_KEPT = np.zeros((0, 0), float32)


class TrapEnsemble:
    """U = ½·stiffness[n]·(x − centre[n])², stepped with the exact propagator.

    A trial starts in equilibrium with row 0. Each later row takes over at once, which is the work,
    and then holds for one `tick`. Thermal and injected noise add up to one Gaussian, whose
    variance goes with each row's `temperature`. `start` gives x another first mean and variance.
    """

    def __init__(
        self,
        centre: Floats,
        stiffness: Floats,
        tick: float,
        temperature: Floats | float = 1.0,
        start: tuple[float, float] | None = None,
    ) -> None:
        if len(centre) != len(stiffness) or len(centre) < 2:
            raise ValueError("centre and stiffness need the same number of rows, at least two")
        if not (np.isfinite([centre, stiffness]).all() and np.min(stiffness) > 0 and tick > 0):
            raise ValueError("centres must be finite, and stiffnesses and the tick positive")
        move, held = np.diff(centre), stiffness[1:]
        pull, temperature = -np.expm1(-held * tick), np.broadcast_to(temperature, len(centre))
        mean, variance = start or (centre[0], temperature[0] / stiffness[0])
        # The kernel follows x − centre, which stays small however far the trap travels.
        columns = (
            np.diff(stiffness) / 2,
            -held * move,
            -pull,
            -(1 - pull) * move,
            np.sqrt(-np.expm1(-2 * held * tick) * temperature[1:] / held),
        )
        self._rows = np.stack(columns, axis=1).astype(float32)
        self._fixed_work = float(np.sum(held * move**2) / 2)
        self._start_lag, self._start_width = float32(mean - centre[0]), float32(np.sqrt(variance))
        self._centre_before = centre[:-1]

    def work(self, trials: int, seed: np.random.SeedSequence | int) -> Floats:
        """The work of each trial."""
        return self._run(trials, seed, np.zeros(0))

    def work_and_path(
        self, trials: int, seed: np.random.SeedSequence | int
    ) -> tuple[Floats, Floats]:
        """The same work, and the mean position as each of rows 1 to N takes over."""
        total = np.zeros(len(self._rows))
        return self._run(trials, seed, total), total / trials + self._centre_before

    def trajectories(self, trials: int, seed: np.random.SeedSequence | int) -> Floats:
        """The positions of the same trials as each of rows 1 to N takes over, a row a trial."""
        kept = np.empty((len(self._rows), trials), float32)
        self._run(trials, seed, np.zeros(0), kept)
        return kept.T + self._centre_before

    def _run(
        self,
        trials: int,
        seed: np.random.SeedSequence | int,
        path: Floats,
        kept: Singles = NONE_KEPT,
    ) -> Floats:
        stream = NormalStream(seed)
        work = np.full(trials, self._fixed_work)
        start = stream.draw(trials) * self._start_width + self._start_lag
        _step(self._rows, start, stream.state, aligned_zeros(4 * LANES, float32), work, path, kept)
        return work


@kernel
def _step(
    rows: Singles,
    start: Singles,
    state: Words,
    scratch: Singles,
    work: Floats,
    path: Floats,
    kept: Singles,
) -> None:
    offset, recent, noise = scratch[:LANES], scratch[LANES : 2 * LANES], scratch[2 * LANES :]
    for first in range(0, start.size, LANES):
        used = min(LANES, start.size - first)
        for lane in range(used):
            offset[lane] = start[first + lane]
        for n in range(len(rows)):
            if n % 2 == 0:
                fill_two_ticks(state, noise)
            if path.size:
                for lane in range(used):
                    path[n] += offset[lane]
            if kept.size:
                for lane in range(used):
                    kept[n, first + lane] = offset[lane]
            square, linear = rows[n, 0], rows[n, 1]
            relax, shift, kick = rows[n, 2], rows[n, 3], rows[n, 4]
            half = (n & 1) * LANES
            for lane in range(LANES):
                x = offset[lane]
                recent[lane] = fma(fma(square, x, linear), x, recent[lane])
                offset[lane] = x + fma(relax, x, fma(kick, noise[half + lane], shift))
            if (n + 1) % FLUSH_TICKS == 0 or n + 1 == len(rows):
                for lane in range(used):
                    work[first + lane] += recent[lane]
                recent[:] = 0
