"""`tweezer analyze` on run files: one by itself, or several pooled."""

from collections.abc import Sequence
from pathlib import Path

import click

from tweezer_ctl.analysis.pooling.pool import Pooled, pool
from tweezer_ctl.analysis.results import Results, overview_rows
from tweezer_ctl.analysis.summary import analyze
from tweezer_ctl.cli.common import print_json, print_warnings
from tweezer_ctl.cli.summary import print_findings, show_results
from tweezer_ctl.cli.table import print_table


def analyze_runs(
    runs: Sequence[Path],
    report: Path | None,
    export: Path | None,
    trials: Path | None,
    calibration: Path | None,
    as_json: bool,
) -> None:
    if trials:
        from tweezer_ctl.report.trials import check_trials_file, write_trials_file

        check_trials_file(trials)
    found = _analysed(runs, report, export, calibration)
    if trials:
        write_trials_file(runs, trials, calibration)
    if isinstance(found, Pooled):
        _show_pooled(found, as_json)
    else:
        show_results(found, as_json)
    if trials and not as_json:
        click.echo(f"Trials:   {trials}")


def _analysed(
    runs: Sequence[Path], report: Path | None, export: Path | None, calibration: Path | None
) -> Results | Pooled:
    if not (report or export):
        return pool(runs, calibration) if len(runs) > 1 else analyze(runs[0], calibration)
    from tweezer_ctl.report.several.pool import write_pool
    from tweezer_ctl.report.writing import analyze_and_report

    if len(runs) > 1:
        return write_pool(runs, report, export, calibration)
    return analyze_and_report(runs[0], report, export, calibration, thorough=True)


def _show_pooled(found: Pooled, as_json: bool) -> None:
    if as_json:
        print_json(found.to_json())
    else:
        titles, rows = overview_rows(found.runs)
        if rows:
            click.echo("Each run by itself, with energies in kT_λ")
            print_table(titles, rows, left=["run"])
        click.echo(f"All {len(found.runs)} runs together\n")
        print_findings(found)
        if found.report:
            click.echo(f"Report:   {found.report}")
    print_warnings(found.warnings)
