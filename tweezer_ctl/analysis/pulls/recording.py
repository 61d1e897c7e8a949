"""The bead's and the trap's columns of a file, on an even grid of time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tweezer_ctl.analysis.pulls.moves import is_clean
from tweezer_ctl.analysis.pulls.series import Rows, runs
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables import filler
from tweezer_ctl.base.tables.headers import in_si
from tweezer_ctl.base.tables.reader import read_table
from tweezer_ctl.base.tables.table import Column, Floats, Table
from tweezer_ctl.calibration.files.clocks import (
    Rate,
    change_of_rate,
    clock_rate,
    decide_rate,
    jumps,
)
from tweezer_ctl.calibration.files.columns import clocks_of, is_counter, is_time
from tweezer_ctl.calibration.files.order import in_time_order, refuse_several_beads

_FEWEST_ROWS = 100
_JITTERY = 0.02  # share of uneven steps from which they are a computer's time stamps, not gaps
_LONG_STEP = 10  # samples, which is a gap even among such stamps
_CLIPPED = 1e-3  # share of the samples at the very highest or lowest value


@dataclass(frozen=True, eq=False)
class Recording:
    """Both columns are in the position's unit if `shares_unit`, and both are NaN in a gap."""

    path: Path
    names: tuple[str, str]
    position: Floats
    trap: Floats
    unit: str | None
    trap_unit: str | None
    shares_unit: bool
    rate: float | None  # Hz. The work does not need it
    warnings: list[str]

    def span(self, samples: float) -> str:
        """A time in words."""
        if self.rate is None:
            return f"{samples:,.0f} samples" if samples >= 100 else f"{samples:.3g} samples"
        seconds = samples / self.rate
        size, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
        return f"{seconds:,.0f} s" if seconds >= 1000 else f"{seconds * size:.4g} {unit}"

    def length(self, value: float) -> str:
        """A length in the position's unit, in words."""
        return f"{value:.4g} {self.unit or 'units'}"


def read_recording(
    path: Path | str, position: str | int, trap: str | int, rate: float | None, needs_rate: bool
) -> Recording:
    """`rate` is in Hz, and overrides the file's own."""
    table, bead = read_table(path).select(position)
    table, bead, warnings = in_time_order(table, bead)
    centre = table.find(trap)
    _check_pair(table, bead, centre)
    refuse_several_beads(table, bead, slice(None))
    count = min(len(bead.values), len(centre.values))
    factor = _conversion(centre.unit, bead.unit)
    x, u = (np.require(c.values[:count], float, "W") for c in (bead, centre))
    u *= factor or 1
    if _look_swapped(x, u):
        raise InputError(
            f"{table.path}: {bead.name!r} has no Brownian motion, and {centre.name!r} has. "
            "The two columns look swapped: give the bead's as --position."
        )
    warnings = table.warnings + warnings + _blank_filler(table, bead, centre, x, u)
    clocks = [c for c in clocks_of(table, bead) if c is not centre and len(c.values) >= count]
    after, lost = _gaps(table, clocks, count, warnings)
    edges = np.concatenate([[0], after, [count]])
    longest = int(np.diff(edges).argmax())
    rows = slice(int(edges[longest]), int(edges[longest + 1]))
    rates = [found for clock in clocks if (found := clock_rate(clock, rows, []))]
    rates += [Rate(stated, "the file's header", True) for stated in bead.sample_rates]
    try:
        rate = decide_rate(table, rates, rate, warnings)
    except InputError:
        if needs_rate:
            raise
    if len(after):
        x, u = (np.insert(column, np.repeat(after, lost), np.nan) for column in (x, u))
    names, units = (bead.name, centre.name), (bead.unit or centre.unit, centre.unit)
    return Recording(table.path, names, x, u, *units, factor is not None, rate, warnings)


