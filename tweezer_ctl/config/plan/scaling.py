"""What λ multiplies: the potential, the temperature, or both.

Everything else knows only the last case. A potential that is scaled alone is that case at λ = 1,
with a schedule λ times as stiff. A temperature that is scaled alone is that case at λ, with a
schedule λ times as soft. So kT_λ is always the bead's own kT.
"""

from hal.device import backend_has_feedback
from tweezer_ctl.config import Config
from tweezer_ctl.physics.protocols.base import Clock, ProtocolError
from tweezer_ctl.physics.protocols.schedule import Schedule

_USUAL_NOISE = 300e-9  # m rms. The paper's loudest is 274 nm, at λ = 2


def factors(config: Config, asked: float) -> tuple[float, float]:
    """The temperature's factor for the config's λ, and the potential's factor over that."""
    return {"both": (asked, 1.0), "potential": (1.0, asked), "temperature": (asked, 1 / asked)}[
        config.scaling
    ]


def scaled(config: Config, schedule: Schedule, clock: Clock, asked: float) -> Schedule:
    """The protocol's schedule as it is played, by feedback if a real trap would be too noisy."""
    lambda_, stiffening = factors(config, asked)
    if stiffening == 1:
        return schedule
    if (stiffened := schedule.stiffened(stiffening)) is None:
        raise ProtocolError(
            "kind",
            f"this protocol cannot be run with 'scaling: {config.scaling}' at λ = {asked:g}: it "
            "has no potential to scale, or one that is not tabulated as far as a hotter bead "
            "goes. Use 'scaling: both'.",
        )
    noise = clock.sigma * stiffened.noise(lambda_, clock.relaxation(lambda_), 0.0).max()
    if noise > _USUAL_NOISE and backend_has_feedback(config.device.backend):
        return stiffened.made_virtual()
    return stiffened
