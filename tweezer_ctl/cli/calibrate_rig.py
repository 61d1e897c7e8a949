"""`tweezer calibrate CONFIG`, with and without `--deflector`."""

from pathlib import Path

import click

from tweezer_ctl.cli.common import print_json, print_warnings
from tweezer_ctl.cli.progress import progress_display
from tweezer_ctl.cli.summary import print_calibration, print_table
from tweezer_ctl.config import load_config
from tweezer_ctl.experiment.calibrate import calibrate
from tweezer_ctl.experiment.deflector import calibrate_deflector


def calibrate_rig(config: Path, output: Path | None, as_json: bool) -> None:
    loaded = load_config(config)
    with progress_display() as display:
        saved = calibrate(loaded, output, observers=[display])
    found = saved.calibration
    if as_json:
        files = {"file": str(saved.path), "figure": saved.figure and str(saved.figure)}
        print_json({"status": "complete", **files, **found.to_json(), "warnings": saved.warnings})
    else:
        print_calibration(found)
        checks = [(name, k.scaled(1e6)) for name, k in found.cross_checks.items() if k]
        print_table(("method", "κ₁ (pN/µm)"), checks)
        drives = [
            (
                f"{tuning.lambda_requested:g}",
                found.full_lambda(tuning),
                tuning.variance_ratio,
                f"{tuning.power:.3f}",
                f"{tuning.noise * 1e9:.1f}",
            )
            for tuning in found.tunings
        ]
        print_table(("λ asked", "λ", "variance/σ²", "power (V)", "noise (nm)"), drives)
        click.echo(f"Calibration: {saved.path}\nFits:        {saved.figure or '–'}")
        click.echo(f"To reuse it, put 'file: {saved.path}' under 'calibration:' in a config.")
    print_warnings(saved.warnings)


def measure_deflector(config: Path, output: Path | None, as_json: bool) -> None:
    loaded = load_config(config)
    with progress_display() as display:
        saved = calibrate_deflector(loaded, output, observers=[display])
    if as_json:
        files = {"file": str(saved.path), "figure": saved.figure and str(saved.figure)}
        found = saved.deflector.to_json() | {"config_lines": saved.config_lines}
        print_json({"status": "complete", **files, **found, "warnings": saved.warnings})
    else:
        click.echo(f"{saved.deflector}\n\nResult: {saved.path}\nFit:    {saved.figure or '–'}\n")
        click.echo(f"To use it, set these keys in the rig's configs:\n{saved.config_lines}")
    print_warnings(saved.warnings)
