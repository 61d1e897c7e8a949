"""`tweezer simulate`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.common import Command, json_option, print_json, print_warnings

if TYPE_CHECKING:
    from tweezer_ctl.analysis.montecarlo.forecast import Forecast, ScaleForecast

_OUT_OF_REACH = "out of reach"


@click.command(cls=Command)
@click.argument("config", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--repeats", default=100, show_default=True, metavar="N", help="Of the whole experiment."
)
@click.option(
    "--precision",
    metavar="ERROR",
    help="Tell how many trials give ΔF this error.  [default: the config's, or 0.05kT]",
)
@click.option("--scheduler", metavar="tcp://HOST:PORT", help="Run the repeats on a Dask cluster.")
@json_option
def simulate(
    config: Path, repeats: int, precision: str | None, scheduler: str | None, as_json: bool
) -> None:
    """Forecast CONFIG's error bars, and the trials it needs, by Monte Carlo.

    The experiment is repeated on an ideal rig, and no device is opened. For one run with a rig's
    imperfections, use tweezer-run with 'backend: sim'.
    """
    from tweezer_ctl.analysis.montecarlo.forecast import simulate as repeat

    wanted = None if precision is None else _parse_precision(precision)
    with _progress_bar() as progress:
        forecast = repeat(config, repeats, precision=wanted, scheduler=scheduler, progress=progress)
    if as_json:
        print_json(forecast.to_json())
    else:
        _print_scatter(forecast)
        _print_experiment(forecast)
        if any(scale.spread.jarzynski for scale in forecast.scales):
            _print_trials_needed(forecast)
        print_warnings(forecast.warnings)


def _parse_precision(text: str) -> float:
    try:
        return float(text.strip().removesuffix("kT"))
    except ValueError:
        raise InputError(f"--precision: write an energy such as 0.05kT, not {text!r}.") from None


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Simulating", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _print_scatter(forecast: "Forecast") -> None:
    from tweezer_ctl.physics.estimators import SPLIT_LABEL

    first = forecast.scales[0]
    split = any(scale.spread.split_crooks for scale in forecast.scales)
    click.echo(
        f"{forecast.repeats} repeats of {first.forward_trials:,} forward and "
        f"{first.reverse_trials:,} reverse trials. Mean ± scatter of one run, in kT_λ:\n"
    )
    crooks = "split Crooks" if split else "Crooks"
    rows = [("λ", "mean work", "theory", "Jarzynski", crooks, "BAR", "true ΔF")]
    for scale in forecast.scales:
        spread = scale.spread
        rows.append((
            f"{scale.lambda_:g}",
            str(spread.mean_work or "-"),
            f"{scale.theory_mean_work:z.4f}",
            str(spread.jarzynski or "-"),
            str(spread.crooks or spread.split_crooks or "-"),
            str(spread.bar or "-"),
            "-" if spread.delta_f is None else f"{spread.delta_f:z.4f}",
        ))  # fmt: skip
    _print_table([row[:3] for row in rows] if first.spread.delta_f is None else rows)
    if split:
        click.echo(f"\nSplit Crooks is {SPLIT_LABEL}.")


def _print_experiment(forecast: "Forecast") -> None:
    from tweezer_ctl.analysis.experiment import results_tables, upright
    from tweezer_ctl.cli.summary import print_columns, print_combined

    values, _ = results_tables([(s.lambda_, s.experiment) for s in forecast.scales if s.experiment])
    print_columns("\nThe protocol's own results", upright(values))
    print_combined(forecast.experiment)


def _print_trials_needed(forecast: "Forecast") -> None:
    click.echo(f"\nTrials, and time on the rig, for an error of {forecast.precision:g} kT_λ:\n")
    rows = [("λ", "Jarzynski", "Crooks", "BAR")]
    for scale in forecast.scales:
        needed = scale.trials_needed
        rows.append((
            f"{scale.lambda_:g}",
            _cost(needed.jarzynski, scale),
            _cost(needed.crooks, scale),
            _cost(needed.bar, scale),
        ))  # fmt: skip
    _print_table(rows)
    if any(_OUT_OF_REACH in row for row in rows):
        click.echo("\nOut of reach: over 10^9 trials, no overlap or, for Crooks, no Gaussian work.")
    if not forecast.scales[0].reverse_trials:
        click.echo("\nCrooks and BAR need reverse trials, as with 'directions: alternate'.")


def _cost(trials: int | None, scale: "ScaleForecast") -> str:
    if trials is None:
        return _OUT_OF_REACH
    seconds = trials * scale.seconds_per_trial
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{trials:,} ({seconds / length:,.0f} {unit})"
    return f"{trials:,} ({max(seconds, 1):.0f} s)"


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
