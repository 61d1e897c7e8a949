"""Trials in a harmonic trap whose centre and stiffness change every tick."""

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from sim_device.ensemble.intrinsics import aligned_zeros, fma, inlined, kernel
from sim_device.ensemble.normals import LANES, NormalStream, Singles, Words, fill_two_ticks

Floats = NDArray[np.float64]
_Moves = tuple[float32, float32, float32, float32]  # work for each x, relaxation, shift and kick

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
        fixed_work = float(np.sum(held * move**2) / 2)
        self._start = float32(mean - centre[0]), float32(np.sqrt(variance)), fixed_work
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
        work, scratch = np.empty(trials), aligned_zeros(4 * LANES, float32)
        _step(self._rows, self._start, NormalStream(seed).state, scratch, work, path, kept)
        return work


@kernel
def _step(
    rows: Singles,
    start: tuple[float32, float32, float],
    state: Words,
    scratch: Singles,
    work: Floats,
    path: Floats,
    kept: Singles,
) -> None:
    """`start` has the mean and the width of x − centre, and the work that every trial does."""
    offset, recent, noise = scratch[:LANES], scratch[LANES : 2 * LANES], scratch[2 * LANES :]
    lag, width, fixed_work = start
    for first in range(0, work.size, 2 * LANES):  # until a trial begins, `work` holds its start
        fill_two_ticks(state, noise)
        starts = work[first : first + 2 * LANES]
        for lane in range(starts.size):
            starts[lane] = noise[lane] * width + lag
    for first in range(0, work.size, LANES):
        done = work[first : first + LANES]
        for lane in range(done.size):
            offset[lane], done[lane] = done[lane], fixed_work
        for n in range(0, len(rows), 2):
            fill_two_ticks(state, noise)
            if n + 1 < len(rows) and not (path.size or kept.size or rows[n, 0] or rows[n + 1, 0]):
                # Most trials come here: nothing is kept, and the stiffness stays as it is.
                now, then = _moves(rows, n), _moves(rows, n + 1)
                for lane in range(LANES):
                    x = offset[lane]
                    moved = _moved(x, noise[lane], now)
                    recent[lane] = fma(then[0], moved, fma(now[0], x, recent[lane]))
                    offset[lane] = _moved(moved, noise[LANES + lane], then)
            else:
                for tick in range(n, min(n + 2, len(rows))):
                    if path.size:
                        for lane in range(done.size):
                            path[tick] += offset[lane]
                    if kept.size:
                        for lane in range(done.size):
                            kept[tick, first + lane] = offset[lane]
                    square, now, half = rows[tick, 0], _moves(rows, tick), (tick & 1) * LANES
                    for lane in range(LANES):
                        x = offset[lane]
                        recent[lane] = fma(fma(square, x, now[0]), x, recent[lane])
                        offset[lane] = _moved(x, noise[half + lane], now)
            if (n + 2) % FLUSH_TICKS == 0 or n + 2 >= len(rows):
                for lane in range(done.size):
                    done[lane] += recent[lane]
                recent[:] = 0


@inlined
def _moves(rows: Singles, n: int) -> _Moves:
    return rows[n, 1], rows[n, 2], rows[n, 3], rows[n, 4]


@inlined
def _moved(x: float32, noise: float32, moves: _Moves) -> float32:
    _, relax, shift, kick = moves
    return x + fma(relax, x, fma(kick, noise, shift))
