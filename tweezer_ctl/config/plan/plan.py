"""The trials of each λ."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.units import Relaxations, Span
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan.scaling import factors, scaled
from tweezer_ctl.physics.protocols.base import (
    MAX_TRIAL_TICKS,
    Clock,
    Protocol,
    ProtocolError,
    precision_of,
)
from tweezer_ctl.physics.protocols.schedule import (
    KINDS,
    Schedule,
)
from tweezer_ctl.physics.protocols.schedule.heated_drive import states_to_tune
from tweezer_ctl.physics.trial import TrialLayout

MAX_SCHEDULE_TICKS = 10_000_000  # of one trial, summed over the λs
_RELAXATIONS = 5  # the paper's wait, which leaves 0.7% of the last trial's displacement
_WARM_UP = 5  # cycles that are discarded, at the least
_NO_DELTA_F = (
    "this is a precision of ΔF, and the protocol measures no ΔF. Delete it, and say how long to "
    "run with 'trials'."
)
_NO_REVERSE = (
    "forward trials alone give only Jarzynski's ΔF, whose error looks smallest while its rare "
    "trials are missing, so stopping on it would bias it. Give 'directions: alternate', or delete "
    "this."
)


@dataclass(frozen=True, eq=False)
class ScalePlan:
    """The trials of one λ. Times are in ticks."""

    lambda_: float  # the temperature's factor, and so that of κ_λ and kT_λ
    schedule: Schedule
    layout: TrialLayout
    trials: int
    alternates: bool
    has_delta_f: bool
    stiffening: float  # the potential's factor over the temperature's
    precision: float | None = None  # the error of ΔF in kT_λ that ends the λ before its `trials`
    fewest: int = 0  # trials that are played whatever the precision, as they were added

    @property
    def factor(self) -> float:
        """λ as the config means it, which is that of whatever is scaled."""
        return self.lambda_ * max(self.stiffening, 1)

    @property
    def reverse_trials(self) -> int:
        return self.trials // 2 if self.alternates else 0

    @property
    def forward_trials(self) -> int:
        return self.trials - self.reverse_trials

    @property
    def wait_ticks(self) -> int:
        return self.layout.wait

    @property
    def states_to_tune(self) -> list[tuple[float, float]]:
        """Stiffness in κ_λ and temperature in λT, row 0's first. A trap saturates with both."""
        rows = self.schedule.trap_stiffness
        if not self.schedule.is_isothermal:
            return states_to_tune(rows, self.schedule.trap_temperature)
        low, high, chosen = float(rows.min()), float(rows.max()), [float(rows[0])]
        for k in (low, high, math.sqrt(low * high)):
            if all(abs(math.log(k / other)) > 0.2 for other in chosen):
                chosen.append(k)
        return [(k, 1.0) for k in chosen]

    def offset_error(self, clock: Clock, delay: float) -> float:
        """What the offset from one wait adds to the work's error, in kT_λ.

        The injected noise cancels but for `delay` ticks at each end, which matter in a short wait.
        """
        wait, leverage = self.layout.lead * clock.relaxation(1), self.schedule.offset_leverage
        if not leverage:
            return 0.0
        ends = 2 * max(delay, 0) * max(self.lambda_ - 1, 0) / self.layout.lead
        return leverage * math.sqrt(2 * (1 + ends) / wait) / self.lambda_

    @property
    def ticks(self) -> int:
        return self.trials * self.layout.ticks


@dataclass(frozen=True, eq=False)
class Plan:
    """A config laid out in ticks, for a bead with this clock."""

    clock: Clock
    loop_delay: float  # ticks
    scales: list[ScalePlan]

    @property
    def trial_seconds(self) -> float:
        return sum(scale.ticks for scale in self.scales) * self.clock.tick


def make_plan(config: Config, clock: Clock, loop_delay: float) -> Plan:
    """Raises InputError, with the config's line, for a protocol that cannot be laid out."""
    scales: list[ScalePlan] = []
    for lambda_ in config.lambdas:
        scales.append(plan_scale(config, clock, loop_delay, lambda_))
        if (ticks := scales[0].layout.steps * len(config.lambdas)) > MAX_SCHEDULE_TICKS:
            message = (
                f"one trial at each λ makes {ticks:,} ticks, over the limit of "
                f"{MAX_SCHEDULE_TICKS:,}. Shorten it, or split the λs between runs."
            )
            raise InputError(config.problem(("protocol", "duration"), message))
    return Plan(clock, loop_delay, scales)


