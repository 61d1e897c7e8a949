"""`tweezer analyze --work`: the estimators, on a table of work values from anywhere."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.common import print_json, print_warnings

if TYPE_CHECKING:
    from tweezer_ctl.base.tables import Table
    from tweezer_ctl.base.tables.table import Floats
    from tweezer_ctl.physics.estimators import FreeEnergy

# Both are matched against a unit in lower case, with everything but its letters taken out.
_THERMAL_UNIT = re.compile(r"(in)?(unitsof)?(kb?t|rt)(λ|lambda|eff)?|")
_OTHER_ENERGY_UNIT = re.compile(
    r"[kmnpfazµμu]?(j|joules?|cal|ev|erg)(per)?(mole?)?|[pfn]?n[nµμu]?m"
)


def analyze_work(table: Path, forward: str, reverse: str | None, as_json: bool) -> None:
    """Print ΔF from the named columns, which hold work in kT."""
    from tweezer_ctl.base.tables import read_table
    from tweezer_ctl.physics.estimators import estimate

    source = read_table(table)
    if reverse is not None and source.find(forward) is source.find(reverse):
        raise InputError(
            f"--forward and --reverse name the same column of {table}. Without reverse trials, "
            "leave out --reverse."
        )
    warnings = list(source.warnings)
    there = _work_column(source, forward, warnings)
    back = None if reverse is None else _work_column(source, reverse, warnings)
    result = estimate(there, back, scale_error=0)
    warnings += result.warnings
    trials = {"forward": there.size, "reverse": 0 if back is None else back.size}
    if as_json:
        found = result.to_json()
        delta_f = {name: found.pop(name) for name in ("jarzynski", "crooks", "bar")}
        print_json({"delta_f": delta_f, **found, "trials": trials, "warnings": warnings})
    else:
        _print_summary(result, trials["forward"], trials["reverse"])
        print_warnings(warnings)


def _work_column(table: "Table", which: str, warnings: list[str]) -> "Floats":
    import numpy as np

    from tweezer_ctl.physics.estimators.checks import defect
    from tweezer_ctl.physics.estimators.point import LARGEST_WORK

    work, unit = table.column(which), table.unit(which) or ""
    column = f"{table.path}, column {table.find(which).name!r}"
    letters = "".join(filter(str.isalpha, unit.lower()))
    if _OTHER_ENERGY_UNIT.fullmatch(letters):
        raise InputError(
            f"{column} is in {unit}, and work must be in kT. Divide it by kT, which at 293 K is "
            "4.045 pN·nm, 4.045e-21 J, 2.436 kJ/mol or 0.5823 kcal/mol, and head it with (kT)."
        )
    if not _THERMAL_UNIT.fullmatch(letters):
        warnings.append(f"{column} is marked {unit!r}, and is taken to be in kT.")
    # An array cannot have columns of different lengths, so the shorter one ends in NaN.
    if 0 < (padding := int(np.logical_and.accumulate(np.isnan(work[::-1])).sum())) < work.size:
        warnings.append(f"{column} ends in NaN, taken as padding: {padding} of {work.size} rows.")
        work = work[:-padding]
    bad = np.flatnonzero(~(np.abs(work) <= LARGEST_WORK))
    if bad.size:
        row = int(bad[0])
        what = "missing (empty or NaN)" if np.isnan(work[row]) else f"{work[row]:g} kT"
        others = f", and {bad.size - 1} more values are unusable" if bad.size > 1 else ""
        raise InputError(
            f"{table.place(which, row)}: the work is {what}{others}. Correct it, or delete such "
            "trials if their loss had nothing to do with their work."
        )
    if problem := defect(work):
        raise InputError(f"{column} {problem}. Check that it is the right column.")
    return work


def _print_summary(result: "FreeEnergy", forward_trials: int, reverse_trials: int) -> None:
    from tweezer_ctl.physics.estimators import SPLIT_LABEL

    absent = "refused" if reverse_trials else "needs --reverse"
    click.echo(f"ΔF in kT, from {forward_trials} forward and {reverse_trials} reverse trials")
    click.echo(f"  BAR        {result.bar or absent}")
    click.echo(f"  Crooks     {result.crooks or absent}")
    click.echo(f"  Jarzynski  {result.jarzynski}")
    if result.temperature_ratio:
        click.echo(f"T_eff/T by the slope of the Crooks relation: {result.temperature_ratio}")
    if result.split_crooks:
        click.echo(f"Split Crooks gives {result.split_crooks}. That is {SPLIT_LABEL}.")
