"""`tweezer analyze --work`: the estimators, on a table of work values from anywhere."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from tweezer_ctl.cli.common import print_json, print_warnings

if TYPE_CHECKING:
    from tweezer_ctl.physics.estimators import FreeEnergy


def analyze_work(table: Path, forward: str, reverse: str | None, as_json: bool) -> None:
    """Print ΔF from the named columns, which hold work in kT."""
    from tweezer_ctl.analysis.work_table import read_work
    from tweezer_ctl.base.tables.limits import within_memory
    from tweezer_ctl.physics.estimators import estimate

    with within_memory(table):
        work = read_work(table, forward, reverse)
        result = estimate(work.forward, work.reverse, scale_error=0)
    warnings = work.warnings + result.warnings
    trials = {
        "forward": work.forward.size,
        "reverse": 0 if work.reverse is None else work.reverse.size,
    }
    if as_json:
        found = result.to_json()
        delta_f = {name: found.pop(name) for name in ("jarzynski", "crooks", "bar")}
        print_json({"delta_f": delta_f, **found, "trials": trials, "warnings": warnings})
    else:
        _print_summary(result, trials["forward"], trials["reverse"])
        print_warnings(warnings)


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
