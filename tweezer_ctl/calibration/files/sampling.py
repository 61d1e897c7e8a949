"""The sample rate of a trace, and the stretch of it that has no gap and no filler."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables import filler
from tweezer_ctl.base.tables.table import Column, Floats, Table
from tweezer_ctl.calibration.files.clocks import (
    Rate,
    change_of_rate,
    clock_rate,
    decide_rate,
    jumps,
)
from tweezer_ctl.calibration.files.columns import clocks_of, is_counter
from tweezer_ctl.calibration.files.order import in_time_order, refuse_several_beads

_SMALLEST_SHARE = 0.25  # of a trace, for its longest unbroken stretch to stand in for it
_MOST_COPIES = 0.1  # share of a trace from which repeated samples are refused


@dataclass(frozen=True)
class Sampling:
    samples: Floats
    rate: float  # Hz
    warnings: list[str]


def find_sampling(table: Table, signal: Column, given_rate: float | None) -> Sampling:
    """The longest stretch of the signal that was really measured, and evenly."""
    if len(signal.values) < 2:
        raise InputError(f"{table.path}: {signal.name!r} is too short to be a trace.")
    table, signal, warnings = in_time_order(table, signal)
    clocks = clocks_of(table, signal)
    count = max(len(column.values) for column in (signal, *clocks))
    missing, breaks = np.zeros(count, bool), np.zeros(count, bool)
    faults, unwritten = _mark_filler(table, signal, missing)
    for column in (signal, *clocks):
        absent = np.ones(count, bool)
        absent[: len(column.values)] = ~np.isfinite(column.values)
        if absent.any():
            place = table.place_in(column, int(absent.argmax()))
            faults.append(f"NaN, infinite or missing values ({absent.sum()}, the first at {place})")
        missing |= absent
    written = len(missing) - int(missing[::-1].argmin())
    for clock in clocks:
        faults += _mark_breaks(table, clock, clock.values[:written], breaks)
    rows = _longest_stretch(missing, breaks)
    size, problem = rows.stop - rows.start, f"the trace has {' and '.join(faults[:3])}."
    is_too_short = size < max(2, _SMALLEST_SHARE * (written - unwritten))
    refuse_several_beads(table, signal, slice(None) if is_too_short else rows)
    if is_too_short:
        raise InputError(
            f"{problem} Its longest unbroken stretch is only {size} of {count} samples, and "
            "filling gaps would distort the spectrum. Give an evenly sampled trace."
        )
    if faults:
        warnings.append(
            f"{problem} Nothing was filled in: only the longest unbroken stretch was fitted, "
            f"samples {rows.start + 1} to {rows.stop} of {count}."
        )
    rates = [rate for clock in clocks if (rate := clock_rate(clock, rows, warnings))]
    rates += [Rate(rate, "the file's header", True) for rate in signal.sample_rates]
    hertz = decide_rate(table, rates, given_rate, warnings)
    return Sampling(_without_copies(table, signal, signal.values[rows], warnings), hertz, warnings)


def _mark_filler(table: Table, signal: Column, missing: NDArray[np.bool_]) -> tuple[list[str], int]:
    """What was marked as missing, in words, and how many such samples open the trace."""
    values, faults = signal.values, []
    runs = filler.constant_runs(values)
    for run in runs:
        missing[run] = True
    if runs:
        run = max(runs, key=lambda run: run.stop - run.start)
        size, value = run.stop - run.start, values[run.start]
        which = "the last " if run.stop == len(values) else "the first " if not run.start else ""
        what = "unwritten zeros" if value == 0 else f"all {value:g}"
        others = f", in one of {len(runs)} such runs" * (len(runs) > 1)
        place = table.place_in(signal, run.start)
        faults.append(f"filler ({which}{size:,} samples are {what}, from {place}{others})")
    for marker in filler.markers(values):
        rows = np.flatnonzero((values == marker) & ~missing[: len(values)])
        if len(rows):
            missing[rows] = True
            place = table.place_in(signal, int(rows[0]))
            faults.append(f"the marker or glitch {marker:g} ({len(rows)}, the first at {place})")
    return faults, runs[0].stop if runs and not runs[0].start else 0


def _mark_breaks(
    table: Table, clock: Column, times: Floats, breaks: NDArray[np.bool_]
) -> list[str]:
    turn, faults = change_of_rate(times) or 0, []
    if turn:
        breaks[turn] = True
        faults.append(f"a change of sample rate (at {table.place_in(clock, turn)})")
    parts = ((0, times[:turn]), (turn, times[turn:]))
    after = np.concatenate([start + 1 + jumps(t, not is_counter(clock)) for start, t in parts])
    if not len(after):
        return faults
    breaks[after] = True
    before, then = times[after[0] - 1 : after[0] + 1]
    what = "times or frames that repeat" if before == then else "gaps or jumps in time"
    place = table.place_in(clock, int(after[0]))
    return [
        *faults,
        f"{what} ({len(after)}, the first from {before:.12g} to {then:.12g} at {place})",
    ]


def _longest_stretch(missing: NDArray[np.bool_], breaks: NDArray[np.bool_]) -> slice:
    starts = np.flatnonzero(~missing & (breaks | np.append(True, missing[:-1])))
    stops = np.flatnonzero(~missing & np.append((breaks | missing)[1:], True)) + 1
    if not len(starts):
        return slice(0, 0)
    best = (stops - starts).argmax()
    return slice(int(starts[best]), int(stops[best]))


def _without_copies(table: Table, signal: Column, samples: Floats, warnings: list[str]) -> Floats:
    if (size := filler.period(samples)) and size > len(samples) / 100:
        warnings.append(
            f"the trace is repeated: only its first {size:,} samples are new, and were fitted."
        )
        return samples[:size]
    share = filler.copied_share(samples)
    problem = (
        f"about {share:.0%} of the samples are repeated: they copy earlier ones exactly, as when "
        "a program logs faster than its converter or camera delivers"
    )
    if share > _MOST_COPIES:
        raise InputError(
            f"{table.path}, {signal.name!r}: {problem}. Save each sample once, at its true rate."
        )
    if share > 0.005:
        warnings.append(f"{problem}. That biases the fit.")
    return samples
