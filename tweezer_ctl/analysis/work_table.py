"""Work values from another lab's table: in kT, one a trial, and each in its direction."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tweezer_ctl.analysis.work_labels import split_by_direction, unexplained_groups, valid_trials
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables import filler, read_table
from tweezer_ctl.base.tables.table import Column, Floats, Table
from tweezer_ctl.physics.estimators.checks import defect
from tweezer_ctl.physics.estimators.point import LARGEST_WORK

_GAP = r"[ _*·⋅.×/-]*"
_THERMAL = rf"(?<![a-z])(?:k{_GAP}b?{_GAP}t|rt)(?![a-z])"
_ENERGY_UNITS = {
    "pN·nm": rf"p{_GAP}n{_GAP}x?nm|nm{_GAP}pn|piconewton{_GAP}nanomet",
    "pN·µm": rf"[pfn]n{_GAP}[uµμ]m",
    "fN·nm or nN·nm": rf"[fn]n{_GAP}nm",
    "kJ/mol": rf"kj(?:{_GAP}(?:per)?{_GAP}mole?)?(?![a-z])|kilojoule",
    "kcal/mol": r"kcal|kilocalorie",
    "joules": rf"(?<![a-z])(?:[zap]j|j{_GAP}(?:per)?{_GAP}mole?)(?![a-z])|joule"
    r"|(?<=in )j\b|[(\[]j[)\]]",
    "eV": r"(?<![a-z])m?ev(?![a-z])",
}
# Both are matched against a unit in lower case, with everything but its letters taken out.
_THERMAL_UNIT = re.compile(r"(in)?(unitsof)?(kb?t|rt)(λ|lambda|eff)?|")
_OTHER_ENERGY_UNIT = re.compile(
    r"[kmnpfazµμu]?(j|joules?|cal|ev|erg)(per)?(mole?)?|[pfn]?n[nµμu]?m"
)
_CONVERT = (
    "work must be in kT. Divide it by kT, which at 293 K is 4.045 pN·nm, 4.045e-21 J, "
    "2.436 kJ/mol or 0.5823 kcal/mol, and head it with (kT)."
)


@dataclass(frozen=True)
class WorkTable:
    forward: Floats  # kT
    reverse: Floats | None  # kT, not negated
    warnings: list[str]


def read_work(path: Path, forward: str, reverse: str | None) -> WorkTable:
    """The trials in the named columns. A column of directions beside the work splits it in two."""
    whole = read_table(path)
    warnings = list(whole.warnings)
    chosen = [whole.select(which) for which in (forward, reverse) if which is not None]
    is_one = len(chosen) == 2 and chosen[0][1] is chosen[1][1]
    if (len(chosen) == 1 or is_one) and (parts := split_by_direction(*chosen[0], warnings)):
        chosen = parts
    elif is_one:
        raise InputError(
            f"--forward and --reverse name the same column of {path}. Without reverse trials, "
            "leave out --reverse."
        )
    work = [_trials(table, column, warnings) for table, column in chosen]
    return WorkTable(work[0], work[1] if work[1:] else None, list(dict.fromkeys(warnings)))


def _trials(table: Table, column: Column, warnings: list[str]) -> Floats:
    name = f"{table.path}, column {column.name!r}"
    warnings += _check_unit(table, column, name)
    table, column = valid_trials(table, column, warnings)
    work = column.values
    # An array cannot have columns of different lengths, so the shorter one ends in NaN.
    if 0 < (padding := int(np.logical_and.accumulate(np.isnan(work[::-1])).sum())) < work.size:
        warnings.append(f"{name} ends in NaN, taken as padding: {padding} of {work.size} rows.")
        work = work[:-padding]
    kept = _without_filler(table, column, work, warnings)
    bad = np.flatnonzero(kept & ~(np.abs(work) <= LARGEST_WORK))
    if bad.size:
        row = int(bad[0])
        what = "missing (empty or NaN)" if np.isnan(work[row]) else f"{work[row]:g} kT"
        others = f", and {bad.size - 1} more values are unusable" if bad.size > 1 else ""
        raise InputError(
            f"{table.place_in(column, row)}: the work is {what}{others}. Correct it, or delete "
            "such trials if their loss had nothing to do with their work."
        )
    rows = np.flatnonzero(kept)
    if (repeats := filler.repeated_rows(work[rows])).any():
        warnings.append(
            f"{name}: rows are repeated. Its {len(rows)} values are of {(~repeats).sum()} trials, "
            f"and each was counted once. The first copy is at "
            f"{table.place_in(column, int(rows[repeats.argmax()]))}."
        )
        rows = rows[~repeats]
    if problem := defect(work[rows]):
        raise InputError(f"{name} {problem}. Check that it is the right column.")
    warnings += unexplained_groups(*table.take(column, rows))
    return work[rows]


def _check_unit(table: Table, column: Column, name: str) -> list[str]:
    unit = column.unit or ""
    letters = "".join(filter(str.isalpha, unit.lower()))
    if unit and _THERMAL_UNIT.fullmatch(letters) and letters:
        return []
    spelt = _energy_unit_in(column.name) if not re.search(_THERMAL, column.name, re.I) else None
    if _OTHER_ENERGY_UNIT.fullmatch(letters) or spelt:
        raise InputError(f"{name} is in {spelt or unit}, and {_CONVERT}")
    if letters:
        return [f"{name} is marked {unit!r}, and is taken to be in kT."]
    units = (
        c.words() for c in table.beside(column) if c.words and c.bare_name.lower()[:4] == "unit"
    )
    notes = [*column.notes, *(f"unit: {word}" for each in units for word in np.unique(each))]
    if re.search(_THERMAL, column.name, re.I) or any(
        re.search(rf"(\bin|units?( of)?\W|/)\s*{_THERMAL}", note, re.I) for note in notes
    ):
        return []
    return [
        f"{name} has no unit, and is taken to be in kT, but the file mentions {spelt}: "
        f"{note.strip()[:100]!r}. If that is its unit, every ΔF here is wrong: {_CONVERT}"
        for note in notes
        if (spelt := _energy_unit_in(note))
    ][:1]


def _energy_unit_in(text: str) -> str | None:
    return next((u for u, pattern in _ENERGY_UNITS.items() if re.search(pattern, text, re.I)), None)


def _without_filler(table: Table, column: Column, work: Floats, warnings: list[str]) -> np.ndarray:
    """Which rows are trials, and not zeros that were never overwritten, or a failure's marker."""
    kept = np.ones(len(work), bool)

    def leave_out(rows: np.ndarray, what: str) -> None:
        kept[rows] = False
        warnings.append(
            f"{table.place_in(column, int(rows[0]))}: {what}, and left out. If trials failed "
            "because of their work, ΔF is biased."
        )

    for run in filler.constant_runs(work, shortest=4):
        value, count = work[run.start], run.stop - run.start
        where = "trailing" if run.stop == len(work) else "consecutive"
        what = f"{count} {where} {'zeros' if value == 0 else f'values of {value:g}'}"
        leave_out(np.arange(run.start, run.stop), f"{what} were taken for filler")
    kinds, counts = np.unique(work[kept & np.isfinite(work)], return_counts=True)
    for marker in filler.markers(work[kept]) + _round_outliers(kinds, counts):
        if len(rows := np.flatnonzero(kept & (work == marker))):
            times = f" ({len(rows)} times)" * (len(rows) > 1)
            leave_out(rows, f"{marker:g}{times} was taken for the marker of a failed trial")
    if len(counts) > 20 and counts.max() > 4 + 4 * np.sort(counts)[-2]:
        rows = np.flatnonzero(kept & (work == kinds[counts.argmax()]))
        warnings += [
            f"{table.place_in(column, row)}: {len(rows)} trials have a work of exactly "
            f"{work[row]:g}. They were counted. If that marks a failed trial, delete them."
            for row in rows[:1].tolist()
        ]
    return kept


def _round_outliers(kinds: Floats, counts: np.ndarray) -> list[float]:
    """A whole number, such as 0 or -99, that lies far outside work which is otherwise not whole."""
    is_whole = kinds % 1 == 0
    if len(rest := kinds[~is_whole]) < 20 or counts[is_whole].sum() > counts.sum() / 2:
        return []
    low, high = rest[0], rest[-1]
    outside = np.maximum(low - kinds, kinds - high) / (high - low)
    return kinds[is_whole & ((outside > 1) | ((outside > 0) & (counts > 2)))].tolist()
