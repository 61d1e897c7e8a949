"""`tweezer analyze --pulls`: work and ΔF from a recording that other software made."""

from pathlib import Path

import click

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.common import parse_flag, print_json, print_warnings
from tweezer_ctl.cli.summary import print_table
from tweezer_ctl.report.pulls.writing import analyze_pulls


def show_pulls(
    path: Path, flags: dict[str, str | None], report: Path | None, as_json: bool
) -> None:
    """`flags` are the options that belong to --pulls, as they were typed."""
    position, trap, rate, window = (flags[n] for n in ("position", "trap", "sample_rate", "window"))
    if position is None or trap is None:
        raise InputError("--pulls needs --position and --trap, each a column's name or number.")
    results = analyze_pulls(
        path,
        position,
        trap,
        sample_rate=None if rate is None else parse_flag("sample_rate", rate, "frequency")[0],
        window=None if window is None else parse_flag("window", window, "time")[0],
        delay=_samples(flags["delay"]),
        report=report,
    )
    if as_json:
        print_json(results.to_json())
        return
    recording, scales = results.recording, results.scales
    click.echo("The bead, and the work in its effective kT")
    print_table(
        ("pulls", "forward", "reverse", "σ", "relaxation", "mean work", "theory"),
        [
            (
                results.label(s),
                f"{len(s.forward_work):,}",
                f"{len(s.reverse_work):,}",
                recording.length(s.motion.sigma),
                recording.span(s.motion.relaxation.value),
                s.mean_work,
                s.theory_work,
            )
            for s in scales
        ],
    )
    click.echo("ΔF in the same kT. Moving a trap has a true ΔF of 0.")
    print_table(
        ("pulls", "Jarzynski", "Crooks", "BAR"),
        [(results.label(s), s.delta_f.jarzynski, s.delta_f.crooks, s.delta_f.bar) for s in scales],
    )
    for note in results.notes:
        click.echo(note)
    if results.report:
        click.echo(f"Report: {results.report}")
    print_warnings(results.warnings)


def _samples(text: str | None) -> float | None:
    try:
        return (
            None
            if text is None
            else float(text.strip().removesuffix("samples").removesuffix("sample"))
        )
    except ValueError:
        raise InputError(
            f"--delay: '{text}' is not a number of samples. Multiply a time by the sample rate: "
            "30 us at 50 kHz is --delay 1.5."
        ) from None
