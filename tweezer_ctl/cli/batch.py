"""`tweezer run` for a batch: its plan, and its results."""

from typing import Any

import click

from hal.errors import SettingError
from tweezer_ctl.analysis.results import experiment_columns
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli import dry_run
from tweezer_ctl.cli.common import BAD_INPUT, FAILED, INTERRUPTED, print_json, print_warnings
from tweezer_ctl.cli.running import already_said, displays
from tweezer_ctl.cli.summary import print_columns, print_combined, print_table
from tweezer_ctl.config.plan.limits import Findings
from tweezer_ctl.experiment.batch import Batch, BatchResults, run_planned
from tweezer_ctl.experiment.batch.results import by_run
from tweezer_ctl.experiment.job import Job
from tweezer_ctl.experiment.sequencer.forecast import RunCost, expected_plan
from tweezer_ctl.rig import StopRequest
from tweezer_ctl.storage.runfile.labels import Labels


def show_batch_plan(batch: Batch, as_json: bool) -> None:
    cost, runs = batch.cost, list(zip(batch.jobs, batch.costs, strict=True))
    findings = Findings(
        batch.problems + dry_run.space_problems(batch.folder, cost.disk_bytes),
        by_run({job.path.name: dry_run.findings_of(job).warnings for job in batch.jobs}),
    )
    if as_json:
        document = {
            "folder": str(batch.folder),
            **dry_run.describe_cost(cost),
            "calibrations": batch.calibrations,
            "runs": [_describe(*run) for run in runs],
        }
        print_json(dry_run.with_verdict(document, findings))
    else:
        click.echo(f"Plan: {_outline(batch)}. Nothing has moved.\n")
        titles = ("run", "λ", "trials left", "calibration", "rig time", "MB")
        print_table(titles, [_planned_row(*run) for run in runs])
        dry_run.print_cost(cost, findings)
    dry_run.conclude(findings)


def _outline(batch: Batch) -> str:
    runs, done = len(batch.jobs), sum(job.progress.complete for job in batch.jobs)
    return (
        f"{runs:,} run{'s' * (runs != 1)} into {batch.folder}"
        + f", of which {done:,} {'is' if done == 1 else 'are'} complete" * bool(done)
        + f", with {batch.calibrations:,} new calibration{'s' * (batch.calibrations != 1)}"
    )


def _describe(job: Job, cost: RunCost) -> dict[str, Any]:
    return {
        "path": str(job.path),
        "status": "complete" if job.progress.complete else "planned",
        **vars(Labels.of(job.config)),
        "calibrates": cost.calibrates,
        **dry_run.describe_plan(job, cost),
    }


def _planned_row(job: Job, cost: RunCost) -> list[str | None]:
    config, progress = job.config, job.progress
    likely = sum(scale.trials for scale in expected_plan(config, job.plan(), progress).scales)
    return [
        job.path.name,
        ", ".join(f"{lambda_:g}" for lambda_ in config.lambdas),
        f"{likely - sum(progress.held(config)):,}",
        None if progress.complete else "new" if cost.calibrates else "reused",
        dry_run.span(cost.rig_seconds),
        f"{cost.file_bytes / 1e6:,.0f}",
    ]


def run_and_show(
    batch: Batch, report: bool, as_json: bool, window_title: str | None, again: str
) -> None:
    """`again` is the command that continues the batch."""
    batch.enforce()  # before the window opens
    cost = batch.cost
    click.echo(
        f"Batch: {_outline(batch)}. It takes {dry_run.span(cost.rig_seconds)} of rig time and "
        f"{cost.disk_bytes / 1e6:,.0f} MB of disk.",
        err=True,
    )
    with displays(window_title) as (progress, observers):
        results = run_planned(batch, report, observers, StopRequest())
    if as_json:
        print_json(results.to_json())
    else:
        _print_results(results)
    said = [text for run in results.runs for text in already_said(run, progress) if text]
    print_warnings(w for w in results.warnings if not any(text in w for text in said))
    if results.status == "complete":
        return
    failed = results.status == "failed"
    reason = results.stop_reason.rstrip(".")
    click.echo(f"{'error' if failed else 'interrupted'}: {reason}.", err=True)
    click.echo(f"To continue the batch: {again}", err=True)
    if failed:
        click.echo("To take that run again from its start, move its file away first.", err=True)
    refused = isinstance(results.error, InputError | SettingError)
    raise click.exceptions.Exit(BAD_INPUT if refused else FAILED if failed else INTERRUPTED)


def _print_results(results: BatchResults) -> None:
    rows: list[list[object]] = []
    nothing: list[object] = [None] * 5
    for run in results.runs:
        cells: list[list[object]] = [
            [
                scale.lambda_,
                f"{scale.trials:,}",
                scale.mean_work,
                scale.theory_work and f"{scale.theory_work.value:.3f}",
                scale.delta_f.bar,
            ]
            for scale in run.scales
        ]
        for index, row in enumerate(cells or [nothing]):
            rows.append(["", "", *row] if index else [run.path.name, run.status, *row])
    rows += [[path.name, "left", *nothing] for path in results.left]
    titles, what = ["run", "status", "λ", "trials", "mean work", "theory"], "Work"
    if all(scale.true_delta_f is not None for run in results.runs for scale in run.scales):
        titles, what = [*titles, "ΔF by BAR"], "Work and ΔF"
    click.echo(f"{what} in kT_λ. Theory is for the measured λ, the tick and the finite wait.")
    print_table(titles, [row[: len(titles)] for row in rows])
    print_columns("The protocol's own results", experiment_columns(results.runs))
    print_combined(results.experiment)
    click.echo(f"Folder: {results.folder} ({results.status})")
    if results.report:
        click.echo(f"Report: {results.report}")
