"""Trials in a potential that feedback makes, by moving a harmonic trap every tick."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from sim_device.ensemble.intrinsics import aligned_zeros, fma, inlined, kernel
from sim_device.ensemble.normals import LANES, NormalStream, Singles, Words, fill_two_ticks
from sim_device.ensemble.quartic import quartic_terms, step_quartic
from sim_device.ensemble.trap import FLUSH_TICKS, NONE_KEPT, Floats

_HISTORY = 9  # Rows of scratch memory ahead of the ring of past positions.


@dataclass(frozen=True, eq=False)
class Landscape:
    """U = walls(x) + depth[n]·shape(x) + tilt[n]·x, tabulated on an even grid.

    If there are walls, they and the shape must be polynomials of degree 4 at most.
    """

    grid: Floats
    shape: Floats
    slope: Floats
    depth: Floats
    tilt: Floats
    walls: Floats | float = 0.0

    def __post_init__(self) -> None:
        for arrays in ((self.grid, self.shape, self.slope), (self.depth, self.tilt)):
            if len({len(array) for array in arrays}) > 1 or len(arrays[0]) < 2:
                raise ValueError("a landscape needs tables of matching lengths, at least two")
            if not np.isfinite(arrays).all():
                raise ValueError("a landscape must be finite")

    def draw_equilibrium(self, trials: int, rng: np.random.Generator) -> Floats:
        """Exact Boltzmann samples of row 0: between grid points the density is an exponential."""
        energy = self.walls + self.depth[0] * self.shape + self.tilt[0] * self.grid
        rise = np.diff(energy)
        steepness = np.maximum(np.abs(rise), 1e-12)
        lower_end = np.minimum(energy[:-1], energy[1:])
        mass = np.cumsum(np.exp(energy.min() - lower_end) * -np.expm1(-steepness) / steepness)
        cell = np.searchsorted(mass, rng.random(trials) * mass[-1])
        uphill = -np.log1p(rng.random(trials) * np.expm1(-steepness[cell])) / steepness[cell]
        return self.grid[cell] + np.where(rise[cell] > 0, uphill, 1 - uphill) * self.spacing

    @property
    def spacing(self) -> float:
        return float(self.grid[-1] - self.grid[0]) / (len(self.grid) - 1)


@dataclass(frozen=True)
class Loop:
    """Each tick a trap of unit stiffness is centred on y − lead·U′(y), y being x `delay` ago.

    The delay is in ticks, and need not be whole. `kick` is the width of one tick's noise, thermal
    and injected together.
    """

    tick: float
    delay: float
    lead: float
    kick: float

    def __post_init__(self) -> None:
        if not (self.tick > 0 and 0 <= self.delay < math.inf):
            raise ValueError("the tick must be positive, and the delay not negative")


class VirtualEnsemble:
    """A landscape made by a feedback loop. Rows are as in TrapEnsemble.

    Trials start from the Boltzmann distribution of row 0, which then holds for `settle` ticks
    before row 1 takes over. `fixed_work` is that of any change in U that is the same at every x.
    """

    def __init__(
        self, landscape: Landscape, loop: Loop, settle: int = 0, fixed_work: float = 0.0
    ) -> None:
        self._landscape, self._settle, self._fixed_work = landscape, settle, fixed_work
        depth = np.pad(landscape.depth, (settle, 0), mode="edge")
        tilt = np.pad(landscape.tilt, (settle, 0), mode="edge")
        self._rows = np.stack(
            [loop.lead * depth[1:], loop.lead * tilt[1:], np.diff(depth), np.diff(tilt)],
            1,
            dtype=float32,
        )
        grid = landscape.grid
        self._terms = quartic_terms(grid, landscape.shape, loop.lead * landscape.walls)
        if self._terms is None and np.any(landscape.walls):
            raise ValueError("walls need a landscape of polynomials")
        self._ends = float32(grid[0]), float32(grid[-1])
        origin_and_scale = float32(grid[0]), float32(1 / landscape.spacing)
        self._tables = origin_and_scale, _cells(landscape.slope), _cells(landscape.shape)
        pull = -math.expm1(-loop.tick)
        self._loop = (float32(pull), float32(loop.kick), int(loop.delay), float32(loop.delay % 1))

    def work(self, trials: int, seed: np.random.SeedSequence | int) -> Floats:
        """The work of each trial."""
        return self._run(trials, seed, np.zeros(0))

    def work_and_path(
        self, trials: int, seed: np.random.SeedSequence | int
    ) -> tuple[Floats, Floats]:
        """The same work, and the mean position as each of rows 1 to N takes over."""
        total = np.zeros(len(self._rows))
        return self._run(trials, seed, total), total[self._settle :] / trials

    def trajectories(self, trials: int, seed: np.random.SeedSequence | int) -> Floats:
        """The positions of the same trials as each of rows 1 to N takes over, a row a trial."""
        kept = np.empty((len(self._rows) - self._settle, trials), float32)
        self._run(trials, seed, np.zeros(0), kept)
        return kept.T.astype(float)

    def work_and_ends(
        self, sides: NDArray[np.int_], seed: np.random.SeedSequence | int
    ) -> tuple[Floats, Floats]:
        """Of trials that start on these sides of a symmetric row 0: work, and first and last x."""
        start = np.copysign(self._start(len(sides), seed), sides)
        last = np.empty((1, len(sides)), float32)
        return self._advance(start, seed, np.zeros(0), last), np.stack([start, last[0]], axis=1)

    def _start(self, trials: int, seed: np.random.SeedSequence | int) -> Floats:
        return self._landscape.draw_equilibrium(trials, np.random.default_rng(seed))

    def _run(
        self,
        trials: int,
        seed: np.random.SeedSequence | int,
        path: Floats,
        kept: Singles = NONE_KEPT,
    ) -> Floats:
        return self._advance(self._start(trials, seed), seed, path, kept)

    def _advance(
        self, start: Floats, seed: np.random.SeedSequence | int, path: Floats, kept: Singles
    ) -> Floats:
        work = np.full(len(start), self._fixed_work)
        scratch = aligned_zeros((_HISTORY + self._loop[2] + 2) * LANES, float32).reshape(-1, LANES)
        memory = (NormalStream(seed).state, scratch)
        common = self._loop, start, memory, work, path, kept
        if self._terms is None:
            _step(self._rows, self._tables, *common)
        else:
            step_quartic(self._rows, (self._ends, self._terms), *common)
        return work


def _cells(values: Floats) -> Words:
    """Each grid point's value and its rise to the next, packed so that one load fetches both."""
    pairs = np.stack([values, np.diff(values, append=values[-1])], axis=1, dtype=float32)
    return pairs.view(np.uint64).ravel()


