"""The faults that a run can name, and which of them it can carry on through."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from tweezer_ctl.base.errors import TweezerError

_JOINED = 0.5  # s: reports of one kind that lie closer than this are one alarm


@dataclass(frozen=True)
class _Kind:
    cause: str
    cure: str
    fatal: bool = False
    blinds_feedback: bool = False
    host_side: bool = False  # the bead is sound however long it lasts


_KINDS = {
    "lost_bead": _Kind("the bead is lost", "Trap another bead of the same size", fatal=True),
    "interlock": _Kind("the laser's interlock is open", "Close it, and trap a bead", fatal=True),
    "laser_fault": _Kind("the laser has a fault", "Clear it, and trap a bead", fatal=True),
    "laser_power": _Kind(
        "the laser's power has changed", "Let it lock again, then resume the run", fatal=True
    ),
    "contamination": _Kind(
        "a second bead or dirt is in the trap",
        "Clear the trap and catch one bead, or raise the tolerances under 'watch'",
    ),
    "no_light": _Kind(
        "the detector's light is lost",
        "Check the detection beam and the QPD's cables",
        blinds_feedback=True,
    ),
    "saturated_light": _Kind(
        "the detector is saturated",
        "Centre the QPD, or lower its light or its gain",
        blinds_feedback=True,
    ),
    "lost_frames": _Kind("frames were lost", "Close busy programs", host_side=True),
    "underrun": _Kind("a set-point underrun occurred", "Close busy programs", host_side=True),
    "late_tick": _Kind("the loop ran late", "Check the FPGA's I/O loop, or lengthen the tick"),
}


@dataclass(frozen=True)
class Alarm:
    """Times are in seconds since the device was opened. Frames from start to stop are suspect."""

    kind: str
    start: float
    stop: float
    noticed: float
    detail: str = ""

    @property
    def cause(self) -> str:
        return _KINDS[self.kind].cause if self.kind in _KINDS else self.kind

    @property
    def fatal(self) -> bool:
        """Whether it stops a run at once."""
        return self.kind in _KINDS and _KINDS[self.kind].fatal

    @property
    def headline(self) -> str:
        return f"at {self.noticed:.1f} s of rig time {self.cause}"

    def __str__(self) -> str:
        detail = f" ({self.detail.rstrip('.')})" if self.detail else ""
        return self.headline + detail


class AlarmError(TweezerError):
    """It is not sound to carry on."""

    def __init__(self, alarm: Alarm) -> None:
        super().__init__(f"{alarm}. {_KINDS[alarm.kind].cure}.")
        self.alarm = alarm


class AlarmLog:
    """Joins reports into alarms, and decides when to stop."""

    def __init__(self, patience: float, announce: Callable[[Alarm], None]) -> None:
        self.patience = patience
        self.reports = 0
        self.latest: Alarm | None = None
        self.recent: deque[Alarm] = deque(maxlen=64)  # more than the reports of any one chunk
        self.record: Callable[[Alarm], None] = lambda alarm: None  # given every report
        self._announce = announce
        self._ongoing: dict[str, tuple[Alarm, float]] = {}  # first report, and the latest stop
        self._unjudged: list[Alarm] = []

    def report(self, alarm: Alarm) -> None:
        self.reports += 1
        self.latest = alarm
        self.recent.append(alarm)
        first, stop = self._ongoing.get(alarm.kind, (alarm, -math.inf))
        if alarm.start > stop + _JOINED:
            first = alarm
            self._announce(alarm)
        self._ongoing[alarm.kind] = first, alarm.stop
        self._unjudged.append(alarm)
        self.record(alarm)

    def enforce(self, feedback: bool) -> None:
        """Raise AlarmError if a report since the last call means that the run must stop."""
        alarms, self._unjudged = self._unjudged, []
        for alarm in sorted(alarms, key=lambda alarm: list(_KINDS).index(alarm.kind)):
            kind, (first, _) = _KINDS[alarm.kind], self._ongoing[alarm.kind]
            lasting = not kind.host_side and alarm.stop - first.noticed > self.patience
            if kind.fatal or lasting or (feedback and kind.blinds_feedback):
                raise AlarmError(first)
