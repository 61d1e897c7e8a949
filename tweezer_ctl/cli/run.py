"""`tweezer run`: the whole experiment."""

from contextlib import ExitStack
from pathlib import Path

import click

from tweezer_ctl.cli.common import FAILED, HELP, INTERRUPTED, PATH, Command, json_option
from tweezer_ctl.cli.interpreter import tuned_for_reports


@click.command(cls=Command, context_settings=HELP)
@click.argument("config", type=PATH)
@click.option("--output", type=PATH, metavar="RUN.h5", help="[default: CONFIG-DATE-TIME.h5, here]")
@json_option
@click.option("--no-report", is_flag=True, help="Leave out the HTML report.")
@click.option("--dry-run", is_flag=True, help="Print the plan and its limits, and move nothing.")
@click.option("--resume", is_flag=True, help="Continue --output, or this config's latest run here.")
@click.option("--live", is_flag=True, help="Follow the run in a window.")
def run(
    config: Path,
    output: Path | None,
    as_json: bool,
    no_report: bool,
    dry_run: bool,
    resume: bool,
    live: bool,
) -> None:
    """Calibrate the trap, run CONFIG's trials at each lambda, and write an HDF5 file and a report.

    Ctrl-C finishes the trial and closes the file. A second Ctrl-C stops at once.
    """
    from tweezer_ctl.calibration.nominal import nominal_plan
    from tweezer_ctl.config import load_config
    from tweezer_ctl.config.plan.limits import check_limits

    loaded = load_config(config)
    if dry_run:
        from tweezer_ctl.cli.dry_run import show_plan

        show_plan(loaded, output, resume, as_json)
        return
    # The run checks this too, but only after its libraries have loaded and the window has opened.
    check_limits(loaded, nominal_plan(loaded)).enforce()
    from tweezer_ctl.cli.progress import progress_display
    from tweezer_ctl.cli.summary import show_results
    from tweezer_ctl.experiment.run import run_experiment

    with ExitStack() as stack, tuned_for_reports():
        observers = []
        if live:
            from tweezer_ctl.cli.live import live_view

            observers.append(stack.enter_context(live_view(str(config))))
        observers.append(progress := stack.enter_context(progress_display()))
        results = run_experiment(
            loaded, output, resume=resume, report=not no_report, observers=observers
        )
    reason = results.stop_reason.rstrip(".")
    causes = [logged.alarm for logged in results.alarms if logged.alarm.headline in reason]
    alarms = [f"Alarm: {alarm.headline}" for alarm in (*progress.alarms_shown, *causes)]
    show_results(results, as_json, said_elsewhere=[reason, *alarms])
    if results.status != "complete":
        label = "error" if results.status == "failed" else "interrupted"
        click.echo(f"{label}: {reason}. The file is closed.", err=True)
        if results.scales:
            again = f'tweezer-run "{config}" --output "{results.path}" --resume'
            click.echo(f"To take the trials that are left: {again}", err=True)
        raise click.exceptions.Exit(FAILED if results.status == "failed" else INTERRUPTED)