def plan_scale(
    config: Config, clock: Clock, loop_delay: float, asked: float, tuned: float | None = None
) -> ScalePlan:
    """One of the config's λs, for a loop delay in ticks. `tuned` is the λ of its first tuning."""
    protocol, (lambda_, stiffening) = config.protocol, factors(config, asked)
    lambda_ = tuned or lambda_
    try:
        unscaled = replace(clock, hotter=max(1 / stiffening, 1))
        schedule = scaled(config, _schedule(protocol, unscaled, lambda_ * stiffening), clock, asked)
        wait = _wait_ticks(protocol, schedule, clock, lambda_, stiffening)
    except ProtocolError as error:
        raise InputError(config.problem(("protocol", error.key), str(error))) from None
    has_delta_f = protocol.has_delta_f and schedule.is_isothermal and not schedule.cyclic
    reversible = has_delta_f and not schedule.is_static
    alternates = reversible and protocol.directions == "alternate"
    layout = TrialLayout.around(schedule.steps, wait, loop_delay, reversible and not alternates)
    if schedule.cyclic:
        layout = TrialLayout.of_cycles(
            schedule.steps, max(wait, _WARM_UP * schedule.steps), loop_delay
        )
    if (precision := precision_of(protocol)) and not alternates:
        message = _NO_REVERSE if reversible else _NO_DELTA_F
        raise InputError(config.problem(("protocol", "precision"), message))
    return ScalePlan(
        lambda_, schedule, layout, protocol.trials, alternates, has_delta_f, stiffening, precision
    )


def relaxation_time(schedule: Schedule, lambda_: float) -> float:
    """How long the bead takes to forget a trial, at the slower end, in τ."""
    return 1 / (lambda_ * min(schedule.slowest_rate(0), schedule.slowest_rate(-1)))


def offset_wait(schedule: Schedule, clock: Clock, lambda_: float) -> float:
    """The wait, in τ, after which the offset adds no more to a trial's error than its work does.

    For a pull of L, the offset adds a variance of 2L²/(λ²·wait), and the work's own is at least
    2L²/(λ·duration + 2), that of the least-work pull.
    """
    duration = schedule.steps * clock.relaxation(1)
    return (lambda_ * duration + 2) / lambda_**2 if schedule.offset_leverage else 0.0


def spelled_wait(config: Config, scale: ScalePlan, wait: float) -> str:
    """At least `wait`, which is in τ, in the unit that the config has chosen."""
    if isinstance(config.protocol.equilibrate, Relaxations):
        return f"{math.ceil(wait * scale.lambda_ * scale.stiffening - 1e-9)} relaxations"
    return f"{math.ceil(wait)} tau"


def _wait_ticks(
    protocol: Protocol, schedule: Schedule, clock: Clock, lambda_: float, stiffening: float
) -> int:
    wait = protocol.equilibrate or protocol.usual_wait(clock, lambda_)
    if isinstance(wait, Relaxations):
        wait = Span(wait.value / (lambda_ * stiffening), relative=True)
    if wait is None:
        if schedule.is_static:
            return 0
        settled = _RELAXATIONS * max(relaxation_time(schedule, lambda_), 1)
        longest = MAX_TRIAL_TICKS * clock.relaxation(1)
        wait = Span(
            max(settled, min(offset_wait(schedule, clock, lambda_), longest)), relative=True
        )
    return clock.ticks(wait, "equilibrate", fewest=0)


def _schedule(protocol: Protocol, clock: Clock, lambda_: float) -> Schedule:
    try:
        with np.errstate(all="ignore"):
            schedule = protocol.schedule(clock, lambda_)
            if not isinstance(schedule, tuple(KINDS.values())):
                names = " nor a ".join(kind.__name__ for kind in KINDS.values())
                raise ProtocolError("kind", f"its schedule is neither a {names}. Return one.")
            arrays = (np.asarray(values, float) for values in vars(schedule).values())
            schedule = type(schedule)(*arrays)
    except ProtocolError:
        raise
    except Exception as error:  # a lab's own protocol may raise anything
        raise ProtocolError("kind", f"its schedule raised {error!r}. Correct its code.") from None
    flaw = schedule.flaw()
    if not flaw and schedule.steps > MAX_TRIAL_TICKS + 2:
        flaw = f"is longer than {MAX_TRIAL_TICKS:,} ticks"
    if flaw:
        raise ProtocolError("kind", f"its schedule {flaw}. Check the protocol's values.")
    return schedule
