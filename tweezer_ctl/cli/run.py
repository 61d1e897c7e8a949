"""`tweezer run`: the whole experiment."""

from pathlib import Path

import click

from tweezer_ctl.cli.common import FAILED, HELP, INTERRUPTED, PATH, Command, json_option
from tweezer_ctl.cli.running import already_said, displays, resume_command


@click.command(cls=Command, context_settings=HELP)
@click.argument("config", type=PATH, nargs=-1, required=True)
@click.option(
    "--output",
    type=click.Path(readable=False),  # as text, since a closing slash marks a folder
    metavar="RUN.h5|DIR",
    help="[default: CONFIG-DATE-TIME.h5 here, or for a batch a folder of that name]",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help='Override a key, as in --set "protocol.duration=2 tau". It may be repeated.',
)
@click.option(
    "--add-trials",
    type=click.IntRange(min=1),
    metavar="N",
    help="Add N trials at each lambda to --output, or to this config's latest run.",
)
@json_option
@click.option("--no-report", is_flag=True, help="Leave out the HTML report.")
@click.option("--dry-run", is_flag=True, help="Print the plan and its limits, and move nothing.")
@click.option("--resume", is_flag=True, help="Continue --output, or this config's latest run here.")
@click.option("--live", is_flag=True, help="Follow the run in a window.")
def run(
    config: tuple[Path, ...],
    output: str | None,
    settings: tuple[str, ...],
    add_trials: int | None,
    as_json: bool,
    no_report: bool,
    dry_run: bool,
    resume: bool,
    live: bool,
) -> None:
    """Calibrate the trap, run CONFIG's trials at each lambda, and write an HDF5 file and a report.

    Several configs, or one with a 'sweep' section, make a batch with a file for each run.

    Ctrl-C finishes the trial and closes the file. A second Ctrl-C stops at once.
    """
    from tweezer_ctl.calibration.nominal import nominal_plan
    from tweezer_ctl.config.changes import parse_settings
    from tweezer_ctl.config.plan.limits import check_limits
    from tweezer_ctl.config.schema import load_configs

    loaded, more = load_configs(config, parse_settings(settings)), add_trials or 0
    title = ", ".join(map(str, config)) if live else None
    if len(loaded) > 1 or loaded[0].sweep:
        from tweezer_ctl.cli.batch import run_and_show, show_batch_plan
        from tweezer_ctl.experiment.batch import plan_batch

        batch = plan_batch(loaded, output, resume=resume, add_trials=more, touch=not dry_run)
        if dry_run:
            show_batch_plan(batch, as_json)
        else:
            again = resume_command(config, settings, batch.folder)
            run_and_show(batch, not no_report, as_json, title, again)
        return
    if dry_run:
        from tweezer_ctl.cli.dry_run import show_plan

        show_plan(loaded[0], output, resume, more, as_json)
        return
    # The run checks this too, but only after its libraries have loaded and the window has opened.
    check_limits(loaded[0], nominal_plan(loaded[0])).enforce()
    from tweezer_ctl.cli.summary import show_results
    from tweezer_ctl.experiment.run import run_experiment

    with displays(title) as (progress, observers):
        results = run_experiment(
            loaded[0], output, resume=resume, add_trials=more, report=not no_report,
            observers=observers,
        )  # fmt: skip
    show_results(results, as_json, said_elsewhere=already_said(results, progress))
    if results.status != "complete":
        label = "error" if results.status == "failed" else "interrupted"
        click.echo(f"{label}: {results.stop_reason.rstrip('.')}. The file is closed.", err=True)
        if results.scales:
            again = resume_command(config, settings, results.path)
            click.echo(f"To take the trials that are left: {again}", err=True)
        raise click.exceptions.Exit(FAILED if results.status == "failed" else INTERRUPTED)
