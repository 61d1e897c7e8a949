"""The bead's thermal motion, and what it should be.

It is measured by how the mean squared step grows from one lag to the next, which cancels white
noise and most of the slow kinds. A drive adds to it. A stiffer trap and the QPD's bend take from
it, by amounts that can be bounded without knowing the rig.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.words import Frames
from tweezer_ctl.rig.watch.blocks import NARROWEST_BEAM, Blocks

_LAGS = np.array([1, 4, 16, 64])  # ticks. A band lies between each and the next
_ERROR = 2.5  # a band's error, times √ticks, over the mean squared step at its longer lag
_SIGNIFICANT = 6.0
_FASTEST_DIFFUSION = 1e-12  # m²/s: a bead of 0.4 µm in water
_MOST_BEND = 0.5  # in the logarithm of the motion. With more, diffusion is not judged
_SAMPLES = 7  # whose median is the usual motion under one kind of drive
_RATES = np.geomspace(1e-4, 3, 200)  # of relaxation, in a tick

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Motion:
    """Each array has an entry for each band, in codes²."""

    quiet: Floats  # across the direction in which the QPD shows the most, which a drive spares
    quiet_error: Floats
    lively: Floats  # along the direction in which each band is largest
    lively_error: Floats
    ticks: int
    power: int  # the greatest code
    steady_power: bool
    driven: tuple[bool, bool]  # whether the trap moved along x, and along y
    agitation: float  # the trap's own mean squared step
    light: float
    visible: float  # the least share of the motion that the bend can have left
    bend: float  # the most by which the bend can have changed the motion's logarithm

    @classmethod
    def of(cls, frames: Frames, blocks: Blocks, rig: Rig) -> "Motion":
        x, y = frames["qpd_x"].astype(np.float32), frames["qpd_y"].astype(np.float32)
        squares = np.array([_products(x[k:] - x[:-k], y[k:] - y[:-k]) for k in _LAGS])
        bands, errors = np.diff(squares, axis=0), squares[1:] * _ERROR / math.sqrt(len(x))
        across = np.linalg.eigh(squares[1])[1][:, 0]
        quiet = bands @ across @ across
        # A weak trap lets the bead roam over the bend. σ² = D·τ, and τ is σ² over the first band.
        spread = np.var(across[0] * x[::16] + across[1] * y[::16])
        tau = 2 * (_LAGS[1] - _LAGS[0]) * spread / max(quiet[0], 1e-9) * rig.tick
        visible = max(1 - float(blocks["off_centre"].mean()), 1e-9)
        # Every seventh tick is enough, but for the last one's power.
        trap = [frames[name][::7].astype(np.float32) for name in ("aod_x", "aod_y")]
        moves = [float(step @ step) / len(step) for step in map(np.diff, trap)]
        power = frames["power"][::-7]
        return cls(
            quiet=quiet,
            quiet_error=errors @ across @ across,
            lively=np.abs(np.linalg.eigvalsh(bands)).max(axis=1),
            lively_error=np.linalg.eigvalsh(errors)[:, 1],
            ticks=len(frames),
            power=max(int(power.max()), 1),
            steady_power=bool(power.min() > 0.9 * power.max()),
            driven=(moves[0] > 0, moves[1] > 0),
            agitation=sum(moves),
            light=float(blocks["sum"].min()),
            visible=visible,
            bend=4 * _FASTEST_DIFFUSION * tau / NARROWEST_BEAM**2 - math.log(visible),
        )

    @property
    def shows(self) -> bool:
        """Whether there is any thermal motion to be seen."""
        return bool((self.quiet > 2.5 * self.quiet_error * np.sqrt(_LAGS[:-1])).any())

    def kept_at(self, power: int) -> Floats:
        """The least share of each band that is left at another power."""
        # The light grows no faster than the square of the drive.
        stiffer = max(power / self.power, 1) ** 2
        # Memory and a filter make the trap seem softer than it is, hence the margin.
        shapes, seen = _bands(_RATES), np.maximum(self.quiet, 1e-9)
        rate = 0.003 + 2 * max(
            np.interp(-seen[k + 1] / seen[k], -shapes[k + 1] / shapes[k], _RATES) for k in (0, 1)
        )
        now, then = _bands(np.array([rate * stiffer, rate])).T
        return now / then


def _products(x: NDArray[np.float32], y: NDArray[np.float32]) -> list[list[float]]:
    xx, xy, yy = (float(a @ b) / len(x) for a, b in ((x, x), (x, y), (y, y)))
    return [[xx, xy], [xy, yy]]


def _bands(rates: Floats) -> Floats:
    """Of an Ornstein–Uhlenbeck process with a given D: a row for each band."""
    return -np.diff(np.exp(-np.outer(_LAGS, rates)), axis=0) / rates


class UsualMotion:
    """What a healthy bead has shown, for each power and each set of driven axes."""

    def __init__(self) -> None:
        self._samples: dict[tuple[object, ...], list[Motion]] = defaultdict(list)
        self.at_rest: Motion | None = None  # the longest look at an undriven bead
        self.latest: Motion | None = None
        self.ever_seen = False

    def learn(self, now: Motion) -> None:
        self.latest = now
        self.ever_seen |= now.shows
        if not (now.steady_power and now.shows) or all(now.driven):
            return
        rest = self.at_rest
        better = rest is None or (now.power == rest.power and now.ticks > rest.ticks)
        if better and not any(now.driven) and now.visible > 0.9:
            self.at_rest = now
        if now.bend < _MOST_BEND and len(samples := self._alike(now)) < _SAMPLES:
            samples.append(now)

    def has_gone(self, now: Motion, share: float, abruptly: bool) -> bool:
        """Whether some band, in every direction, has under `share` of the least to expect."""
        expected = np.zeros(len(_LAGS) - 1)
        if rest := self.at_rest:
            sure = rest.quiet - _SIGNIFICANT * rest.quiet_error
            # A weaker trap lets the bead further into the bend, and may light the QPD less.
            weaker = min(now.power / rest.power, 1) * min(now.light / rest.light, 1)
            expected = sure * rest.kept_at(now.power) * weaker**2
        before = self.latest
        same_drive = before and before.power == now.power and now.steady_power
        if abruptly and before and same_drive and now.agitation >= 0.8 * before.agitation:
            # In a stiff trap only the driven motion is large enough to be missed.
            expected = np.maximum(expected, before.lively - _SIGNIFICANT * before.lively_error)
        # The last band holds too much of the room's noise to judge by.
        return bool((now.lively + 3 * now.lively_error < share * now.visible * expected)[:2].any())

    def diffusion_ratio(self, now: Motion, tolerance: float) -> float | None:
        """Over the usual diffusion, if that is beyond the tolerance, the bend and chance."""
        samples = self._alike(now)
        if len(samples) < 2 or now.bend > _MOST_BEND or not now.steady_power:
            return None
        usual = sorted(samples, key=lambda sample: sample.quiet[0])[len(samples) // 2]
        if self.at_rest and usual.quiet[0] < 0.4 * self.at_rest.quiet[0]:
            return None  # the trap is too stiff for diffusion to show
        seen, expected = now.quiet[0], usual.quiet[0]
        doubt = _SIGNIFICANT * math.hypot(now.quiet_error[0], usual.quiet_error[0])
        # The bend turns some of a drive into the quiet direction.
        doubt += max(m.lively[0] * (0.001 + m.bend / 10) for m in (now, usual))
        factor = tolerance * math.exp(max(now.bend, usual.bend))
        if expected / factor < seen < expected * factor or abs(seen - expected) < doubt:
            return None
        return max(float(seen / expected), 0)

    def _alike(self, now: Motion) -> list[Motion]:
        return self._samples[round(20 * math.log(now.power)), now.driven]
