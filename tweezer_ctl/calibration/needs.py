"""What a config asks of the rig. The calibration goes that far, and no further."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import make_plan
from tweezer_ctl.physics.protocols.base import Clock
from tweezer_ctl.physics.scaling import softened_by


@dataclass(frozen=True)
class Needs:
    weakest: float  # stiffness over κ₁
    strongest: float
    reach: float  # how far from the centre the bead goes, in metres
    y_axis: bool = False  # whether the trap is steered along y


def widest(needs: Iterable[Needs]) -> Needs:
    """What serves each of several runs."""
    weakest, strongest, reach, y_axis = zip(*map(astuple, needs), strict=True)
    return Needs(min(weakest), max(strongest), max(reach), any(y_axis))


def find_needs(config: Config, clock: Clock, delay: float, softening: float = 0.0) -> Needs:
    try:
        scales = make_plan(config, clock, delay).scales
    except InputError:  # it is said again, of the calibrated bead
        return Needs(1.0, max(config.lambdas), 0.0)
    weakest, strongest, reach = 1.0, 1.0, 0.0
    for scale in scales:
        schedule, loop = scale.schedule, (scale.lambda_, clock.relaxation(scale.lambda_), delay)
        noise = clock.sigma * schedule.noise(*loop)
        stiffness = scale.lambda_ * schedule.trap_stiffness * softened_by(softening, noise)
        weakest, strongest = min(weakest, stiffness.min()), max(strongest, stiffness.max())
        reach = max(reach, clock.sigma * schedule.excursions(*loop)[1])
    y_axis = any("y_axis" in scale.schedule.needs for scale in scales)
    return Needs(float(weakest), float(strongest), reach, y_axis)
