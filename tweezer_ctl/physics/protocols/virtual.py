"""Protocols whose potential is made by the loop's feedback table."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from tweezer_ctl.base.units import Distance, Duration, Energy, Force, Number, Span
from tweezer_ctl.physics.protocols.base import Clock, Protocol, ProtocolError
from tweezer_ctl.physics.protocols.schedule import Floats, VirtualSchedule

_WALL = 20.0  # kT: the grid ends where the bead never goes
_GRID_POINTS = 801
_WIDEST = 1000.0  # σ


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


# One value, or several that are spread evenly over the duration and joined by straight lines.
_Waypoints = (BeforeValidator(_as_list), Field(min_length=1, max_length=1000))
Factors = Annotated[tuple[Annotated[Number, Field(gt=0)], ...], *_Waypoints]
Barriers = Annotated[tuple[Annotated[Energy, Field(gt=0)], ...], *_Waypoints]
Energies = Annotated[tuple[Energy, ...], *_Waypoints]
Forces = Annotated[tuple[Force, ...], *_Waypoints]


class VirtualProtocol(Protocol):
    duration: Duration = Span(1.0, relative=False)

    def _build(
        self,
        clock: Clock,
        shape: Callable[[Floats], Floats],
        depth: Sequence[float],
        tilt: Sequence[float],
        key: str,
    ) -> VirtualSchedule:
        along = np.linspace(0, 1, clock.ticks(self.duration) + 1)
        depths, tilts = (np.interp(along, np.linspace(0, 1, len(v)), v) for v in (depth, tilt))
        wall = _WALL * clock.hotter
        half = np.geomspace(1e-3, _WIDEST, 2000)
        wide = np.concatenate([-half[::-1], half])
        trial = VirtualSchedule(wide, shape(wide), depths, tilts)
        energies = (trial.energy(wide, row) for row in trial.key_rows())
        visited = np.flatnonzero(np.any([u < u.min() + wall for u in energies], axis=0))
        if visited[0] == 0 or visited[-1] == len(wide) - 1:
            raise ProtocolError(
                key,
                f"the potential does not hold the bead: it must rise by {wall:g} kT on both "
                f"sides, within {_WIDEST:g} σ. Make its walls steeper, or its tilt smaller.",
            )
        grid = np.linspace(wide[visited[0] - 1], wide[visited[-1] + 1], _GRID_POINTS)
        return VirtualSchedule(grid, shape(grid), depths, tilts)


def force_to_tilt(forces: Sequence[float], clock: Clock) -> list[float]:
    return [-force * clock.sigma / clock.thermal_energy for force in forces]


class VirtualHarmonic(VirtualProtocol):
    """U = ½·stiffness·κ₁·x² − force·x."""

    kind: str = "virtual_harmonic"
    stiffness: Factors = (0.25,)
    force: Forces = (0.0,)

    def schedule(self, clock: Clock, lambda_: float) -> VirtualSchedule:
        tilt = force_to_tilt(self.force, clock)
        return self._build(clock, lambda x: x**2 / 2, self.stiffness, tilt, "stiffness")


class DoubleWell(VirtualProtocol):
    """U = barrier·((x/m)² − 1)² + tilt·x/2m, so that `tilt` raises the well at +m above −m."""

    kind: str = "double_well"
    minima: Distance = Field(default=Span(200e-9, relative=False), gt=0)
    barrier: Barriers = (3.0,)
    tilt: Energies = (0.0,)

    def schedule(self, clock: Clock, lambda_: float) -> VirtualSchedule:
        m = clock.sigmas(self.minima)
        tilt = [energy / (2 * m) for energy in self.tilt]
        return self._build(clock, lambda x: ((x / m) ** 2 - 1) ** 2, self.barrier, tilt, "minima")
