"""`tweezer check`: the first day on a rig."""

import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tweezer_ctl.cli.common import FAILED, HELP, PATH, Command, json_option, print_json

if TYPE_CHECKING:
    from tweezer_ctl.experiment.check import Checkup

_LABELS = {
    "ok": ("ok", "green"),
    "warning": ("warning", "yellow"),
    "problem": ("PROBLEM", "red"),
    "skipped": ("skipped", None),
}
_MARGIN = 21


@click.command(cls=Command, context_settings=HELP)
@click.argument("config", type=PATH)
@json_option
def check(config: Path, as_json: bool) -> None:
    """Try CONFIG's rig, and list every problem with its cure.

    It leaves a trap on, at rest. On a card that was just powered up, run it once to make that
    trap, catch a bead, and run it again. The trap moves by 200 nm at most, and its power drive
    rises by half. The laser is never switched on or off.
    """
    from tweezer_ctl.cli.progress import progress_display
    from tweezer_ctl.experiment.check import check_rig

    with progress_display(log_stages=False) as display:
        checkup = check_rig(config, observers=[display])
    if as_json:
        print_json(checkup.to_json())
    else:
        _print(checkup)
    if not checkup.passed:
        raise click.exceptions.Exit(FAILED)


def _print(checkup: "Checkup") -> None:
    # A log gets one line for each finding.
    width = shutil.get_terminal_size().columns - _MARGIN - 1 if sys.stdout.isatty() else sys.maxsize
    for finding in checkup.findings:
        label, colour = _LABELS[finding.status]
        lines = textwrap.wrap(
            finding.message, max(width, 30), break_long_words=False, break_on_hyphens=False
        )
        text = f"\n{' ' * _MARGIN}".join(lines)
        click.echo(f"{click.style(f'{label:8}', fg=colour)} {finding.check:11} {text}")
    statuses = [finding.status for finding in checkup.findings]
    problems, warnings = (_count(statuses.count(word), word) for word in ("problem", "warning"))
    verdict = "Passed" if checkup.passed else "Failed"
    click.echo(f"\n{verdict}: {problems}, {warnings}, {statuses.count('skipped')} skipped.")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
