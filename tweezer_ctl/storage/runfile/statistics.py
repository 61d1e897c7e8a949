"""What each trial's row says of its frames, in one compiled pass.

Importing this imports numba and compiles the pass, for every kind of array that it can be given.
"""

from functools import lru_cache

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from hal.words import CODE_MAX, CODE_MIN, Codes, Flag
from tweezer_ctl.storage.runfile.trials import PROBES, TRIAL, Trials

_CLAMPED = int(Flag.CLAMPED)


@lru_cache
def _probe_ticks(quiet: int) -> NDArray[np.int64]:
    """Where x is sampled: in the later half of the wait, when the last trial has faded."""
    return np.linspace(quiet // 2, quiet, PROBES).astype(np.int64)


def fill_statistics(
    trials: Trials, quiet: int, qpd: NDArray, aod: Codes, flags: NDArray[np.uint16]
) -> None:
    """From each trial's frames, one trial a row."""
    if not all(len(rows) == len(trials) and rows.shape[1] > quiet for rows in (qpd, aod, flags)):
        raise ValueError(f"a wait of {quiet} ticks does not fit into the trials' frames")
    qpd = qpd if qpd.dtype == np.int16 else qpd.astype(float, copy=False)
    aod, flags = aod.astype(np.int16, copy=False), flags.astype(np.uint16, copy=False)
    _fill(trials, _probe_ticks(quiet), qpd, aod, flags)


def _signature(qpd: types.Type) -> tuple[types.Type, ...]:
    rows = (types.Array(kind, 2, "A", readonly=True) for kind in (qpd, types.int16, types.uint16))
    return types.Array(numba.from_dtype(TRIAL), 1, "A", aligned=False), types.int64[::1], *rows


@numba.njit([_signature(types.int16), _signature(types.float64)], cache=True)
def _fill(
    trials: Trials, probes: NDArray[np.int64], qpd: NDArray, aod: Codes, flags: NDArray[np.uint16]
) -> None:
    for k in range(len(trials)):
        trial, x, trap, marks, quiet = trials[k], qpd[k], aod[k], flags[k], probes[-1]
        x_sum = trap_sum = seen = clamped = 0
        for n in range(quiet):
            x_sum, trap_sum, seen = x_sum + x[n], trap_sum + trap[n], seen | marks[n]
        for n in range(quiet, len(marks)):
            seen |= marks[n]
        for n in range(len(marks) if seen & _CLAMPED else 0):
            clamped += marks[n] & _CLAMPED != 0
        trial["flags"], trial.clamped = seen, clamped
        trial.wait_qpd_sum, trial.wait_aod_sum = np.rint(x_sum), trap_sum
        trial.wait_qpd_rise = np.rint(np.float64(x[quiet]) - x[0])
        for n in range(len(probes)):
            trial.wait_probes[n] = min(max(np.rint(np.float64(x[probes[n]])), CODE_MIN), CODE_MAX)
