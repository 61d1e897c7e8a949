"""`tweezer analyze`: a run file, several pooled, or another lab's work values or pulls."""

from pathlib import Path

import click

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.common import HELP, PATH, Command, flag_of, json_option


@click.command(cls=Command, context_settings=HELP)
@click.argument("runs", type=PATH, nargs=-1, metavar="[RUN.h5]...")
@click.option("--report", type=PATH, metavar="FILE.html", help="Write the report.")
@click.option("--export", type=PATH, metavar="DIR", help="Write its figures and tables as files.")
@click.option("--trials", type=PATH, metavar="FILE.csv", help="Write a row for each trial.")
@click.option("--calibration", type=PATH, metavar="FILE", help="Use this one, not the run's own.")
@click.option("--work", type=PATH, metavar="TABLE", help="Estimate from work values, in kT.")
@click.option("--forward", metavar="C", help="Their column: a name, or a number from 1.")
@click.option("--reverse", metavar="C", help="The column of reverse work, not negated.")
@click.option("--pulls", type=PATH, metavar="FILE", help="Analyse pulls that other software saved.")
@click.option("--position", metavar="C", help="Its column of the bead's position.")
@click.option("--trap", metavar="C", help="Its column of the trap's position.")
@click.option("--sample-rate", metavar="50kHz", help="Its rate, if the file does not give it.")
@click.option("--window", metavar="200ms", help="Cut its steady drag into pieces this long.")
@click.option("--delay", metavar="SAMPLES", help="How late its position is, if you know.")
@json_option
def analyze(
    runs: tuple[Path, ...],
    report: Path | None,
    export: Path | None,
    trials: Path | None,
    calibration: Path | None,
    work: Path | None,
    forward: str | None,
    reverse: str | None,
    pulls: Path | None,
    as_json: bool,
    **of_pulls: str | None,
) -> None:
    """Recompute a run's results from its raw frames, or pool several. No run is changed.

    \b
      tweezer analyze run.h5 --report run.html --export figures
      tweezer analyze monday.h5 tuesday.h5 --trials both.csv
      tweezer analyze --work work.csv --forward 1 --reverse 2
      tweezer analyze --pulls old.csv --position x --trap trap --report old.html
    """
    if pulls is not None:
        if runs or export or trials or calibration or work or forward or reverse:
            raise InputError(
                "--pulls goes with --position, --trap, --sample-rate, --window, --delay, --report "
                "and --json. Leave the rest out."
            )
        from tweezer_ctl.cli.analyze_pulls import show_pulls

        show_pulls(pulls, of_pulls, report, as_json)
        return
    if stray := [name for name, text in of_pulls.items() if text is not None]:
        raise InputError(f"{flag_of(stray[0])} goes with --pulls FILE.")
    if work is not None and not (runs or report or export or trials or calibration):
        from tweezer_ctl.cli.analyze_work import analyze_work

        if forward is None:
            raise InputError("--work needs --forward, with the name or number of its column.")
        analyze_work(work, forward, reverse, as_json)
        return
    if not runs or work or forward or reverse:
        raise InputError(
            "give either RUN.h5, with any of --report, --export, --trials and --calibration, "
            "or --work TABLE with --forward and --reverse, "
            "or --pulls FILE with --position and --trap."
        )
    from tweezer_ctl.cli.analyze_runs import analyze_runs

    analyze_runs(runs, report, export, trials, calibration, as_json)
