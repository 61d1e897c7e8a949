"""What crosses the pipe. A status is complete in itself, so any number of them may be skipped."""

from dataclasses import dataclass

from tweezer_ctl.cli.live.work import WorkHistogram
from tweezer_ctl.physics.view import View

HISTORY_SECONDS = 2.0  # of frames: the most that either process keeps
PAINTED = b"painted "  # leads each line that the window sends back


@dataclass(frozen=True)
class Physical:
    """As much of a calibration as the window needs, in SI units."""

    gain: float
    offset: float
    stiffness_per_hertz: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What the camera saw, in pixels."""

    view: View | None  # None if it has failed
    spot_radius: float = 0.0
    corner: tuple[int, int] = (0, 0)  # of the picture on the sensor


@dataclass(frozen=True)
class Status:
    tick: float
    volts_per_code: float
    full_scale: float
    real_time: bool
    now: float  # rig time after the last frame
    stage: str
    physical: Physical | None
    lambda_: float | None
    work: WorkHistogram | None
    alarms: int  # so far
    standing: tuple[str, ...] | None  # alarms that last, or None if nobody says when one ends
    log: tuple[str, ...]
    snapshot: Snapshot | None = None  # only if it is new: it is large, and another soon follows
