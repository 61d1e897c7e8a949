"""The sample rate of a trace, and the stretch of it that has no gap."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.table import Column, Floats, Table, is_unnamed
from tweezer_ctl.calibration.files.columns import (
    in_si,
    is_clock,
    is_time,
    nearest,
    raise_if_unreadable,
)

_SAME_RATE = 0.005
_SMALLEST_SHARE = 0.25  # of a trace, for its longest unbroken stretch to stand in for it
_SLOWEST_LIKELY = 500.0  # Hz. Below this, times with no unit may well be milliseconds


@dataclass(frozen=True)
class Sampling:
    rows: slice
    rate: float
    warnings: list[str]


def find_sampling(table: Table, signal: Column, given_rate: float | None) -> Sampling:
    clocks = nearest(table, signal, [c for c in table.columns if c is not signal and is_clock(c)])
    clocks = [clock for clock in clocks if len(clock.values) > 1]
    count = max(len(column.values) for column in (signal, *clocks))
    if len(signal.values) < 2:
        raise InputError(f"{table.path}: {signal.name!r} is too short to be a trace.")
    missing, jumps = np.zeros(count, bool), np.zeros(count, bool)
    faults = []
    for column in (signal, *clocks):
        absent = np.ones(count, bool)
        absent[: len(column.values)] = ~np.isfinite(column.values)
        if absent.any():
            place = table.place_in(column, int(absent.argmax()))
            faults.append(f"NaN, infinite or missing values ({absent.sum()}, the first at {place})")
        missing |= absent
    for clock in clocks:
        after = _jumps(clock.values) + 1
        if len(after):
            before, then = clock.values[after[0] - 1 : after[0] + 1]
            faults.append(
                f"gaps or jumps in time ({len(after)}, the first from {before:.12g} to {then:.12g} "
                f"at {table.place_in(clock, int(after[0]))})"
            )
        jumps[after] = True
    rows = _longest_stretch(missing, jumps)
    warnings = []
    if faults:
        size, problem = rows.stop - rows.start, f"the trace has {' and '.join(faults[:2])}."
        if size < max(2, _SMALLEST_SHARE * count):
            raise InputError(
                f"{problem} Its longest unbroken stretch is only {size} of {count} samples, and "
                "filling gaps would distort the spectrum. Give an evenly sampled trace."
            )
        warnings.append(
            f"{problem} Nothing was filled in: only the longest unbroken stretch was fitted, "
            f"samples {rows.start + 1} to {rows.stop} of {count}."
        )
    rates = [_Rate(rate, "the file's header", True) for rate in signal.sample_rates]
    rates = [rate for clock in clocks if (rate := _clock_rate(clock, rows, warnings))] + rates
    return Sampling(rows, _decide(table, rates, given_rate, warnings), warnings)


@dataclass(frozen=True)
class _Rate:
    hertz: float
    source: str
    certain: bool  # false where seconds are only assumed

    def matches(self, hertz: float) -> bool:
        return math.isclose(self.hertz, hertz, rel_tol=_SAME_RATE)


def _jumps(times: Floats) -> NDArray[np.intp]:
    """The rows after which time does not move on by one sample."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(times)
    known = steps[np.isfinite(steps)]
    if not (known > 0).any():
        return np.flatnonzero(steps <= 0)
    usual = float(np.median(known))
    if _is_only_rounded(times, known, usual):
        return np.array([], np.intp)
    if usual <= 0 or np.mean(known == 0) > 0.01:
        grain = np.quantile(known[known > 0], 0.9)
        return np.flatnonzero((steps < 0) | (steps > 1.5 * grain))
    return np.flatnonzero(np.abs(steps - usual) > usual / 2)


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


def _longest_stretch(missing: NDArray[np.bool_], jumps: NDArray[np.bool_]) -> slice:
    starts = np.flatnonzero(~missing & (jumps | np.append(True, missing[:-1])))
    stops = np.flatnonzero(~missing & np.append((jumps | missing)[1:], True)) + 1
    if not len(starts):
        return slice(0, 0)
    best = (stops - starts).argmax()
    return slice(int(starts[best]), int(stops[best]))


def _clock_rate(clock: Column, rows: slice, warnings: list[str]) -> _Rate | None:
    times = clock.values[rows]
    step = float(times[-1] - times[0]) / (len(times) - 1)
    seconds = in_si(clock.unit, "time")
    could_be_seconds = (is_time(clock) or is_unnamed(clock.bare_name)) and not clock.unit
    if not step > 0 or not (seconds or (could_be_seconds and step < 0.999)):
        return None
    stray = float(np.abs(times - np.linspace(times[0], times[-1], len(times))).max())
    if stray > max(2 * step, 1.01 * np.diff(times).max(), 1e-3 * step * len(times)):
        warnings.append(
            f"the sampling is uneven: {clock.name!r} strays from a steady clock by "
            f"{stray / step:.0f} samples. The fit assumes the mean rate."
        )
    rate = float(f"{1 / (step * (seconds or 1)):.9g}")
    return _Rate(rate, repr(clock.name), certain=seconds is not None)


def _decide(table: Table, rates: list[_Rate], given: float | None, warnings: list[str]) -> float:
    def listed(some: list[_Rate]) -> str:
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
