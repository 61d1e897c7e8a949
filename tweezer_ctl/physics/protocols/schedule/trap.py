"""The real trap, moved and stiffened. Its bead is an Ornstein–Uhlenbeck process."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.protocols.schedule.base import (
    Density,
    Floats,
    Schedule,
    Theory,
    Waits,
    column_flaw,
)
from tweezer_ctl.physics.protocols.schedule.drive import Drive, TunedRig, trap_drive
from tweezer_ctl.physics.protocols.schedule.virtual_trap import VirtualTrap
from tweezer_ctl.physics.rig_model import Dynamics

_FORGOTTEN = 200  # relaxation times, after which even the memory's slow tail is gone
_BEAD_REACH = 5  # standard deviations, beyond which the bead spends 6e-7 of its time


@dataclass(frozen=True, eq=False)
class TrapSchedule(Schedule):
    """U = ½·stiffness[n]·(x − centre[n])², with centre in σ and stiffness in units of κ_λ.

    Row 0 is held during the wait. Rows 1 to N follow, one a tick. `temperature` is in units of λT,
    and is 1 in every row if it is left out.
    """

    centre: Floats
    stiffness: Floats
    temperature: Floats = field(default_factory=lambda: np.ones(0))

    kind = "trap"
    units: ClassVar = {"centre": "sigma", "stiffness": "kappa_lambda", "temperature": "lambda_T"}
    controls: ClassVar = {
        "centre": ("trap centre", "σ"),
        "stiffness": ("stiffness", "λκ₁"),
        "temperature": ("temperature", "λT"),
    }
    needs = ()
    step_cost = 1
    loop_memory = 0

    def __post_init__(self) -> None:
        if not np.size(self.temperature):
            object.__setattr__(self, "temperature", np.ones(np.shape(self.stiffness)))

    def flaw(self) -> str | None:
        if flaw := column_flaw(self.centre, self.stiffness, self.temperature):
            return flaw
        return "needs a stiffness above 0 in every row" if self.stiffness.min() <= 0 else None

    def rescaled(self, length: float, gain: float) -> Self:
        return replace(self, centre=self.centre * length)

    def stiffened(self, factor: float) -> Self:
        return replace(self, stiffness=self.stiffness * factor)

    def made_virtual(self) -> Schedule:
        return VirtualTrap.of(self.centre, self.stiffness) if self.is_isothermal else self

    def setpoints(self, tuned: TunedRig) -> Drive:
        return trap_drive(self, tuned)

    @property
    def trap_centre(self) -> Floats:
        return self.centre

    @property
    def trap_stiffness(self) -> Floats:
        return self.stiffness

    @property
    def trap_temperature(self) -> Floats:
        return self.temperature

    @property
    def settled_variance(self) -> Floats:
        """Of a bead in equilibrium with each row, in σ²."""
        return self.temperature / self.stiffness

    def noise(self, lambda_: float, relaxation: float, delay: float) -> Floats:
        return scaling.noise_width(lambda_, relaxation, self.stiffness, self.temperature)

    def excursions(self, lambda_: float, relaxation: float, delay: float) -> tuple[float, float]:
        farthest = float(np.abs(self.centre).max())
        return farthest, farthest + _BEAD_REACH * math.sqrt(self.settled_variance.max())

    def delay_distortion(self, relaxation: float, delay: float) -> float:
        return 0.0

    def offset_tolerance(self) -> float:
        return math.inf  # the offset does not act on the bead, and is taken out afterwards

    @property
    def offset_leverage(self) -> float:
        k, c = self.stiffness[[0, -1]], self.centre[[0, -1]]
        return abs(float(np.diff(k * c)[0])) / float(k.min())

    def energy(self, x: Floats, row: int) -> Floats:
        return 0.5 * self.stiffness[row] * (x - self.centre[row]) ** 2

    def work_steps(self, x: Floats) -> Floats:
        square, linear, constant = self._work_terms()
        return (square * x - linear) * x + constant

    def work(self, x: Floats) -> Floats:
        square, linear, constant = self._work_terms()
        work = constant.sum() - np.einsum("...n,n", x, linear)
        return work + np.einsum("...n,...n,n", x, x, square) if square.any() else work

    def _work_terms(self) -> tuple[Floats, Floats, Floats]:
        k, c = self.stiffness, self.centre
        return np.diff(k) / 2, np.diff(k * c), np.diff(k * c**2) / 2

    def noise_bias(self, variance: float) -> Floats:
        # The noise adds to x², and so to the work of a change in stiffness.
        return (self.stiffness[1:] - self.stiffness[0]) * variance / 2

    @property
    def has_gaussian_work(self) -> bool:
        return self.is_isothermal and not np.ptp(self.stiffness)  # it is then linear in the noise

    def delta_f(self) -> float:
        return 0.5 * float(np.log(self.stiffness[-1] / self.stiffness[0]))

    def theory(
        self, relaxation: float, waits: Waits = (np.inf, np.inf), rig: Dynamics | None = None
    ) -> Theory:
        """With what a finite wait leaves of the trial before. Exact at a constant stiffness."""
        mean = self._relaxed(self.centre, relaxation * self.stiffness, waits)
        if rig and (rig.memory or rig.lag or rig.filter_delay):
            rate = relaxation * self.stiffness.mean()
            mean += _departure(self._played(rate, waits), rate, rig)[: self.steps]
        variance = self._relaxed(self.settled_variance, 2 * relaxation * self.stiffness, waits)
        work = self.work_steps(mean) + np.diff(self.stiffness) / 2 * variance
        return Theory(mean, variance, np.cumsum(work))

    def _relaxed(self, target: Floats, rate: Floats, waits: Waits) -> Floats:
        """A moment that relaxes to each row's target, as both directions take turns."""
        ticks = np.ones(2 * self.steps)
        ticks[-1] += waits[0]
        ticks[self.steps - 1] += waits[1]
        targets, rates = (np.concatenate([rows[1:], rows[-2::-1]]) for rows in (target, rate))
        return steady_cycle(targets, rates * ticks)[: self.steps]

    def _played(self, rate: float, waits: Waits) -> Floats:
        """The centre at each tick, from row 1 until it all repeats."""
        before, between = (round(min(wait, _FORGOTTEN / rate)) for wait in waits)
        c = self.centre
        return np.concatenate([c[1:], c[-1:].repeat(between), c[-2::-1], c[:1].repeat(before)])

    @property
    def theory_cost(self) -> float:
        return self.steps

    def slowest_rate(self, row: int) -> float:
        return float(self.stiffness[row])

    def equilibrium(self, row: int) -> Density:
        return gaussian(self.centre[row], self.temperature[row] / self.stiffness[row])

    def densities(
        self, relaxation: float, waits: Waits, steps: list[int], noise_variance: float
    ) -> list[Density]:
        bead = self.theory(relaxation, waits)
        return [gaussian(bead.mean_position[n], bead.variance[n] + noise_variance) for n in steps]

    def mean_square_lag(self, relaxation: float, waits: Waits) -> Floats:
        bead = self.theory(relaxation, waits)
        return bead.variance + (bead.mean_position - self.centre[1:]) ** 2


