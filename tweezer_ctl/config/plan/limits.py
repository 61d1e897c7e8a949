"""A plan against the rig's limits. It is checked before the run, and again after calibration."""

import math
from dataclasses import dataclass, field

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan.capabilities import missing_capability
from tweezer_ctl.config.plan.plan import Plan, ScalePlan, relaxation_time, spelled_wait
from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.protocols.schedule import Floats

MAX_RIG_SECONDS = 7 * 24 * 3600
# Clamping at 3.5 standard deviations takes 0.1% from the noise's variance.
_HEADROOM_REFUSED, _HEADROOM_WARNED = 3.5, 5.0
_DISTORTION_REFUSED, _DISTORTION_WARNED = (
    0.15,
    0.07,
)  # kT rms. See docs/physics.md, virtual potentials
# Noise of half a trap's width shakes the bead 6% more than its stiffness says, which is only
# roughly known. If no width was measured, the paper's bead radius is the most that is credible.
_LOUDEST_SHARE, _LOUDEST = 0.5, 750e-9
_SIZES = ("distance", "minima", "position", "file", "vector", "stroke")  # keys of protocols
_ENOUGH_WAIT = 3.5  # relaxation times, which leave 3% of the last trial's displacement


@dataclass
class Findings:
    """Each is a line that names the config's file, line and key."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def enforce(self) -> None:
        """Raise InputError if there is any problem."""
        if self.problems:
            raise InputError("\n".join(self.problems))


@dataclass(frozen=True)
class Reach:
    """What the rig can do. The defaults leave a check out until calibration has measured it."""

    strongest: float  # stiffness over κ₁
    weakest: float = 0.0
    detector: float = math.inf  # how far from the centre the QPD follows the bead
    softening: float = 0.0  # 1/2w² of a force that saturates
    doubt: float = 0.0  # the share by which `strongest` may be off


def check_limits(config: Config, plan: Plan, reach: Reach | None = None) -> Findings:
    """Without `reach`, the plan is held only to what the config says of the rig."""
    findings = Findings()
    reach = reach or Reach(config.device.limits.max_lambda)
    if refusal := missing_capability(config, plan):
        return Findings(problems=[refusal])
    if plan.trial_seconds > MAX_RIG_SECONDS:
        message = (
            f"the trials would take {plan.trial_seconds / 86400:,.1f} days, over the limit of "
            f"{MAX_RIG_SECONDS // 86400}. Ask for fewer, or split the run."
        )
        findings.problems.append(config.problem(("protocol", "trials"), message))
        return findings
    for index, scale in enumerate(plan.scales):
        _ScaleCheck(config, plan, scale, index, reach, findings).run()
    findings.problems = list(dict.fromkeys(findings.problems))
    return findings


@dataclass
class _ScaleCheck:
    config: Config
    plan: Plan
    scale: ScalePlan
    index: int
    reach: Reach
    findings: Findings

    def run(self) -> None:
        schedule = self.scale.schedule
        loop = self.scale.lambda_, self._relaxation, self.plan.loop_delay
        if refusal := self._temperature_refusal(schedule.noise(*loop)):
            self._at_lambda(True, refusal)
            return
        self._check_power()
        self._check_range(*schedule.excursions(*loop), schedule.noise(*loop).max())
        self._check_delay()
        self._check_wait()
        if objection := schedule.objection(*loop[1:]):
            key, message = objection
            self._note(True, ("protocol", key), f"at λ = {self.scale.factor:g} {message}")

    @property
    def _relaxation(self) -> float:
        return self.plan.clock.relaxation(self.scale.lambda_)

    def _note(self, refuse: bool, place: tuple[str | int, ...], message: str) -> None:
        found = self.findings.problems if refuse else self.findings.warnings
        found.append(self.config.problem(place, message))

    def _at_lambda(self, refuse: bool, message: str) -> None:
        self._note(refuse, ("lambdas", self.index), f"at λ = {self.scale.factor:g} {message}")

    def _temperature_refusal(self, noise: Floats) -> str | None:
        """For a temperature that is not the stiffness's equal, and so may need any noise."""
        schedule, lambda_, softening = self.scale.schedule, self.scale.lambda_, self.reach.softening
        if schedule.is_isothermal and self.scale.stiffening >= 1:
            return None
        if (coldest := lambda_ * schedule.trap_temperature.min()) < 1 - 1e-9:
            return (
                f"the temperature must fall to {coldest:.3g} of the room's, and noise cannot "
                "cool. Raise the lowest temperature, or λ."
            )
        row, metres = int(noise.argmax()), self.plan.clock.sigma * noise.max()
        limit = _LOUDEST_SHARE / math.sqrt(2 * softening) if softening > 0 else _LOUDEST
        if metres <= min(limit, _LOUDEST):
            return None
        k, theta = (lambda_ * r[row] for r in (schedule.trap_stiffness, schedule.trap_temperature))
        virtual = schedule.made_virtual() is not schedule
        return (
            f"a trap of {k:.3g} κ₁ at {theta:.3g} times the room's temperature needs noise of "
            f"{metres * 1e9:.0f} nm rms, and a real trap is linear enough for "
            f"{min(limit, _LOUDEST) * 1e9:.0f} nm at most. Make it stiffer or cooler"
            + ", or use a back end with feedback, which makes it a virtual trap" * virtual
            + "."
        )

    def _check_delay(self) -> None:
        delay = self.plan.loop_delay
        distortion = self.scale.schedule.delay_distortion(self._relaxation, delay)
        if distortion > _DISTORTION_WARNED:
            self._at_lambda(
                distortion > _DISTORTION_REFUSED,
                f"the potential is too steep for a loop delay of {delay:.2f} ticks, which would "
                f"distort it by {distortion:.2f} kT rms (the limit is {_DISTORTION_REFUSED} kT). "
                "Lower λ, or make the potential wider or shallower.",
            )

    def _check_power(self) -> None:
        lambda_, reach, schedule = self.scale.lambda_, self.reach, self.scale.schedule
        k, theta = schedule.trap_stiffness, schedule.trap_temperature
        noise = self.plan.clock.sigma * scaling.noise_width(lambda_, self._relaxation, k, theta)
        weakest, strongest = k.min(), (k * scaling.softened_by(reach.softening, noise)).max()
        safely = reach.strongest * (1 - reach.doubt) * max(self.scale.stiffening, 1)
        lower = math.floor(10 * safely / strongest) / 10
        helps = lower >= 1 and self.scale.stiffening >= 1
        cure = f"Lower λ to {lower:g}" if helps else "Make the protocol softer"
        if lambda_ * strongest > reach.strongest * (1 + reach.doubt):
            self._at_lambda(
                True,
                f"the trap must be {lambda_ * strongest:.3g} times as stiff as at the baseline, "
                f"and the rig's power reaches {reach.strongest:.3g}. {cure}, or lower "
                "device.baseline_power.",
            )
        if lambda_ * weakest < reach.weakest:
            self._at_lambda(
                True,
                f"the trap must fall to {lambda_ * weakest:.3g} of the baseline stiffness, and "
                f"device.limits.min_power gives {reach.weakest:.3g}. Raise λ, or lower that limit.",
            )

    def _check_range(self, trap: float, bead: float, noise: float) -> None:
        microns = self.plan.clock.sigma * 1e6
        limit = self.config.device.limits.max_deflection * 1e6
        trap, noise, bead = trap * microns, noise * microns, bead * microns
        keys = type(self.config.protocol).model_fields
        sized_by = [key for key in _SIZES if key in keys]
        place = ("protocol", *sized_by[:1])
        if trap > limit:
            message = (
                f"the trap would go to {trap:.3g} µm, beyond the AOD's limit of ±{limit:.3g} µm. "
                "Make the protocol smaller, or raise device.limits.max_deflection."
            )
            self._note(True, place, message)
        elif trap + _HEADROOM_WARNED * noise > limit:
            headroom = (limit - trap) / noise
            self._at_lambda(
                headroom < _HEADROOM_REFUSED,
                f"the noise is {noise:.3g} µm rms, and only {headroom:.1f} times that fits between "
                f"the trap at {trap:.3g} µm and the limit of ±{limit:.3g} µm, so it would be "
                "clamped. Raise device.limits.max_deflection or device.baseline_power.",
            )
        if bead > self.reach.detector * 1e6:
            message = (
                f"the bead would go to {bead:.3g} µm, and the QPD's map ends at "
                f"{self.reach.detector * 1e6:.3g} µm, where its signal folds back or its input is "
                "full. Make the protocol smaller, centre the QPD, or lower its gain."
            )
            self._note(True, place, message)

    def _check_wait(self) -> None:
        scale, clock = self.scale, self.plan.clock
        if scale.schedule.is_static or scale.schedule.cyclic:
            return
        wait = scale.wait_ticks * clock.tick / clock.tau
        needed = relaxation_time(scale.schedule, scale.lambda_)
        if wait < _ENOUGH_WAIT * needed:
            biased = "ΔF" if scale.has_delta_f else "the work"
            message = (
                f"at λ = {scale.factor:g} the bead relaxes in {needed:.3g} τ and the wait is "
                f"{wait:.3g} τ, so trials start out of equilibrium and {biased} is biased. "
                f"Give {spelled_wait(self.config, scale, 5 * needed)} or more."
            )
            self._note(False, ("protocol", "equilibrate"), message)
