"""`tweezer monitor`: the trap held at rest and the bead on screen, for alignment."""

from pathlib import Path

import click

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.common import HELP, INTERRUPTED, PATH, Command


@click.command(cls=Command, context_settings=HELP)
@click.argument("config", type=PATH)
@click.option("--duration", metavar="10min", help="Stop after this long. [default: never]")
def monitor(config: Path, duration: str | None) -> None:
    """Hold the trap at rest and show the bead in a window, for alignment.

    If the config has a camera, its picture is shown too.
    Alarms are shown, and stop nothing. Nothing is stored. Close the window or press Ctrl-C to end.
    """
    from tweezer_ctl.cli.live.monitor import monitor_rig
    from tweezer_ctl.config import load_config

    seconds = None if duration is None else _seconds(duration)
    interrupted = monitor_rig(load_config(config), seconds, lambda text: click.echo(text, err=True))
    if interrupted:
        raise click.exceptions.Exit(INTERRUPTED)


def _seconds(duration: str) -> float:
    from tweezer_ctl.base.quantities import parse_quantity

    try:
        seconds = parse_quantity(duration, "time")
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None
    if seconds <= 0:
        raise InputError(f"--duration: {duration} is not above 0. Leave it out for no limit.")
    return seconds
