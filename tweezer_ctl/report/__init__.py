"""What is made of runs to look at: HTML pages, figures and tables as files, and the trials."""

# Imports are late, because the calibration draws with `plate` and must not load the Monte Carlo.

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from tweezer_ctl.base.errors import InputError

if TYPE_CHECKING:
    from tweezer_ctl.analysis.comparison import Comparison

__all__ = ["write_report", "write_trials"]

Runs = Path | str | Iterable[Path | str]


def write_report(
    run: Runs,
    report: Path | str | None = None,
    *,
    calibration: Path | str | None = None,
    export: Path | str | None = None,
) -> Path | None:
    """Write the page to `report`, the figures and tables into the folder `export`, or both.

    With neither, the page goes beside the run. Several runs are pooled, and need one of the two.
    Only files that this function wrote are ever replaced. `calibration` names a file whose
    calibration replaces the run's own. Returns the page's path, or None if there is only an export.
    """
    from tweezer_ctl.report.several.pool import write_pool
    from tweezer_ctl.report.writing import analyze_and_report

    page, folder, other = map(_path, (report, export, calibration))
    if len(runs := _paths(run)) == 1:
        return analyze_and_report(runs[0], page, folder, other).report
    if page is None and folder is None:
        raise InputError("the report of several runs has no name of its own. Give it one.")
    return write_pool(runs, page, folder, other).report


def write_trials(runs: Runs, path: Path | str, *, calibration: Path | str | None = None) -> None:
    """Write a CSV file with a row for each trial of one run, or of several. Work is in kT_λ.

    Only a file that this function wrote is ever replaced.
    """
    from tweezer_ctl.report.trials import write_trials_file

    write_trials_file(_paths(runs), Path(path), _path(calibration))


def compare(
    runs: Runs, report: Path | str | None = None, *, export: Path | str | None = None
) -> "Comparison":
    """What differs between the configs of runs, and each run's results, in kT_λ.

    `report` names a page that plots them, and `export` a folder for its figures and tables.
    """
    if report is None and export is None:
        from tweezer_ctl.analysis.comparison import compare_runs

        return compare_runs(_paths(runs))
    from tweezer_ctl.report.several.comparison import write_comparison

    return write_comparison(_paths(runs), _path(report), _path(export))


def _path(path: Path | str | None) -> Path | None:
    return None if path is None else Path(path)


def _paths(runs: Runs) -> list[Path]:
    return [Path(runs)] if isinstance(runs, os.PathLike | str) else list(map(Path, runs))
