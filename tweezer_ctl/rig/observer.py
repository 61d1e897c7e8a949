"""How a run tells the world what it is doing."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from hal.rig import Rig
    from hal.words import Frames
    from tweezer_ctl.physics.calibration import Calibration
    from tweezer_ctl.rig.alarms import Alarm


class Observer:
    """Override what you need. Calls come from the thread that feeds the rig: never block one."""

    wants_work = False  # computing the work during a run costs time, so it is done on request

    def opened(self, rig: "Rig", real_time: bool) -> None:
        """The device is open."""

    def stage(self, name: str) -> None:
        """A measurement or a λ begins."""

    def forecast(self, rig_seconds: float) -> None:
        """A new estimate of the rig time that is left."""

    def frames(self, frames: "Frames") -> None:
        """The next frames, at most 0.4 s of them. Copy what you keep."""

    def calibrated(self, calibration: "Calibration") -> None:
        """From here on the QPD's volts can be read as metres."""

    def scale(self, index: int, lambda_: float) -> None:
        """The trials of this measured λ begin."""

    def trials_recorded(self, done: int, total: int) -> None:
        """How many of this λ's trials the run holds, with those of its earlier parts."""

    def precision(self, error: float, asked: float) -> None:
        """The error of this λ's ΔF so far, and the one at which it will stop, in kT_λ."""

    def work(self, work: "np.ndarray", direction: "np.ndarray") -> None:
        """Provisional work of the latest trials, in kT_λ, with +1 or −1 for each."""

    def alarm(self, alarm: "Alarm") -> None:
        """A fault has begun."""

    def message(self, text: str) -> None:
        """Something that the operator should read now. May come from a signal handler."""


class Observers(Observer):
    """Passes each call on. One that raises is dropped, because a display must not stop a run."""

    def __init__(self, observers: Iterable[Observer]) -> None:
        self._observers = list(observers)
        self.wants_work = any(observer.wants_work for observer in self._observers)
        for name, hook in vars(Observer).items():
            if callable(hook):
                setattr(self, name, lambda *values, name=name: self._tell(name, values))

    def _tell(self, hook: str, values: tuple[Any, ...]) -> None:
        for observer in list(self._observers):
            try:
                getattr(observer, hook)(*values)
            except Exception as error:
                self._observers.remove(observer)
                self.message(f"{type(observer).__name__} failed and is dropped: {error!r}")
