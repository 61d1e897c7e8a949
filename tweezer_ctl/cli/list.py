"""`tweezer list`: the runs in a folder."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from tweezer_ctl.base.columns import one_line
from tweezer_ctl.cli.common import HELP, PATH, Command, json_option, print_json, print_warnings
from tweezer_ctl.cli.table import print_table

if TYPE_CHECKING:
    from tweezer_ctl.storage.listing import ListedRun

_LONGEST = 40  # characters of free text


@click.command("list", cls=Command, context_settings=HELP)
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option("--verify", is_flag=True, help="Read every byte, to find damage among the data too.")
@json_option
def list(folder: Path, verify: bool, as_json: bool) -> None:
    """List the runs in a folder and below it, oldest first. No run is changed."""
    from tweezer_ctl.storage.listing import list_runs

    runs = list_runs(folder, verify=verify)
    problems = [run.problem for run in runs if run.problem]
    if as_json:
        print_json({"runs": [run.to_json() for run in runs], "warnings": problems})
    elif runs:
        rows = [_cells(run) for run in runs]
        titles = [title for title in rows[0] if any(row[title] for row in rows)]
        print_table(
            titles, [[row[title] for title in titles] for row in rows], {*titles} - {"trials"}
        )
    else:
        click.echo(f"There are no runs in {folder.resolve()}.")
    print_warnings(map(one_line, problems))


def _cells(run: "ListedRun") -> dict[str, str]:
    settings = ", ".join(f"{key.rpartition('.')[2]}={value}" for key, value in run.swept.items())
    return {
        "run": one_line(str(run.path)),
        "started": run.started[:16].replace("T", " "),
        "status": one_line(run.status),
        "protocol": one_line(run.protocol, _LONGEST),
        "λ": one_line(" ".join(f"{asked:g}" for asked in run.lambdas or ()), _LONGEST),
        "trials": "" if run.trials is None else f"{run.trials:,}",
        "swept": one_line(settings, _LONGEST),
        **{name: one_line(text, _LONGEST) for name, text in run.about.items()},
    }
