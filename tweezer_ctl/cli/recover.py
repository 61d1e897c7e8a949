"""`tweezer recover`: a valid file from whatever a dead run left."""

from pathlib import Path

import click

from tweezer_ctl.cli.common import HELP, PATH, Command, print_warnings
from tweezer_ctl.cli.running import resume_command


@click.command(cls=Command, context_settings=HELP)
@click.argument("run", type=PATH, metavar="RUN.h5")
@click.option(
    "--output", type=PATH, metavar="FILE", help="Build it elsewhere, if the disk is full."
)
def recover(run: Path, output: Path | None) -> None:
    """Build RUN.h5 from the journal that a dead run left beside it."""
    from tweezer_ctl.experiment.building import recover as rebuild
    from tweezer_ctl.storage.formats import CALIBRATION, RUN, open_any
    from tweezer_ctl.storage.runfile.labels import read_labels

    built = rebuild(run.with_suffix("") if run.suffix == ".journal" else run, output)
    print_warnings(built.warnings)
    with open_any(built.path, RUN, CALIBRATION) as file:
        status, is_run = file.attrs["status"], file.attrs["format"] == RUN.name
        trials = sum(len(scale["direction"]) for scale in file["scales"].values())
        config, labels = file.attrs["config_name"], read_labels(file)
    click.echo(f"{built.path} is whole. Its status is {status}, and it has {trials:,} trials.")
    if is_run and status != "complete":
        settings = [f"{key}={value}" for key, value in (labels.swept | labels.overrides).items()]
        click.echo(f"To continue: {resume_command([config], settings, built.path)}")
        if labels.swept:
            click.echo("To continue its whole batch, repeat the batch's command with --resume.")