def gaussian(mean: float, variance: float) -> Density:
    """A normal density, out to four standard deviations."""
    score = np.linspace(-4, 4, 81)
    return mean + score * variance**0.5, np.exp(-(score**2) / 2) / (2 * np.pi * variance) ** 0.5


def _departure(cycle: Floats, rate: float, rig: Dynamics) -> Floats:
    """What memory, lag and filter add to the mean position, if these centres repeat for ever."""
    omega, kept = 2 * np.pi * np.fft.rfftfreq(len(cycle)), math.exp(-rate)
    ideal = np.fft.rfft(cycle) * (1 - kept) / (np.exp(1j * omega) - kept)
    return np.fft.irfft(ideal * (rig.against_ideal(omega, rate) - 1), len(cycle))


def steady_cycle(targets: Floats, rates: Floats) -> Floats:
    """A moment as each tick begins, if it relaxes to these targets at these rates for ever."""
    decay = np.exp(-rates)
    # Each tick is an affine map. Doubling composes them all in log N passes.
    gain, shift, span = decay, (1 - decay) * targets, 1
    while span < len(gain):
        shift[span:] += gain[span:] * shift[:-span]
        gain[span:] = gain[span:] * gain[:-span]
        span *= 2
    start = shift[-1] / (1 - gain[-1])
    return np.append(start, gain * start + shift)[:-1]
