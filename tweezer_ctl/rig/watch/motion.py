"""The bead's thermal motion in some frames.

It is measured by how the mean squared step grows from one lag to the next, which cancels white
noise and most of the slow kinds. A drive adds to it. A stiffer trap and the QPD's bend take from
it, by amounts that can be bounded without knowing the rig.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.words import Frames
from tweezer_ctl.rig.watch.blocks import NARROWEST_BEAM, Blocks

_LAGS = np.array([1, 4, 16, 64], np.int64)  # ticks. A band lies between each and the next
_ERROR = 2.5  # a band's error, times √ticks, over the mean squared step at its longer lag
_SHOWS = (2.5, 5, 10)  # errors, above which a band is thermal motion: 2.5 √lag
_FASTEST_DIFFUSION = 1e-12  # m²/s: a bead of 0.4 µm in water
_RELAXATIONS = 25  # a look at fewer of them does not show how far the bead roams
_WHITE = 0.2  # by which share the trap's mean squared step may change when the lag is doubled
_RATES = np.geomspace(1e-4, 3, 200)  # of relaxation, in a tick

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Motion:
    """Each list has an entry for each band, in codes²."""

    quiet: list[float]  # across the direction in which the QPD shows most, which a drive spares
    quiet_error: list[float]
    major: list[float]  # along the direction in which each band is largest
    major_error: list[float]
    ticks: int
    powers: list[int]  # in order. Each was not exceeded for a further equal share of time
    driven: tuple[bool, bool]  # whether the trap moved along x, and along y
    on_axis: bool  # whether it stayed on one of the two
    agitation: float  # the trap's own mean squared step
    shaken: bool  # whether white noise is most of that, on both axes
    light: float
    visible: float  # the least share of the motion that the bend can have left
    roaming: float  # and the most that it took from its logarithm, as the bead roamed about

    @classmethod
    def of(cls, frames: Frames, blocks: Blocks, rig: Rig) -> "Motion":
        from tweezer_ctl.rig.watch.passes import bead_steps, readable, trap_steps

        frames = readable(frames)
        growth, reached, spread = bead_steps(frames, _LAGS)
        quiet, major = growth.tolist()
        quiet_error, major_error = (reached * (_ERROR / math.sqrt(len(frames)))).tolist()
        # A weak trap lets the bead roam over the bend. σ² = D·τ, and τ is σ² over the first band.
        tau = 2 * int(_LAGS[1] - _LAGS[0]) * spread / max(quiet[0], 1e-9) * rig.tick
        if tau * _RELAXATIONS > len(frames) * rig.tick:
            tau = math.inf
        moves, further = trap_steps(frames)
        power = np.sort(frames["power"][::-37])
        powers = power[:: -max(len(power) // 8, 1)].tolist()
        axes = zip(moves, ("aod_x", "aod_y"), strict=True)
        return cls(
            quiet=quiet,
            quiet_error=quiet_error,
            major=major,
            major_error=major_error,
            ticks=len(frames),
            powers=[max(each, 1) for each in reversed(powers)],
            driven=(moves[0] > 0, moves[1] > 0),
            on_axis=any(not move and frames[name][0] == rig.centre_code for move, name in axes),
            agitation=sum(moves),
            shaken=all(moves)
            and all(
                abs(far - near) < _WHITE * near for near, far in zip(moves, further, strict=True)
            ),
            light=min(blocks["sum"].tolist()),
            visible=max(1 - sum(blocks["off_centre"].tolist()) / len(blocks), 1e-9),
            roaming=4 * _FASTEST_DIFFUSION * tau / NARROWEST_BEAM**2,
        )

    @property
    def power(self) -> int:
        return self.powers[-1]

    @property
    def steady_power(self) -> bool:
        return self.powers[0] > 0.9 * self.powers[-1]

    def bend(self, radially: bool = False) -> float:
        """The most that the bend can have taken from the motion's logarithm.

        Along the radius it takes three times as much, and more if the beam is off the centre.
        """
        return self.roaming - (4 if radially else 1) * math.log(self.visible)

    @property
    def shows(self) -> bool:
        """Whether there is any thermal motion to be seen."""
        return any(self.quiet[k] > errors * self.quiet_error[k] for k, errors in enumerate(_SHOWS))

    def kept_at(self, powers: list[int]) -> Floats:
        """The least share of each band that is left, on average over other powers."""
        # The light grows no faster than the square of the drive.
        stiffer = np.maximum(np.divide(powers, self.power), 1) ** 2
        # Memory and a filter make the trap seem softer than it is, hence the margin.
        shapes, seen = _bands(_RATES), np.maximum(self.quiet, 1e-9)
        rate = 0.003 + 2 * max(
            np.interp(-seen[k + 1] / seen[k], -shapes[k + 1] / shapes[k], _RATES) for k in (0, 1)
        )
        return np.mean(_bands(rate * stiffer) / _bands(np.array([rate])), axis=1)


def _bands(rates: Floats) -> Floats:
    """Of an Ornstein–Uhlenbeck process with a given D: a row for each band."""
    return -np.diff(np.exp(-np.outer(_LAGS, rates)), axis=0) / rates
