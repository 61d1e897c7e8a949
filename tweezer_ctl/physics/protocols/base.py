"""The interface of a protocol: a config section that turns into a schedule."""

import abc
import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.units import Count, Energy, Section, Span, Wait
from tweezer_ctl.physics.protocols.results import ProtocolResults, Trials
from tweezer_ctl.physics.protocols.schedule import Schedule

BOLTZMANN = 1.380649e-23
MAX_TRIAL_TICKS = 3_000_000
MAX_TRIALS = 5_000_000


class ProtocolError(ValueError):
    """The protocol cannot be run as configured. `key` is the one to change."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Clock:
    """The scales of the bead in the baseline trap, in SI units."""

    tick: float
    sigma: float  # √(kT/κ₁)
    tau: float  # σ²/D
    temperature: float = 293.0
    heating: float = (
        0.0  # the mobility's rise for each κ₁ of stiffness, as the light warms the water
    )

    hotter: float = 1.0  # the bead's kT over the unit of a protocol's energies, if that is more
    detector_noise: float = 0.0  # rms of one sample

    @property
    def thermal_energy(self) -> float:
        """kT of the room, in joules."""
        return BOLTZMANN * self.temperature

    def relaxation(self, lambda_: float) -> float:
        """λΔt/τ: the tick in units of the scaled relaxation time."""
        return lambda_ * (1 + self.heating * (lambda_ - 1)) * self.tick / self.tau

    def lambda_of(self, relaxation: float) -> float:
        """The λ that has this relaxation."""
        speed, cool = relaxation * self.tau / self.tick, 1 - self.heating
        return 2 * speed / (cool + math.sqrt(max(cool**2 + 4 * self.heating * speed, 0)))

    def sigmas(self, distance: Span) -> float:
        """A distance from the config, in σ."""
        return distance.value if distance.relative else distance.value / self.sigma

    def ticks(self, duration: Span, key: str = "duration", fewest: int = 1) -> int:
        """A duration in whole ticks. ProtocolError names `key` if it is too short or too long."""
        seconds = duration.resolve(self.tau)
        if seconds / self.tick > MAX_TRIAL_TICKS:
            raise ProtocolError(
                key,
                f"{seconds:.4g} s is over the limit of {MAX_TRIAL_TICKS:,} ticks "
                f"({MAX_TRIAL_TICKS * self.tick:.4g} s). Shorten it, and ask for more trials.",
            )
        if (ticks := round(seconds / self.tick)) < fewest:
            raise ProtocolError(
                key, f"{seconds:.3g} s is less than a tick. Give {self.tick * 1e6:.4g} us or more."
            )
        return ticks


class Protocol(Section, abc.ABC):
    """A subclass adds its config keys as fields, and says what one forward trial does.

    The reverse trial, the work, the true ΔF and the exact theory all follow from the schedule.
    """

    has_delta_f: ClassVar[bool] = True
    """False for a cycle, or whatever else has no ΔF. Then no trial is reversed or retraced."""

    kind: str = "custom"
    trials: Count = Field(default=1000, ge=1, le=MAX_TRIALS)  # for each λ
    directions: Literal["alternate", "forward"] = "alternate"
    equilibrate: Wait | None = None  # None: 5 τ, or longer if the potential needs it
    precision: Energy | None = Field(default=None, ge=1e-4)  # of ΔF. `trials` is then the most

    @abc.abstractmethod
    def schedule(self, clock: Clock, lambda_: float) -> Schedule:
        """The potential at every tick of a forward trial."""

    def usual_wait(self, clock: Clock, lambda_: float) -> Span | None:
        """The wait if `equilibrate` is left out. None leaves it to the potential's relaxation."""
        return None

    def closed_form_work(self, clock: Clock, lambda_: float) -> float | None:
        """The mean forward work in kT_λ for smooth motion from equilibrium, if it has a formula."""
        return None

    def results(self, trials: Trials, clock: Clock) -> ProtocolResults | None:
        """Results of your own from the trials of one λ. The run stores them in its file."""
        return None

    @classmethod
    def has_results(cls) -> bool:
        """Whether `results` is overridden."""
        return cls.results is not Protocol.results

    @classmethod
    def combine(cls, outcomes: Sequence["Outcome"]) -> ProtocolResults | None:
        """What follows from all the λs of a run, or of several runs. For built-in kinds only."""
        return None


def precision_of(protocol: Protocol) -> float | None:
    """The error of ΔF at which a λ stops, in kT_λ.

    A lab's protocol may have a key of this name with a meaning of its own, which stops nothing.
    """
    kinds = (kind for kind in type(protocol).__mro__ if kind is not Protocol)
    own = any("precision" in inspect.get_annotations(kind) for kind in kinds)
    return None if own else protocol.precision


@dataclass(frozen=True)
class Outcome:
    """What one λ of one run gave. The work is in kT_λ."""

    protocol: Protocol
    lambda_requested: float
    lambda_: Measured
    mean_work: Measured | None
    results: ProtocolResults
