"""The interface that every back end implements."""

import abc
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any, NamedTuple, Self

from hal.errors import SettingError
from hal.rig import Rig
from hal.settings import LoopSettings
from hal.signals import SignalsHeld
from hal.words import Frames, Setpoints

BUFFER_SECONDS = 4.0
"""The least that a back end buffers in each direction."""


@dataclass(frozen=True)
class Capabilities:
    """What a back end can do. A run asks this, and never the back end's name."""

    buffer_ticks: int  # set-points that may be queued, and frames that may wait unread
    real_time: bool  # if False, time passes only while frames are read
    feedback: bool = True
    y_axis: bool = True
    watchdog: bool = True  # the loop makes itself safe without the host
    identity: dict[str, str] = field(default_factory=dict)  # for the run's record
    # False unless declared, since a back end may be older than these modes.
    cross_feedback: bool = False  # Mode.CROSS
    ratchet: bool = False  # Mode.RATCHET


class Ghost(NamedTuple):
    """The share of the channel before it that a multiplexed input shows, and its standard error."""

    share: float
    error: float


class Device(abc.ABC):
    """A running loop. Each tick it takes a set-point, if one is queued, and emits a frame.

    With no set-point it is safe: no noise, no feedback, the trap easing to rest at holding power.
    A device opens in that state, with `rig.loop_settings()`. Use it from one thread.
    """

    rig: Rig
    capabilities: Capabilities

    @abc.abstractmethod
    def configure(self, settings: LoopSettings) -> None:
        """Change limits, rest state and feedback tables together, from the next tick on."""

    @abc.abstractmethod
    def write(self, setpoints: Setpoints) -> None:
        """Queue set-points. More than `buffer_ticks` waiting at once is a DeviceError."""

    @abc.abstractmethod
    def read(self, count: int) -> Frames:
        """Wait for the oldest `count` frames. A gap in their ticks means that some were lost."""

    @abc.abstractmethod
    def discard_frames(self) -> None:
        """Drop the frames that have piled up unread."""

    @abc.abstractmethod
    def make_safe(self) -> None:
        """Drop every queued set-point, so that the loop is in its safe state."""

    @abc.abstractmethod
    def close(self) -> None:
        """Make safe and let go of the hardware, with the bead still held. May be called twice."""

    def interlock_open(self) -> bool:
        """Whether the device itself knows the laser's interlock to be open."""
        return False

    def measure_ghosting(self) -> dict[str, Ghost | None] | None:
        """By frame field, with the trap at rest. None if the inputs are not multiplexed.

        An input's entry is None if it only repeats the channel before it, as an unconnected one
        does. There are no entries if the signals are too alike to tell.
        """
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with SignalsHeld():
            self.close()


def backend_names() -> list[str]:
    """Every back end that is installed, a lab's own included."""
    return sorted(entry_points(group="tweezer_ctl.backends").names)


def backend_has_feedback(backend: str) -> bool:
    """Known before a device opens. A back end without it sets `feedback = False` on its opener."""
    return getattr(_opener(backend), "feedback", True)


def open_device(backend: str, rig: Rig | None = None, seed: int = 1, **options: Any) -> Device:
    """Open a back end by name. `options` are the keys of its config section, in SI units."""
    return _opener(backend)(rig or Rig(), seed, **options)


def _opener(backend: str) -> Callable[..., Device]:
    found = entry_points(group="tweezer_ctl.backends", name=backend)
    if not found:
        raise SettingError(
            f"There is no back end '{backend}'. Choose from {', '.join(backend_names())}."
        )
    return next(iter(found)).load()
