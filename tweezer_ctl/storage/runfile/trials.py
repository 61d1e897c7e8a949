"""One row for each trial: where its frames are, and what its wait showed, in converter codes.

The QPD's codes are those that a linear detector would have given, by the run's own calibration.
A run that left out the waits' frames can therefore still be analysed with another one.
"""

import h5py
import numpy as np
from numpy.typing import NDArray

from hal.words import Flag
from tweezer_ctl.storage import Edit

PROBES = 16
SPOILT = Flag.MISSING | Flag.LATE | Flag.SATURATED
"""A trial with one of these flags is not valid."""

_COLUMNS = {
    "first_row": ("<i8", "row of frames"),
    "part": ("<i4", "index of parts"),
    "start_time": ("<f8", "s"),
    "stop_time": ("<f8", "s"),
    "flags": ("<u2", "bits"),
    "clamped": ("<u4", "ticks"),
    "wait_qpd_sum": ("<i8", "input codes"),
    "wait_aod_sum": ("<i8", "output codes"),
    "wait_qpd_rise": ("<i4", "input codes"),
}
TRIAL = np.dtype(
    [(name, kind) for name, (kind, _) in _COLUMNS.items()]
    + [("direction", "i1"), ("wait_probes", "<i2", PROBES)]
)
Trials = NDArray[np.void]
_UNITS = {name: units for name, (_, units) in _COLUMNS.items()}


def append_trials(edit: Edit, scale: str, trials: Trials) -> Edit:
    edit.append_columns(f"{scale}/trials", trials, _UNITS)
    edit.append(f"{scale}/trials/wait_probes", trials["wait_probes"], "input codes")
    return edit.append(f"{scale}/direction", trials["direction"], "1", "+1 forward, -1 reverse")


def overlapping(trials: Trials, start: float, stop: float) -> NDArray[np.bool_]:
    """Which trials, with their waits, share a moment with this span of one part's rig time."""
    return (trials["stop_time"] >= start) & (trials["start_time"] <= stop)


def read_trials(scale: h5py.Group) -> Trials:
    trials = np.zeros(len(scale["direction"]), TRIAL)
    trials["direction"] = scale["direction"][()]
    for name in (*_COLUMNS, "wait_probes"):
        trials[name] = scale["trials"][name][()]
    return trials
