"""`tweezer compare`: several runs side by side."""

from pathlib import Path

import click

from tweezer_ctl.cli.common import HELP, PATH, Command, json_option, print_json, print_warnings
from tweezer_ctl.cli.table import print_table


@click.command(cls=Command, context_settings=HELP)
@click.argument("runs", type=PATH, nargs=-1, required=True, metavar="RUN.h5...")
@click.option("--report", type=PATH, metavar="FILE.html", help="Plot the results in a page.")
@click.option("--export", type=PATH, metavar="DIR", help="Write its figures and tables as files.")
@json_option
def compare(
    runs: tuple[Path, ...], report: Path | None, export: Path | None, as_json: bool
) -> None:
    """Show what differs between runs' configs, and each run's results beside theory.

    \b
      tweezer compare sweep/*.h5 --report sweep.html
    """
    from tweezer_ctl.analysis.results import experiment_columns, overview_rows
    from tweezer_ctl.cli.summary import print_columns, print_combined
    from tweezer_ctl.report import compare as compare_runs

    found = compare_runs(runs, report, export=export)
    if as_json:
        print_json(found.to_json())
    else:
        if found.differences:
            click.echo("What differs")
            print_table(*found.difference_rows(), left=["run", "key"])
        else:
            click.echo("The configs are the same.\n")
        if any(run.scales for run in found.runs):
            click.echo("Results, with energies in kT_λ")
            print_table(*overview_rows(found.runs), left=["run"])
        print_columns("The protocol's own results", experiment_columns(found.runs))
        print_combined(found.experiment)
        if found.report:
            click.echo(f"Report: {found.report}")
    print_warnings(found.warnings)