@inlined
def _interpolate(
    cells: Words,
    grid: tuple[float32, float32],
    x: Singles,
    scratch: tuple[NDArray[np.uint32], Words, Singles],
    out: Singles,
) -> None:
    # Three loops, so that only the fetch, which no processor does well in vectors, is scalar.
    (origin, scale), (index, fetched, pairs) = grid, scratch
    last = float32(cells.size - 1)
    for lane in range(LANES):
        place = (x[lane] - origin) * scale
        place = place if place > 0 else float32(0)  # NaN too lands inside the table.
        place = place if place < last else last
        cell = np.int32(place)
        index[lane] = cell
        out[lane] = place - float32(cell)
    for lane in range(LANES):
        fetched[lane] = cells[index[lane]]
    for lane in range(LANES):
        out[lane] = fma(out[lane], pairs[2 * lane + 1], pairs[2 * lane])


@kernel
def _step(
    rows: Singles,
    tables: tuple[tuple[float32, float32], Words, Words],
    loop: tuple[float32, float32, int, float32],
    start: Floats,
    memory: tuple[Words, Singles],
    work: Floats,
    path: Floats,
    kept: Singles,
) -> None:
    grid, slopes, shapes = tables
    pull, kick, whole_delay, part_delay = loop
    state, rows_of = memory
    x, recent, seen, looked_up = rows_of[0], rows_of[1], rows_of[2], rows_of[3]
    noise, pairs = rows_of[4:6].reshape(-1), rows_of[6:8].reshape(-1)
    scratch = (rows_of[8].view(np.uint32), pairs.view(np.uint64), pairs)
    history, ring = rows_of[_HISTORY:], whole_delay + 2
    first_kept = len(rows) - len(kept)  # the last ticks are the ones that are kept
    for first in range(0, start.size, LANES):
        used = min(LANES, start.size - first)
        for lane in range(used):
            x[lane] = start[first + lane]
        for age in range(ring):
            for lane in range(LANES):
                history[age, lane] = x[lane]
        for n in range(len(rows)):
            if n % 2 == 0:
                fill_two_ticks(state, noise)
            if path.size:
                for lane in range(used):
                    path[n] += x[lane]
            if n >= first_kept:
                for lane in range(used):
                    kept[n - first_kept, first + lane] = x[lane]
            depth, tilt, deepening, tilting = rows[n, 0], rows[n, 1], rows[n, 2], rows[n, 3]
            if deepening != 0:
                _interpolate(shapes, grid, x, scratch, looked_up)
                for lane in range(LANES):
                    recent[lane] = fma(deepening, looked_up[lane], recent[lane])
            now, newer, older = history[n % ring], history[(n + 2) % ring], history[(n + 1) % ring]
            for lane in range(LANES):
                now[lane] = x[lane]
            for lane in range(LANES):
                seen[lane] = fma(part_delay, older[lane] - newer[lane], newer[lane])
            _interpolate(slopes, grid, seen, scratch, looked_up)
            half = (n & 1) * LANES
            for lane in range(LANES):
                here = x[lane]
                recent[lane] = fma(tilting, here, recent[lane])
                to_centre = (seen[lane] - here) - fma(depth, looked_up[lane], tilt)
                x[lane] = here + fma(pull, to_centre, kick * noise[half + lane])
            if (n + 1) % FLUSH_TICKS == 0 or n + 1 == len(rows):
                for lane in range(used):
                    work[first + lane] += recent[lane]
                recent[:] = 0
