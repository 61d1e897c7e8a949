"""Results as the terminal shows them."""

from collections.abc import Sequence

import click

from tweezer_ctl.analysis.experiment import Columns, combined_tables
from tweezer_ctl.analysis.results import Findings, Results, ScaleResult
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.cli.common import print_json, print_warnings
from tweezer_ctl.cli.table import print_table
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols import ProtocolResults
from tweezer_ctl.report.effects import effects


def print_calibration(calibration: Calibration) -> None:
    clock = calibration.clock
    click.echo(
        f"Calibration ({calibration.method}, {calibration.created})\n"
        f"  κ₁ = {calibration.full_stiffness.scaled(1e6)} pN/µm, "
        f"D = {calibration.full_diffusion.scaled(1e12)} µm²/s, "
        f"corner {calibration.corner_frequency} Hz\n"
        f"  σ = {clock.sigma * 1e9:.2f} nm, τ = {clock.tau * 1e3:.3f} ms, "
        f"loop delay {calibration.loop_delay} ticks\n"
        f"  detector gain {calibration.full_detector_gain.scaled(1e-6)} V/µm, "
        f"offset {calibration.detector_offset.scaled(1e9)} nm"
    )
    for effect in effects(calibration):
        click.echo(f"  found: {effect.name} {effect.size} {effect.unit}".rstrip())
    click.echo()


def show_results(results: Results, as_json: bool, said_elsewhere: Sequence[str] = ()) -> None:
    if as_json:
        print_json(results.to_json())
    else:
        if results.calibration:
            print_calibration(results.calibration)
        print_findings(results)
        click.echo(f"Run file: {results.path} ({results.status})")
        if results.report:
            click.echo(f"Report:   {results.report}")
    said = list(filter(None, said_elsewhere))
    print_warnings(w for w in results.warnings if not any(text in w for text in said))


def print_findings(results: Findings) -> None:
    _print_scales(results.scales)
    _print_experiment(results)


def print_columns(title: str, columns: Columns) -> None:
    if columns:
        click.echo(title)
        print_table(list(columns), list(zip(*columns.values(), strict=True)))


def print_combined(results: ProtocolResults | None) -> None:
    values, table = combined_tables(results)
    print_columns("Combined results", values)
    print_columns("Combined results, in detail", table)


def _print_experiment(results: Findings) -> None:
    values, table = results.experiment_tables()
    print_columns("The protocol's own results", values)
    print_columns("The protocol's own table", table)
    print_combined(results.experiment)
    plots = (plot.title for s in results.scales if s.experiment for plot in s.experiment.plots)
    if names := ", ".join(dict.fromkeys(plots)):
        click.echo(f"The protocol's own figure, which the report draws: {names}\n")


def _print_scales(scales: list[ScaleResult]) -> None:
    if not scales:
        return

    def table(title: str, columns: dict[str, list]) -> None:
        click.echo(title)
        columns = {"λ asked": [f"{s.lambda_requested:g}" for s in scales]} | columns
        print_table(list(columns), list(zip(*columns.values(), strict=True)))

    does_work = any(s.theory_work not in (None, Measured(0, 0)) for s in scales)
    state: dict[str, list] = {
        "λ": [s.lambda_ for s in scales],
        "variance/σ²": [s.variance_ratio for s in scales],
        "trials": [f"{s.trials:,}" for s in scales],
    }
    if not does_work:
        table("The bead at each λ", state)
    else:
        state["mean work"] = [s.mean_work for s in scales]
        state["theory"] = [s.theory_work and f"{s.theory_work.value:.3f}" for s in scales]
        table("Work in kT_λ. Theory is for the measured λ, the tick and the finite wait.", state)
    if does_work and all(s.true_delta_f is not None for s in scales):
        estimates = {
            title: [getattr(s.delta_f, title.lower()) for s in scales]
            for title in ("Jarzynski", "Crooks", "BAR")
        }
        table("ΔF in kT_λ", estimates | {"true": [f"{s.true_delta_f:z.3f}" for s in scales]})
    if any(s.landscape for s in scales):
        found = [s.landscape for s in scales]
        landscape: dict[str, list] = {
            "off by at most (kT)": [f and f.largest_deviation for f in found]
        }
        if any(f and f.hops for f in found):
            landscape["hops a second"] = [f and f.hopping_rate for f in found]
            landscape["theory"] = [f and f"{f.hopping_rate_theory:.3g}" for f in found]
        table("The potential recovered from the data", landscape)
