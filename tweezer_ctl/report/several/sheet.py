"""A page that is a verdict and then a row of tables and figures, and the tables that both share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tweezer_ctl.analysis.comparison import has_many_keys
from tweezer_ctl.analysis.experiment import combined_tables
from tweezer_ctl.analysis.pooling.contribution import calibration_key
from tweezer_ctl.analysis.results import Results, ScaleResult
from tweezer_ctl.analysis.settings import spelled
from tweezer_ctl.physics.protocols import ProtocolResults
from tweezer_ctl.report import destinations
from tweezer_ctl.report.figures.experiment import together
from tweezer_ctl.report.page import Parts, Verdict, render
from tweezer_ctl.report.plate import Plate, house_style
from tweezer_ctl.report.tables import Column, Table, columns_table, summary_table

_FORMATS = ("pdf", "png", "csv")


@dataclass(frozen=True)
class Item:
    """A table or a figure. One that does not apply gives None."""

    name: str  # of its files, and its anchor in the page
    title: str
    table: Callable[[], Table | None] | None = None
    plate: Callable[[], Plate | None] | None = None


@dataclass(frozen=True)
class Sheet:
    verdict: Verdict
    items: Sequence[Item]
    warnings: list[str]
    notes: list[str]  # the estimators'


def check_destinations(page: Path | None, folder: Path | None) -> None:
    """Before the runs are analysed, which takes a while."""
    if folder is not None:
        destinations.check_export(folder, ())
    if page is not None:
        destinations.check_page(page, folder)


def write_sheet(sheet: Sheet, page: Path | None, folder: Path | None) -> None:
    """The page to `page`, and its figures and tables as files into `folder`."""
    names = [f"{item.name}.{format}" for item in sheet.items for format in _FORMATS]
    if folder is not None:
        destinations.check_export(folder, names)
    parts, formats = Parts(), ["svg"] * bool(page) + [*_FORMATS] * bool(folder)
    with house_style():
        for item in sheet.items:
            if item.plate:
                parts.draw(item.name, item.plate, formats)
            if item.table:
                parts.tabulate(item.name, item.table)
    if folder is not None:
        destinations.write_export(folder, parts.files(), names)
    if page is not None:
        values = {"name": page.stem, "verdict": sheet.verdict, "sheet": sheet}
        destinations.write_page(page, render("sheet.html.j2", **vars(parts), **values))


def together_items(results: ProtocolResults | None) -> list[Item]:
    """What the protocol makes of all the λs and runs together."""
    values, table = combined_tables(results)
    return [
        Item("together-values", "Combined results", partial(columns_table, values)),
        Item("together-table", "Combined results, in detail", partial(columns_table, table)),
        Item("together", "The runs combined", plate=partial(together, results)),
    ]


def runs_table(runs: Sequence[Results]) -> Table:
    """The figures and the other tables name a run by its number here."""
    keys = list(dict.fromkeys(calibration_key(r.calibration) for r in runs if r.calibration))
    used = [run.calibration for run in runs]
    columns = [
        _numbers(runs),
        Column("file", [str(run.path) for run in runs]),
        Column("status", [run.status for run in runs]),
        *(
            Column(name, cells)
            for name in runs[0].about
            if any(cells := [run.about.get(name, "") for run in runs])
        ),
        Column(
            "calibration", [keys.index(calibration_key(c)) + 1 if c else None for c in used], "d"
        ),
        Column("κ₁ (pN/µm)", [c.full_stiffness.scaled(1e6) if c else None for c in used], "±"),
        Column("D (µm²/s)", [c.full_diffusion.scaled(1e12) if c else None for c in used], "±"),
    ]
    return Table(columns, "Runs with the same number under calibration share one, and its errors.")


def differences_table(runs: Sequence[Results], differences: dict[str, list[Any]]) -> Table | None:
    if not differences:
        return None
    note = "Every other key is the same in all, defaults included."
    if has_many_keys(differences):
        each = enumerate(zip(*differences.values(), strict=True), 1)
        columns = [Column(f"run {number}", list(map(spelled, values))) for number, values in each]
        return Table([Column("key", list(differences)), *columns], note)
    columns = [Column(key, list(map(spelled, values))) for key, values in differences.items()]
    return Table([_numbers(runs), *columns], note)


def each_run_table(runs: Sequence[Results], *first: Column) -> Table | None:
    """A row for each λ of each run. The `first` columns have a cell for each run."""
    rows = [(index, scale) for index, run in enumerate(runs) for scale in run.scales]
    if (table := scales_table([scale for _, scale in rows])) is None:
        return None
    leading = [
        Column(column.title, [column.cells[index] for index, _ in rows], column.format)
        for column in (_numbers(runs), *first)
    ]
    return Table([*leading, *table.columns], table.note)


def scales_table(scales: Sequence[ScaleResult]) -> Table | None:
    moving = any(scale.does_work for scale in scales)
    return summary_table(scales, moving, any(scale.mean_reverse_work for scale in scales))


def _numbers(runs: Sequence[Results]) -> Column:
    return Column("run", range(1, len(runs) + 1), "d")
