"""One λ as it was tuned: all that its offset and its error budget need, with or without a file."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from tweezer_ctl.analysis.work import WorkMeter
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols.schedule import Schedule, Theory
from tweezer_ctl.storage.runfile.scales import ScaleSetup
from tweezer_ctl.storage.runfile.trials import Trials


class TunedScale(ABC):
    """A subclass supplies the trials. `offset_window` is in seconds."""

    def __init__(
        self,
        setup: ScaleSetup,
        schedule: Schedule,
        calibration: Calibration,
        rig: Rig,
        offset_window: float,
    ) -> None:
        self.setup, self.schedule, self.calibration = setup, schedule, calibration
        self.meter = WorkMeter(setup, schedule, calibration, rig)
        self.clock, self.offset_window = calibration.clock, offset_window
        self.relaxation = self._relaxation(1.0)  # λΔt/τ

    @property
    @abstractmethod
    def trials(self) -> Trials:
        """The row of each trial, in the order they were run."""

    @property
    def valid(self) -> NDArray[np.bool_]:
        """Which of them the results use."""
        return np.ones(len(self.trials), bool)

    @property
    def drift(self) -> float:
        """The trap's stiffness in the trials over that when it was tuned."""
        return 1.0

    def keeps_mean_offset(self, part: int) -> bool:
        """Whether the smoothed offset of this part of the run is given the waits' own mean."""
        return True

    def theory(self, reverse: bool = False, factor: float = 1.0) -> Theory:
        """The calibrated rig at the measured λ times `factor`, with this schedule and wait."""
        schedule = self.schedule.reversed() if reverse else self.schedule
        relaxation = self._relaxation(self.drift * factor)
        return schedule.theory(
            relaxation, self.setup.layout.waits, self.calibration.rig_model.dynamics
        )

    def _relaxation(self, factor: float) -> float:
        """In water as warm as the light of row 0 makes it."""
        k = self.setup.tunings[0].stiffness
        return self.clock.relaxation(self.setup.lambda_.value * factor * k) / k
