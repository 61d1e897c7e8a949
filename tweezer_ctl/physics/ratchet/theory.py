"""The ratchet's steady state, from the distribution of z = x − c at the moment of a sample.

On an ideal rig with a delay of one tick, z is a Markov chain and the result is exact.
docs/ratchet.md gives the chain. Any other rig's model is simulated.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from tweezer_ctl.physics.ratchet.counting import Floats
from tweezer_ctl.physics.rig_model import Dynamics

GAINS = (0.1, 7.5)
"""The range of the gain, whose register ends at 8."""
_TAILS = 5.5  # standard deviations of the bead that the grid spans on either side
_MOST_POINTS = 900
_OVERLAP = 0.004  # τ/λ of delay beyond one tick, which cost the chain 0.1%
_STRADDLE = 0.004  # ticks, which cost it 0.2%
_CHAIN_ERROR, _SIMULATED_ERROR = 0.003, 0.015


@dataclass(frozen=True)
class Steady:
    """Rates, for each τ/λ."""

    speed: float  # of the centre, in σ
    input_power: float  # kT_λ
    error: float  # relative, of the speed. The input's is a third of this times the speed


@dataclass(frozen=True)
class RatchetTheory:
    """For a loop whose tick is `relaxation` = λΔt/τ, with a detector's `noise` in σ."""

    relaxation: float
    rig: Dynamics
    noise: float
    lambda_: float = 1.0  # a lag smooths the injected noise, but not the water's

    @property
    def delay(self) -> float:
        return max(self.rig.signal_delay, 0)

    @property
    def is_ideal(self) -> bool:
        """Whether the rig has nothing but a delay."""
        rig = self.rig
        return not (rig.lag or rig.memory or rig.filter_delay or any(rig.excess))

    @property
    def is_chain(self) -> bool:
        """Whether the exact solution holds. Otherwise each value takes a simulation."""
        # Injected noise that changes between two samples shows in both, which smooths the signal.
        straddles = abs(self.delay - round(self.delay)) * (1 - 1 / self.lambda_) > _STRADDLE
        return self.is_ideal and not straddles and self.relaxation * (self.delay - 1) < _OVERLAP

    def steady(self, load: float, gain: float) -> Steady:
        return _steady(self, load, gain)

    def input_slope(self, load: float, gain: float) -> float:
        """What one unit of gain adds to the input power."""
        above, below = (self.steady(load, gain * f).input_power for f in (1.2, 0.8))
        return (above - below) / (0.4 * gain)

    def zero_input_gain(self, load: float) -> float | None:
        """None if the detector is so noisy that the trap does work at every gain."""

        def input_power(gain: float) -> float:
            return self.steady(load, gain).input_power

        if not input_power(GAINS[0]) < 0 < input_power(GAINS[1]):
            return None
        from scipy.optimize import brentq

        return float(brentq(input_power, *GAINS, xtol=3e-3))


@lru_cache(4096)
def _steady(loop: RatchetTheory, load: float, gain: float) -> Steady:
    if loop.is_chain:
        return Steady(*_chain(loop, load, gain), _CHAIN_ERROR)
    from tweezer_ctl.physics.ratchet.surrogate import long_stroke

    found = long_stroke(loop.rig, loop.relaxation, loop.noise, loop.lambda_, load, gain)
    return Steady(*found, _SIMULATED_ERROR)


def _chain(loop: RatchetTheory, load: float, gain: float) -> tuple[float, float]:
    r, kept = loop.relaxation, math.exp(-loop.relaxation)
    kick = math.sqrt(-math.expm1(-2 * r))
    low, high = -load - _TAILS - 3 * gain * math.hypot(kick, loop.noise), _TAILS
    finest = max(kick / 8, (high - low) / _MOST_POINTS)
    spacing = min(max(loop.noise / 0.6, finest), kick / 2)
    z = np.arange(low, high, spacing)
    # The threshold must be soft on the grid's scale. This adds under 1% to the variance of a kick.
    noise = max(loop.noise, 0.6 * spacing)

    # A step lowers z by its own size, less what the bead has followed by the next sample.
    drop = gain * math.exp(r * (loop.delay - 1))
    away = z[:, None] - (kept * z - (1 - kept) * load)
    stays = _normal(away, kick) * special.ndtr(-z / noise)
    width = math.hypot(kick, drop * noise)
    away += drop * z
    reading = z - drop * noise**2 * away / width**2  # its mean, given where z goes
    moves = stays + _normal(away, width) * special.ndtr(reading * width / (noise * kick))
    weight = _stationary(moves)

    above, edge = special.ndtr(z / noise), noise**2 * _normal(z, noise)
    excess = z * above + edge  # the mean of max(reading, 0)
    squares = gain**2 * (weight @ (z * excess + noise**2 * above))
    fade = math.exp(-r * loop.delay)
    work = squares / 2 - gain * (weight @ (excess * (fade * z - (1 - fade) * load)))
    return float(gain * (weight @ excess) / r), float(work / r)


def _normal(x: Floats, width: float) -> Floats:
    return np.exp(-0.5 * (x / width) ** 2) / (width * math.sqrt(2 * math.pi))


def _stationary(moves: Floats) -> Floats:
    """Column j holds the relative chances of going from point j to each point."""
    count = len(moves)
    balance = moves / moves.sum(axis=0).clip(1e-300) - np.eye(count) + 1 / count
    return np.linalg.solve(balance, np.full(count, 1 / count))
