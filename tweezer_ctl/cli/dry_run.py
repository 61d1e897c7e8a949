"""`tweezer run --dry-run`: the plan, its cost and its limits. No device is opened."""

import math
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from tweezer_ctl.base.errors import InputError, TweezerError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.calibration.reuse import age_warnings, stored_calibration
from tweezer_ctl.cli.common import BAD_INPUT, print_json, print_warnings
from tweezer_ctl.cli.summary import print_table
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import Plan, ScalePlan
from tweezer_ctl.config.plan.errors import delta_f_error, offset_warnings, planned_work
from tweezer_ctl.config.plan.limits import Findings, check_limits
from tweezer_ctl.config.plan.precision import calibration_floor, precision_warnings
from tweezer_ctl.experiment.job import SPARE_DISK, Job, single_job
from tweezer_ctl.experiment.sequencer.forecast import RunCost, expected_plan
from tweezer_ctl.storage import require_space


def show_plan(
    config: Config, output: str | None, resume: bool, add_trials: int, as_json: bool
) -> None:
    problems = []
    try:
        job = single_job(config, output, resume, add_trials, touch=False)
    except InputError as error:
        job = Job(config, Path(output or "run.h5"))
        problems.append(str(error))
    plan, cost, findings = job.plan(), job.cost(), findings_of(job)
    findings.problems += problems + space_problems(job.path.parent, cost.disk_bytes)
    document = describe_plan(job, cost)
    if as_json:
        print_json(with_verdict(document, findings))
    else:
        _print_plan(job, plan, cost, document["scales"], findings)
    conclude(findings)


def findings_of(job: Job) -> Findings:
    """What the config's limits say, and what else the operator should know beforehand."""
    config, plan = job.config, nominal_plan(job.config)
    findings = check_limits(config, plan)
    findings.warnings += job.warnings
    if config.calibration.file:
        findings.warnings += age_warnings(stored_calibration(config), config)
    if config.device.card() and config.device.seed is not None:
        message = "every run with this seed gets the same noise. Delete it, unless you mean that."
        findings.warnings.append(config.problem(("device", "seed"), message))
    findings.warnings += precision_warnings(config, job.plan())
    for scale in plan.scales:
        found = offset_warnings(scale, plan.clock)
        findings.warnings += [f"At λ = {scale.factor:g}: {text}" for text in found]
    return findings


def space_problems(folder: Path, disk_bytes: float) -> list[str]:
    try:
        require_space(folder, SPARE_DISK * disk_bytes)
    except TweezerError as error:
        return [str(error)]
    return []


def describe_plan(job: Job, cost: RunCost) -> dict[str, Any]:
    most = job.plan()
    likely = expected_plan(job.config, most, job.progress)
    scales = [_describe(scale, likely) for scale in likely.scales]
    for described, scale in zip(scales, most.scales, strict=True):
        if scale.precision:
            floor = calibration_floor(job.config, most, scale)
            described["delta_f_error"] = math.hypot(described["delta_f_error"] or 0, floor)
            described["precision"] = {
                "asked": scale.precision,
                "floor": floor,
                "most_trials": scale.trials,
            }
    return describe_cost(cost) | {"scales": scales}


def describe_cost(cost: RunCost) -> dict[str, Any]:
    return {
        "rig_time_s": cost.rig_seconds,
        "trial_time_s": cost.trial_seconds,
        "file_bytes": round(cost.file_bytes),
        "disk_bytes": round(cost.disk_bytes),
    }


def with_verdict(document: dict[str, Any], findings: Findings) -> dict[str, Any]:
    return {"status": "refused" if findings.problems else "planned", **document, **vars(findings)}


def conclude(findings: Findings) -> None:
    print_warnings(findings.warnings)
    for problem in findings.problems:
        click.echo(f"error: {problem}", err=True)
    if findings.problems:
        raise click.exceptions.Exit(BAD_INPUT)


def _print_plan(
    job: Job, plan: Plan, cost: RunCost, scales: list[dict[str, Any]], findings: Findings
) -> None:
    config, clock = job.config, plan.clock
    click.echo(
        f"Plan: {config.protocol.kind} on {config.device.backend}, expecting "
        f"σ = {clock.sigma * 1e9:.1f} nm and τ = {clock.tau * 1e3:.3g} ms. Nothing has moved.\n"
    )
    titles = ("λ", "trials", "wait (ticks)", "steps", "noise (nm)", "mean work", "error of ΔF")
    print_table((*titles, "rig time"), [_row(scale) for scale in scales])
    if precision := plan.scales[0].precision:
        click.echo(
            f"These are the trials that {precision:g} kT is likely to take. The disk is counted "
            f"for the most that 'trials' allows, which take {span(plan.trial_seconds)}."
        )
    if job.progress.parts:
        held = sum(job.progress.held(config))
        click.echo(f"{job.path} holds {held:,} of these trials. What is left takes:")
    print_cost(cost, findings)


def print_cost(cost: RunCost, findings: Findings) -> None:
    click.echo(
        f"Rig time:  {span(cost.rig_seconds)}: {cost.trial_seconds / 60:,.1f} minutes of "
        f"trials and {cost.calibration_seconds / 60:,.1f} of calibration\n"
        f"File size: about {cost.file_bytes / 1e6:,.0f} MB, and "
        f"{cost.disk_bytes / 1e6:,.0f} MB of disk while it is written\n"
        f"Limits:    {f'{len(findings.problems)} broken' if findings.problems else 'all kept'}"
    )


def _describe(scale: ScalePlan, plan: Plan) -> dict[str, Any]:
    schedule, relaxation = scale.schedule, plan.clock.relaxation(scale.lambda_)
    noise = float(schedule.noise(scale.lambda_, relaxation, plan.loop_delay).max())
    mean_work = planned_work(plan, scale)
    return {
        "lambda": scale.factor,
        "trials": scale.trials,
        "wait_ticks": scale.wait_ticks,
        "steps": schedule.steps,
        "noise_nm": noise * plan.clock.sigma * 1e9,
        "mean_work": mean_work,
        "delta_f_error": delta_f_error(scale, plan.clock, plan.loop_delay, mean_work),
        "rig_time_s": scale.ticks * plan.clock.tick,
    }


def _row(scale: dict[str, Any]) -> list[str]:
    counts = (f"{scale[key]:,}" for key in ("trials", "wait_ticks", "steps"))
    noise, work = f"{scale['noise_nm']:.0f}", f"{scale['mean_work']:z.3f}"
    error = f"{scale['delta_f_error']:.2g}" if scale["delta_f_error"] else "–"
    return [f"{scale['lambda']:g}", *counts, noise, work, error, span(scale["rig_time_s"])]


def span(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
