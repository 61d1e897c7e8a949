"""The information ratchet: the trap follows the bead's upward fluctuations, and so lifts a load."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import quotient
from tweezer_ctl.base.units import Distance, Number, Span
from tweezer_ctl.physics.protocols.base import (
    MAX_TRIAL_TICKS,
    Clock,
    Outcome,
    Protocol,
    ProtocolError,
)
from tweezer_ctl.physics.protocols.ratchet_results import StrokeResults
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults, Trials
from tweezer_ctl.physics.protocols.schedule.ratchet import RatchetSchedule
from tweezer_ctl.physics.ratchet.strokes import shortest_stroke
from tweezer_ctl.physics.ratchet.theory import GAINS, RatchetTheory
from tweezer_ctl.physics.rig_model import Dynamics

_SPARE_TIME = 4.5  # standard deviations of a stroke's duration, which 1% exceed on an ideal rig
_RETURN_SPEED = 3.0  # σ in τ/λ, and so the distance by which the bead trails the trap
_WAIT = 10.0  # τ/λ
_USUAL_GAIN = 1.3
_THEORY = "speed_theory_um_per_s"  # which a pool of runs lacks


def _gain(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    try:
        return check(value)
    except ValueError:
        raise ValueError(
            f"'{value}' is not a gain. Write auto, or a number from {GAINS[0]:g} to {GAINS[1]:g}."
        ) from None


Gain = Annotated[
    Annotated[Number, Field(ge=GAINS[0], le=GAINS[1])] | Literal["auto"], WrapValidator(_gain)
]


class Ratchet(Protocol):
    """Whenever the bead is seen above the centre, that moves up by `gain` times the difference.

    `load` is in kT_λ/σ. A trial is one `stroke`, from half of it below 0 to half of it above.
    """

    has_delta_f: ClassVar[bool] = False

    kind: str = "ratchet"
    load: Number = Field(default=0.84, gt=0, le=5)
    gain: Gain = "auto"
    stroke: Distance = Field(default=Span(400e-9, relative=False), gt=0)

    def usual_wait(self, clock: Clock, lambda_: float) -> Span:
        return Span(_WAIT / lambda_, relative=True)

    def schedule(self, clock: Clock, lambda_: float) -> RatchetSchedule:
        stroke, relaxation = clock.sigmas(self.stroke), clock.relaxation(lambda_)
        gain, noise = 0.0 if self.gain == "auto" else self.gain, clock.detector_noise / clock.sigma
        if stroke < (shortest := shortest_stroke(gain)):
            raise ProtocolError(
                "stroke",
                f"a stroke of {stroke:.3g} σ ends before the ratchet is steady. Give at least "
                f"{shortest:.3g} sigma ({math.ceil(shortest * clock.sigma * 1e9)} nm).",
            )
        usual = RatchetTheory(relaxation, Dynamics(delay=1), noise)
        speed = usual.steady(self.load, gain or _USUAL_GAIN).speed
        # A thermal force f over the stroke changes its speed by the share f·(load + speed).
        mean = stroke / max(speed, 1e-12) + 1
        longest = mean + _SPARE_TIME * (self.load + speed) * math.sqrt(2 * mean)
        ticks, back = (math.ceil(t / relaxation) for t in (longest, stroke / _RETURN_SPEED))
        if ticks + back > MAX_TRIAL_TICKS:
            raise ProtocolError(
                "load" if self.load > 2 else "stroke",
                f"a stroke of {stroke:.3g} σ under this load may take {ticks * clock.tick:.3g} s, "
                f"over the limit of {MAX_TRIAL_TICKS * clock.tick:.3g} s. Lower the load, or "
                "shorten the stroke.",
            )
        centre = np.append(np.zeros(1 + ticks), np.linspace(stroke, 0, back + 1)) - stroke / 2
        engaged = np.repeat([0.0, 1.0, 0.0], [1, ticks, back + 1])
        numbers = (np.array(each) for each in (self.load, gain, stroke, noise, lambda_))
        return RatchetSchedule(centre, engaged, *numbers, tables=np.zeros((2, 0)))  # type: ignore[misc]

    def results(self, trials: Trials, clock: Clock) -> ProtocolResults:
        strokes = trials.observations.only(trials.valid)
        stroke, searched = clock.sigmas(self.stroke), self.gain == "auto"
        return StrokeResults(strokes, self.load, stroke, searched, clock).results()

    @classmethod
    def combine(cls, outcomes: Sequence[Outcome]) -> ProtocolResults | None:
        """The speed in real time against λ, if the outcomes differ in nothing else."""
        found = [
            (outcome.lambda_.value, speed, outcome.results.table.get(_THEORY, [None])[0])
            for outcome in sorted(outcomes, key=lambda outcome: outcome.lambda_requested)
            if isinstance(speed := outcome.results.values.get("speed_um_per_s"), Measured)
        ]
        settings = {outcome.protocol.model_dump_json(exclude={"trials"}) for outcome in outcomes}
        if len(settings) > 1 or len({o.lambda_requested for o in outcomes}) < 2 or len(found) < 2:
            return None
        lambdas, speeds, theories = map(list, zip(*found, strict=True))
        values, errors = [speed.value for speed in speeds], [speed.error for speed in speeds]
        curves = [
            Curve("measured", lambdas, values, errors),
            *[Curve("theory", lambdas, theories)] * all(theories),
            Curve("in proportion to λ", lambdas, [values[0] * x / lambdas[0] for x in lambdas]),
        ]
        caption = (
            "How fast the ratchet lifts its load. It falls behind λ as the tick and the delay "
            "become a larger share of the relaxation time."
        )
        plot = Plot("Speed against λ", "λ", "speed (µm/s)", curves, caption)
        return ProtocolResults({"speed_up": quotient(speeds[-1], speeds[0])}, plots=[plot])
