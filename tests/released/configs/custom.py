"""A protocol of the lab's own. custom.yaml runs it."""

import numpy as np

from tweezer_ctl.protocols import Clock, Protocol, TrapSchedule
from tweezer_ctl.units import Distance, Duration


class SmoothPull(Protocol):
    """A pull that starts and ends at rest. Each field is a key of the config."""

    distance: Distance
    duration: Duration

    def schedule(self, clock: Clock, lambda_: float) -> TrapSchedule:
        phase = np.linspace(0, np.pi, clock.ticks(self.duration) + 1)
        centre = clock.sigmas(self.distance) * (1 - np.cos(phase)) / 2
        return TrapSchedule(centre, stiffness=np.ones_like(centre))
