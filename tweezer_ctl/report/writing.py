"""From a run file to the page and the export."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import h5py

from tweezer_ctl.analysis.results import Results
from tweezer_ctl.analysis.run import Run, open_run
from tweezer_ctl.analysis.summary import summarise
from tweezer_ctl.report import destinations
from tweezer_ctl.report.figures import ENTRIES
from tweezer_ctl.report.page import Content, render_page
from tweezer_ctl.report.plate import house_style
from tweezer_ctl.report.study import Study
from tweezer_ctl.report.tables import TABLES
from tweezer_ctl.storage.formats import CALIBRATION, RUN, open_any

_NOTES = "notes.txt"
_EXPORT_NAMES = [
    *(f"{entry.name}.{format}" for entry in ENTRIES for format in ("pdf", "png", "csv")),
    *(f"{name}.csv" for name in TABLES),
    _NOTES,
]


def analyze_and_report(
    path: Path,
    page: Path | None,
    folder: Path | None,
    calibration: Path | None,
    thorough: bool = False,
) -> Results:
    """Analyse a run file once, for both the caller and the report. See `write_report`."""
    with ExitStack() as stack:
        run = stack.enter_context(open_run(path, calibration, thorough=thorough))
        if page is None and folder is None:
            page = destinations.default_page(path)
        if folder is not None:
            destinations.check_export(folder, _EXPORT_NAMES)
        if page is not None:
            destinations.check_page(page, folder)
        source = calibration and stack.enter_context(open_any(calibration, CALIBRATION, RUN))
        write(run, results := summarise(run), page, folder, source)
    return results


def write(
    run: Run,
    results: Results,
    page: Path | None,
    folder: Path | None = None,
    calibration_file: h5py.File | None = None,
) -> None:
    """Draw results that are at hand into `page` and `folder`, and set `results.report`."""
    formats = ["svg"] * bool(page) + ["pdf", "png", "csv"] * bool(folder)
    content = _content(Study(run, results, calibration_file or run.file), formats)
    text = render_page(content, "page.html.j2") if page else ""
    if folder is not None:
        destinations.write_export(folder, _export(content), _EXPORT_NAMES)
    if page is not None:
        destinations.write_page(page, text)
    results.report = page


def _content(study: Study, formats: list[str]) -> Content:
    content = Content(study)
    with house_style(), study.underway():
        for entry in sorted(ENTRIES, key=lambda entry: entry.simulated):
            content.draw(entry.name, partial(entry.plate, study), formats)
        content.monte_carlo_notes = study.monte_carlo_notes()
    for name, make in TABLES.items():
        content.tabulate(name, partial(make, study))
    return content


def _export(content: Content) -> dict[str, bytes]:
    notes = render_page(content, "notes.txt.j2")
    return content.files() | {_NOTES: notes.encode("utf-8-sig", errors="replace")}
