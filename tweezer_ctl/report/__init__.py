"""The report of a run: one HTML page, and its figures and tables as files."""

from pathlib import Path

__all__ = ["write_report"]


def write_report(
    run: Path | str,
    report: Path | str | None = None,
    *,
    calibration: Path | str | None = None,
    export: Path | str | None = None,
) -> Path | None:
    """Write the page to `report`, the figures and tables into the folder `export`, or both.

    With neither, the page goes beside the run. Only files that this function wrote are ever
    replaced. `calibration` names a file whose calibration replaces the run's own. Returns the
    page's path, or None if there is only an export.
    """
    # Late, because the calibration draws with `plate` and must not load the Monte Carlo.
    from tweezer_ctl.report.writing import analyze_and_report

    paths = (None if path is None else Path(path) for path in (report, export, calibration))
    page, folder, other = paths
    return analyze_and_report(Path(run), page, folder, other).report
