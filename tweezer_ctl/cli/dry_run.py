"""`tweezer run --dry-run`: the plan, its cost and its limits. No device is opened."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from tweezer_ctl.base.errors import TweezerError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.calibration.reuse import age_warnings, stored_calibration
from tweezer_ctl.cli.common import BAD_INPUT, print_json, print_warnings
from tweezer_ctl.cli.summary import print_table
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import Plan, ScalePlan
from tweezer_ctl.config.plan.errors import delta_f_error, offset_warnings
from tweezer_ctl.config.plan.limits import check_limits
from tweezer_ctl.experiment.sequencer.forecast import forecast
from tweezer_ctl.storage import require_space


def show_plan(config: Config, output: Path | None, resume: bool, as_json: bool) -> None:
    plan = nominal_plan(config)
    findings, cost = check_limits(config, plan), forecast(config, plan)
    try:
        require_space(output.parent if output else Path(), cost.disk_bytes)
    except TweezerError as error:
        findings.problems.append(str(error))
    if output and output.exists() and not resume:
        findings.problems.append(f"{output} already exists. Choose another --output.")
    if config.calibration.file:
        findings.warnings += age_warnings(stored_calibration(config), config)
    if config.device.card() and config.device.seed is not None:
        message = "every run with this seed gets the same noise. Delete it, unless you mean that."
        findings.warnings.append(config.problem(("device", "seed"), message))
    for scale in plan.scales:
        found = offset_warnings(scale, plan.clock)
        findings.warnings += [f"At λ = {scale.lambda_:g}: {text}" for text in found]
    scales = [_describe(scale, plan) for scale in plan.scales]
    if as_json:
        print_json({
            "status": "refused" if findings.problems else "planned",
            "rig_time_s": cost.rig_seconds,
            "trial_time_s": cost.trial_seconds,
            "file_bytes": round(cost.file_bytes),
            "disk_bytes": round(cost.disk_bytes),
            "scales": scales,
            "problems": findings.problems,
            "warnings": findings.warnings,
        })  # fmt: skip
    else:
        clock = plan.clock
        click.echo(
            f"Plan: {config.protocol.kind} on {config.device.backend}, expecting "
            f"σ = {clock.sigma * 1e9:.1f} nm and τ = {clock.tau * 1e3:.3g} ms. Nothing has moved.\n"
        )
        titles = (
            "λ",
            "trials",
            "wait (ticks)",
            "steps",
            "noise (nm)",
            "mean work",
            "error of ΔF",
            "rig time",
        )
        print_table(titles, [_row(scale) for scale in scales])
        click.echo(
            f"Rig time:  {_span(cost.rig_seconds)}: {cost.trial_seconds / 60:,.1f} minutes of "
            f"trials and {cost.calibration_seconds / 60:,.1f} of calibration\n"
            f"File size: about {cost.file_bytes / 1e6:,.0f} MB, and "
            f"{cost.disk_bytes / 1e6:,.0f} MB of disk while it is written\n"
            f"Limits:    {f'{len(findings.problems)} broken' if findings.problems else 'all kept'}"
        )
    print_warnings(findings.warnings)
    for problem in findings.problems:
        click.echo(f"error: {problem}", err=True)
    if findings.problems:
        raise click.exceptions.Exit(BAD_INPUT)


def _describe(scale: ScalePlan, plan: Plan) -> dict[str, Any]:
    schedule, relaxation = scale.schedule, plan.clock.relaxation(scale.lambda_)
    noise = float(schedule.noise(scale.lambda_, relaxation, plan.loop_delay).max())
    mean_work = schedule.theory(relaxation, scale.layout.waits).mean_work
    return {
        "lambda": scale.lambda_,
        "trials": scale.trials,
        "wait_ticks": scale.wait_ticks,
        "steps": schedule.steps,
        "noise_nm": noise * plan.clock.sigma * 1e9,
        "mean_work": mean_work,
        "delta_f_error": delta_f_error(scale, plan.clock, mean_work),
        "rig_time_s": scale.ticks * plan.clock.tick,
    }


def _row(scale: dict[str, Any]) -> list[str]:
    counts = (f"{scale[key]:,}" for key in ("trials", "wait_ticks", "steps"))
    noise, work = f"{scale['noise_nm']:.0f}", f"{scale['mean_work']:z.3f}"
    error = f"{scale['delta_f_error']:.2g}" if scale["delta_f_error"] else "–"
    return [f"{scale['lambda']:g}", *counts, noise, work, error, _span(scale["rig_time_s"])]


def _span(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