def _check_pair(table: Table, bead: Column, centre: Column) -> None:
    both = f"{table.path}: {bead.name!r} and {centre.name!r}"
    if bead is centre or np.array_equal(bead.values, centre.values, equal_nan=True):
        raise InputError(f"{both} are the same. Give the bead's column and the trap's.")
    for column in (bead, centre):
        if is_time(column):
            raise InputError(
                f"{table.path}: {column.name!r} holds times, not positions. "
                f"Choose from {table.choices(table.columns)}."
            )
    short, long = sorted((len(bead.values), len(centre.values)))
    rates = {*bead.sample_rates, *centre.sample_rates}
    if len(rates) > 1 or (short < 0.99 * long and (bead.lines is None or short < 0.6 * long)):
        raise InputError(
            f"{both} were not sampled together: they have {len(bead.values):,} and "
            f"{len(centre.values):,} values{', at different rates' * (len(rates) > 1)}. "
            "Save both at the same instants."
        )
    if short < _FEWEST_ROWS:
        raise InputError(f"{both} have only {short} rows. Give a recording of many pulls.")


def _look_swapped(x: Floats, u: Floats) -> bool:
    varies = all(np.isfinite(c).any() and np.nanmin(c) < np.nanmax(c) for c in (x, u))
    return varies and not np.isinf(x).any() and is_clean(x) and not is_clean(u)


def _conversion(unit: str | None, target: str | None) -> float | None:
    """One `unit` in `target`. A column with no unit is taken to have the other's."""
    for dimension in ("length", "voltage"):
        if (size := in_si(unit, dimension)) and (other := in_si(target, dimension)):
            return size / other
    return 1.0 if unit == target or not (unit and target) else None


def _blank_filler(table: Table, bead: Column, centre: Column, x: Floats, u: Floats) -> list[str]:
    """Put NaN into both arrays wherever either holds no measurement."""
    missing = ~(np.isfinite(x) & np.isfinite(u))
    for run in filler.constant_runs(x):
        missing[run] = True
    for values in (x, u):
        for marker in filler.markers(values):
            missing |= values == marker
    x[missing] = u[missing] = np.nan
    if (~missing).sum() < _FEWEST_ROWS or np.nanmin(x) == np.nanmax(x):
        raise InputError(
            f"{table.path}: {bead.name!r} and {centre.name!r} hold no moving bead and its trap: "
            "the position is constant, or nearly every row is empty. Check the columns."
        )
    warnings = []
    if missing.any():
        warnings.append(
            f"{missing.sum():,} rows, in {len(runs(missing)[0]):,} stretches, hold NaN, a marker "
            f"or a frozen position (the first at {table.place_in(bead, int(missing.argmax()))}). "
            "Pulls that they touch are left out."
        )
    clipped = max(int((x == end).sum()) for end in (np.nanmin(x), np.nanmax(x)))
    if clipped > max(_CLIPPED * len(x), 10):
        warnings.append(
            f"{bead.name!r} is clipped: {clipped:,} samples have its extreme value. If the "
            "detector saturated, the work and the variance are wrong."
        )
    return warnings


def _gaps(table: Table, clocks: list[Column], count: int, warnings: list[str]) -> tuple[Rows, Rows]:
    """The rows that follow a gap in time, and how many samples each gap lacks."""
    none = np.array([], np.intp)
    for clock in clocks:
        times = clock.values[:count]
        after = jumps(times, may_be_rounded=not is_counter(clock)) + 1
        if not len(after) and not change_of_rate(times):
            continue
        steps = np.diff(times)
        if (turn := change_of_rate(times)) and _rate_differs(steps, turn):
            raise InputError(
                f"the sample rate changes at {table.place_in(clock, turn)}. "
                "Save each part as a file of its own."
            )
        if len(after) > _JITTERY * count:
            after = after[np.abs(steps[after - 1]) > _LONG_STEP * np.nanmean(np.abs(steps))]
            warnings.append(
                f"{clock.name!r} steps unevenly. The rows are taken to be evenly spaced, except "
                f"across steps of over {_LONG_STEP} samples."
            )
        if not len(after):
            continue
        leaps = steps[after - 1]
        steps[after - 1] = np.nan
        lost = np.rint(leaps / np.nanmean(steps)) - 1
        # A gap keeps its length, and so the pulls their rhythm, unless it would fill the memory.
        lost[~(lost >= 1) | (lost > count / len(after))] = 1
        warnings.append(
            f"the recording has {len(after):,} gap{'s' * (len(after) > 1)} in time (the first at "
            f"{table.place_in(clock, int(after[0]))}). Pulls that a gap touches are left out."
        )
        return after, lost.astype(np.intp)
    return none, none


def _rate_differs(steps: Floats, turn: int) -> bool:
    return bool(abs(np.median(steps[:turn]) / np.median(steps[turn:]) - 1) > 0.02)
