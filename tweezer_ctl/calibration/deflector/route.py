"""The trap's way through the grid: from rest to each point in a shuffled order, and back."""

import math

import numpy as np

from hal.rig import Rig
from hal.words import Setpoints, setpoints

SIDE = 7  # points along each axis
_LAG = 100e-9  # m: how far the bead may trail the moving trap
_RELAXATIONS = 6  # to wait at each point, after which that lag is under 0.3 nm
_LATENCY = 0.1  # s at each end of a stay, for an exposure and for delays in the drivers


class Route:
    """Positions are in converter codes from the centre, and times in set-points from the start."""

    def __init__(self, rig: Rig, span: float, dwell: float, tau: float, y_axis: bool) -> None:
        """`span` is in metres each way. `dwell` and the bead's relaxation time are in seconds."""
        self._rig, self.speed = rig, min(rig.ease_speed, _LAG / tau)
        line = rig.position_to_code(np.linspace(-span, span, SIDE)).astype(int) - rig.centre_code
        grid = [(x, y * y_axis) for x in line for y in line]
        # Shuffled, so that drift cannot pass for scale. Any order will do, so it is fixed.
        self.points = np.random.default_rng(0).permutation(grid)
        settle, stay, spare = (
            math.ceil(seconds / rig.tick)
            for seconds in (_RELAXATIONS * tau + _LATENCY, dwell, _LATENCY)
        )
        self._knots, self._sent, stays = np.zeros((1, 3)), 0, []
        for point in self.points:
            start = self._go(point) + settle
            self._knots = np.vstack([self._knots, (start + stay + spare, *point)])
            stays.append((start, start + stay))
        self._starts, self._ends = np.transpose(stays)
        self.ticks = self._go(np.zeros(2)) + 1

    def setpoints(self, start: int, count: int) -> Setpoints:
        """The stream's source: no noise, no feedback, and the baseline power."""
        self._sent = max(self._sent, start + count)
        x, y = np.rint(self._at(np.arange(start, start + count))) + self._rig.centre_code
        return setpoints(count, x=x, y=y, power=self._rig.power_to_code(self._rig.baseline_power))

    def visit(self, index: int) -> int:
        """The point that the trap is at, or on its way to."""
        return int(np.searchsorted(self._ends, index))

    def is_still(self, first: int, last: int) -> bool:
        """Whether the bead has settled at one point for all of these set-points."""
        point = self.visit(last)
        return point < len(self.points) and first > self._starts[point]

    def turn_home(self) -> int:
        """Give up the grid after the set-points already sent. Returns when the trap is home."""
        turn = (self._sent, *self._at(np.array(self._sent)))
        self._knots = np.vstack([self._knots[self._knots[:, 0] < self._sent], turn])
        return self._go(np.zeros(2))

    def _at(self, indices: np.ndarray) -> np.ndarray:
        times, *axes = self._knots.T
        return np.array([np.interp(indices, times, axis) for axis in axes])

    def _go(self, target: np.ndarray) -> int:
        time, *here = self._knots[-1]
        metres = math.dist(here, target) * self._rig.metres_per_code
        arrival = int(time) + max(math.ceil(metres / self.speed / self._rig.tick), 1)
        self._knots = np.vstack([self._knots, (arrival, *target)])
        return arrival
