"""What a column of times says: where it jumps, and the rate at which it runs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.headers import in_si
from tweezer_ctl.base.tables.table import Column, Floats, Table
from tweezer_ctl.calibration.files.columns import is_counter, is_time, raise_if_unreadable

_SAME_RATE = 0.005  # relative: rates this close differ only by their rounding
_SLOWEST_LIKELY = 500.0  # Hz. Below this, times with no unit may well be milliseconds
_EPOCH = (0.9e9, 4.2e9)  # seconds since 1970, or since LabVIEW's 1904, in this century
_SAMPLE = 100_000  # times that are enough to show a trend


@dataclass(frozen=True)
class Rate:
    hertz: float
    source: str
    certain: bool  # false where seconds are only assumed

    def matches(self, hertz: float) -> bool:
        return math.isclose(self.hertz, hertz, rel_tol=_SAME_RATE)


def jumps(times: Floats, may_be_rounded: bool = True) -> NDArray[np.intp]:
    """The rows after which time does not move on by one sample."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(times)
    if 0 < steps.max(initial=0) < 1.2 * steps.min(initial=np.inf):
        return np.array([], np.intp)
    known = steps[np.isfinite(steps)]
    if not (known > 0).any():
        return np.flatnonzero(steps <= 0)
    usual = float(np.median(known))
    if may_be_rounded and _is_only_rounded(times, known, usual):
        return np.array([], np.intp)
    if may_be_rounded and (usual <= 0 or np.mean(known == 0) > 0.01):
        grain = np.quantile(known[known > 0], 0.9)
        return np.flatnonzero((steps < 0) | (steps > 1.5 * grain))
    return np.flatnonzero((np.abs(steps - usual) > usual / 2) | (steps <= 0))


def _is_only_rounded(times: Floats, steps: Floats, usual: float) -> bool:
    """Times with too few digits step unevenly, yet stay within their last digit of a line."""
    after_repeats = steps[1:][(steps[:-1] == 0) & (steps[1:] > 0)]
    if len(after_repeats) >= 10:
        grain = float(np.quantile(after_repeats, 0.9))
    else:
        # Lost samples also make double steps, but few, or of a size that is no decimal digit.
        grain = float(steps[steps > 0].min())
        is_digit = abs(math.remainder(math.log10(grain), 1)) < 1e-3
        if not is_digit or np.mean(np.abs(steps - usual) > usual / 2) < 0.01:
            return False
    rows = np.flatnonzero(np.isfinite(times))
    line = np.interp(rows, rows[[0, -1]], times[rows[[0, -1]]])
    return bool(steps.min() >= 0 and np.abs(times[rows] - line).max() <= 1.01 * grain)


def change_of_rate(times: Floats) -> int | None:
    """The row at which a clock turns from one steady rate to another, if it does."""
    stride = len(times) // _SAMPLE + 1
    some = times[::stride]
    if len(some) < 40 or not np.isfinite(some).all() or (np.diff(some) <= 0).any():
        return None
    turn = int(_strays(some).argmax())
    parts = (some[: turn + 1], some[turn + 1 :])
    if min(map(len, parts)) < 20:
        return None
    before, after = (np.ptp(part) / (len(part) - 1) for part in parts)
    is_steady = max(_strays(part[1:-1]).max() for part in parts) < 2 * max(before, after)
    is_steady = is_steady and not any(len(jumps(part)) for part in parts)
    return (turn + 1) * stride if is_steady and abs(after / before - 1) > 0.02 else None


def _strays(times: Floats) -> Floats:
    return np.abs(times - np.linspace(times[0], times[-1], len(times)))


def clock_rate(clock: Column, rows: slice, warnings: list[str]) -> Rate | None:
    times = clock.values[rows]
    step = float(times[-1] - times[0]) / (len(times) - 1)
    seconds = in_si(clock.unit, "time")
    is_bare = not clock.unit and not is_counter(clock)
    if is_bare and is_time(clock):  # the size of a date gives its unit
        sizes = (size for size in (1, 1e-3, 1e-6, 1e-9) if _EPOCH[0] < times[0] * size < _EPOCH[1])
        # A counter of microseconds since power-on reaches 1e9 too, but in steps of 1 or more.
        seconds = next((size for size in sizes if step * size < 0.999), None)
    if not step > 0 or not (seconds or (is_bare and step < 0.999)):
        return None
    some = times[:: len(times) // _SAMPLE + 1]
    stray = float(_strays(some).max())
    if stray > max(2 * step, 1e-3 * step * len(times)) and stray > 1.01 * np.diff(times).max():
        warnings.append(
            f"the sampling is uneven: {clock.name!r} strays from a steady clock by "
            f"{stray / step:.0f} samples. The fit assumes the mean rate."
        )
    rate = float(f"{1 / (step * (seconds or 1)):.9g}")
    return Rate(rate, repr(clock.name), certain=seconds is not None)


def decide_rate(table: Table, rates: list[Rate], given: float | None, warnings: list[str]) -> float:
    def listed(some: list[Rate]) -> str:
        return " and ".join(f"{rate.hertz:.6g} Hz by {rate.source}" for rate in some)

    if given is not None:
        # Times with no unit may be in any power of a thousand of a second.
        others = [
            rate
            for rate in rates
            if not any(rate.matches(given / 1000**n) for n in range(1 if rate.certain else 4))
        ]
        if others:
            warnings.append(
                f"the sample rate is {listed(others)}, but {given:.6g} Hz was given and used. "
                "The corner frequency is proportional to it."
            )
        return given
    if not rates:
        raise_if_unreadable(filter(is_time, table.columns))
        raise InputError(
            f"{table.path} states no sample rate, and has no time column with a known unit. "
            "Give it, as in --sample-rate 50kHz."
        )
    if not all(rate.matches(rates[0].hertz) for rate in rates):
        raise InputError(
            f"{table.path}: the sample rate is ambiguous: {listed(rates)}. "
            "Choose with --sample-rate."
        )
    if not any(rate.certain for rate in rates) and rates[0].hertz < _SLOWEST_LIKELY:
        raise InputError(
            f"{table.path}: {rates[0].source} has no unit, so the sample rate is ambiguous: "
            f"{rates[0].hertz:.6g} Hz if it is in seconds, {1000 * rates[0].hertz:.6g} Hz if in "
            "milliseconds. Choose with --sample-rate, or put the unit in the header: 'time [s]'."
        )
    return rates[0].hertz
