"""An open rig: its device and laser held, its frames aligned with set-points, its bead watched."""

from tweezer_ctl.rig.alarms import Alarm, AlarmError
from tweezer_ctl.rig.bench import Bench, open_bench
from tweezer_ctl.rig.stop import Stopped, StopRequest

__all__ = ["Alarm", "AlarmError", "Bench", "StopRequest", "Stopped", "open_bench"]
