"""What every kind of schedule can answer.

Lengths are in σ and energies in kT_λ. `relaxation` is λΔt/τ, and `delay` is the loop's, in ticks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.physics.rig_model import Dynamics

if TYPE_CHECKING:
    from tweezer_ctl.physics.protocols.schedule.drive import Drive, TunedRig

Floats = NDArray[np.float64]
Density = tuple[Floats, Floats]
"""Positions in σ, and the probability density at each in 1/σ."""
Waits = tuple[float, float]
"""The ticks at rest before a forward trial, and before the reverse one."""


@dataclass(frozen=True, eq=False)
class Theory:
    """One value for each of rows 1 to N, as it takes over. Lengths in σ, work in kT_λ."""

    mean_position: Floats
    variance: Floats
    work: Floats  # the mean so far
    error: float = 0.0  # of `mean_work`, from what the theory leaves out

    @property
    def mean_work(self) -> float:
        """Of a whole trial, in kT_λ."""
        return float(self.work[-1])


@dataclass(frozen=True, eq=False)
class Schedule(ABC):
    """A dataclass of arrays. Row 0 is held during the wait, and rows 1 to N follow, one a tick.

    Nothing here has a default that suits only one kind, so a kind that leaves a question
    unanswered cannot be made. docs/architecture.md says how to add one.
    """

    kind: ClassVar[str]
    """Its name in a run file."""
    units: ClassVar[dict[str, str]]
    """Of each array, as the run file gives them."""
    controls: ClassVar[dict[str, tuple[str, str]]]
    """The arrays that have a row for each tick, with a title and a unit for figures."""
    needs: ClassVar[tuple[str, ...]]
    """The fields of `hal.Capabilities` that a device must have."""
    step_cost: ClassVar[float]
    """The time to simulate one step, as a multiple of that in the real trap."""
    loop_memory: ClassVar[float]
    """How long a simulated bead must wait, in τ/λ, to fill a delayed loop with a true past."""
    cyclic: ClassVar[bool] = False
    """Whether each trial starts where the last one ended, with no wait between them."""
    prescribed: ClassVar[bool] = True
    """False if the loop decides the trap's path. Its work then comes from the kind's `Methods`."""
    least_priming: ClassVar[float] = 1.0
    """The least time in seconds for which the offset is measured, if it must be known at all."""

    @property
    def rows(self) -> dict[str, Floats]:
        """The arrays that `controls` names."""
        return {name: getattr(self, name) for name in self.controls}

    @property
    def steps(self) -> int:
        """N, the number of ticks in a trial."""
        return len(next(iter(self.rows.values()))) - 1

    @property
    def is_static(self) -> bool:
        """Whether nothing changes during a trial, so that no work is done."""
        return not any(map(np.ptp, self.rows.values()))

    def reversed(self) -> Self:
        """The schedule of the reverse trial."""
        return self._with_rows(lambda rows: rows[::-1])

    def subdivided(self, factor: int) -> Self:
        """The same path, for a tick that is `factor` times shorter."""
        at = np.arange(self.steps * factor + 1) / factor
        return self._with_rows(lambda rows: np.interp(at, np.arange(len(rows)), rows))

    def _with_rows(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(self, **{name: change(rows) for name, rows in self.rows.items()})

    def is_close(self, other: "Schedule", tolerance: float) -> bool:
        """Whether no value differs by more than `tolerance`, in its own unit."""
        return self.kind == other.kind and all(
            mine.shape == theirs.shape and np.allclose(mine, theirs, atol=tolerance)
            for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
        )

    @abstractmethod
    def flaw(self) -> str | None:
        """What makes the arrays unusable, in words that follow "its schedule"."""

    @abstractmethod
    def rescaled(self, length: float, gain: float) -> Self:
        """What was played, if σ is `length` and the detector's gain `gain` times smaller."""

    def stiffened(self, factor: float) -> Self | None:
        """The potential times `factor`, at the same temperature. None if the kind cannot be."""
        return None

    def made_virtual(self) -> "Schedule":
        """The same potential, made by feedback if it can be."""
        return self

    # Set-points and limits

    @abstractmethod
    def setpoints(self, tuned: "TunedRig") -> "Drive":
        """The loop's words for each row, and the tables that go with them."""

    @property
    @abstractmethod
    def trap_centre(self) -> Floats:
        """Where each row puts the real trap, in σ, before noise and feedback are added."""

    @property
    @abstractmethod
    def trap_stiffness(self) -> Floats:
        """The real trap's stiffness in each row, in units of κ_λ."""

    @property
    def trap_temperature(self) -> Floats:
        """The bead's temperature in each row, in units of λT."""
        return np.ones(self.steps + 1)

    @property
    def is_isothermal(self) -> bool:
        """Whether the temperature is λT throughout, as ΔF and its estimators need."""
        return bool((self.trap_temperature == 1).all())

    @abstractmethod
    def noise(self, lambda_: float, relaxation: float, delay: float) -> Floats:
        """The rms of the noise on the trap's centre in each row, in σ."""

    @abstractmethod
    def excursions(self, lambda_: float, relaxation: float, delay: float) -> tuple[float, float]:
        """How far from 0 the trap goes, without its noise, and how far the bead goes, in σ."""

    @abstractmethod
    def delay_distortion(self, relaxation: float, delay: float) -> float:
        """What the loop's delay adds to the potential, in kT_λ rms over the bead's positions."""

    def objection(self, relaxation: float, delay: float) -> tuple[str, str] | None:
        """A limit of the kind's own that it breaks: the protocol's key, and what to say of it."""
        return None

    def pilot_trials(self, trials: int) -> int:
        """The unrecorded trials that tuning plays before a run of this many."""
        return 0

    @abstractmethod
    def offset_tolerance(self) -> float:
        """How well the detector's offset must be known before the first trial, in σ."""

    @property
    @abstractmethod
    def offset_leverage(self) -> float:
        """The work in kT_λ that each σ of error adds, in an offset that is taken from the waits."""

    def feedback_errors(self, relaxation: float, delay: float) -> tuple[float, float, float]:
        """What feedback makes of errors in ΔF, in kT_λ. Without it they do not act on the bead.

        They are those of an offset of 1 σ, of a gain that is off by 100%, and of the delay.
        """
        return 0.0, 0.0, 0.0

    # Work

    @abstractmethod
    def energy(self, x: Floats, row: int) -> Floats:
        """The potential of one row at the positions x, in kT_λ."""

    @abstractmethod
    def work_steps(self, x: Floats) -> Floats:
        """The work of each step in kT_λ, where x[..., n − 1] is the position as row n begins."""

    def work(self, x: Floats) -> Floats:
        """The work of each trial in kT_λ: the sum of `work_steps`."""
        return self.work_steps(x).sum(axis=-1)

    @abstractmethod
    def noise_bias(self, variance: float) -> Floats:
        """What detector noise of this variance, in σ², has added to the work by each step."""

    # Theory

    @property
    @abstractmethod
    def has_gaussian_work(self) -> bool:
        """Whether the work is exactly Gaussian, with a variance of twice its mean."""

    @abstractmethod
    def delta_f(self) -> float:
        """The free energy of the last row less that of the first, in kT_λ."""

    @abstractmethod
    def theory(
        self, relaxation: float, waits: Waits = (np.inf, np.inf), rig: Dynamics | None = None
    ) -> Theory:
        """What a rig with these dynamics gives, tick by tick. The default is an ideal one."""

    @property
    @abstractmethod
    def theory_cost(self) -> float:
        """The number of values that `theory` computes, to which its time is proportional."""

    @abstractmethod
    def slowest_rate(self, row: int) -> float:
        """The slowest relaxation rate in one row's potential, in λ/τ."""

    @abstractmethod
    def equilibrium(self, row: int) -> Density:
        """Boltzmann's distribution in one row's potential."""

    @abstractmethod
    def densities(
        self, relaxation: float, waits: Waits, steps: list[int], noise_variance: float
    ) -> list[Density]:
        """What a detector with noise of this variance, in σ², shows at these rising steps."""

    @abstractmethod
    def mean_square_lag(self, relaxation: float, waits: Waits) -> Floats:
        """⟨(x − trap)²⟩ at each step in σ², without the trap's noise and any feedback's force."""


def column_flaw(*columns: Floats) -> str | None:
    """The `flaw` of arrays that must have one row each for the same ticks or points."""
    if any(c.ndim != 1 or c.shape != columns[0].shape or len(c) < 2 for c in columns):
        return "needs flat arrays of equal length, with at least 2 rows"
    if not (np.abs(columns) < 1e12).all():
        return "holds a value that is not finite, or is absurdly large"
    return None
