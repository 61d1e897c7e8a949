"""The page of runs that are pooled."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.analysis.comparison import config_differences
from tweezer_ctl.analysis.pooling.contribution import Contribution
from tweezer_ctl.analysis.pooling.pool import Pooled, pool
from tweezer_ctl.analysis.results import ScaleResult
from tweezer_ctl.report.figures.common import LAMBDA, WORK, WORK_DENSITY
from tweezer_ctl.report.marks import BLACK, BLUE, ORANGE, VERMILION, points
from tweezer_ctl.report.page import Verdict
from tweezer_ctl.report.plate import Plate
from tweezer_ctl.report.several import sheet
from tweezer_ctl.report.several.comparison import run_by_run
from tweezer_ctl.report.several.panels import Axis, Series, result_panels
from tweezer_ctl.report.several.sheet import Item, Sheet
from tweezer_ctl.report.tables import Table, budget_table, columns_table
from tweezer_ctl.report.trajectory import density


def write_pool(
    paths: Iterable[Path | str], page: Path | None, folder: Path | None, calibration: Path | None
) -> Pooled:
    """Pool runs, and draw that into `page` and `folder`."""
    sheet.check_destinations(page, folder)
    found = pool(paths, calibration)
    runs, differences = found.runs, config_differences(found.settings)
    items = [
        Item("summary", "All trials together", partial(sheet.scales_table, found.scales)),
        Item(
            "experiment-values",
            "The protocol's own results",
            lambda: columns_table(found.experiment_tables()[0]),
        ),
        *sheet.together_items(found.experiment),
        Item("runs", "The runs", partial(sheet.runs_table, runs)),
        Item("differences", "What differs", partial(sheet.differences_table, runs, differences)),
        Item("results", "Each run by itself", partial(sheet.each_run_table, runs)),
        Item("against-run", "Run by run", plate=partial(run_by_run, runs, found.scales)),
        Item("against-lambda", "All trials, against λ", plate=partial(_against_lambda, found)),
        Item("crossing", "Forward and reverse work", plate=partial(_distributions, found)),
        Item("error-budget", "Error budget", partial(_budget, found)),
    ]
    drawn = Sheet(_verdict(found, calibration), items, found.run_warnings, found.estimator_warnings)
    sheet.write_sheet(drawn, page, folder)
    found.report = page
    return found


def _verdict(found: Pooled, calibration: Path | None) -> Verdict:
    trials, count = sum(scale.trials for scale in found.scales), len(found.run_warnings)
    read = f"the calibration in {calibration}" if calibration else "its own calibration"
    reason = f"{trials:,} usable trials, at {len(found.scales)} λ. Each run is read with {read}."
    headline = f"{len(found.runs)} runs pooled"
    if count:
        return Verdict("doubtful", f"{headline}, with {count} warning{'s' * (count > 1)}", reason)
    return Verdict("good", headline, f"{reason} None was found to disagree, and no check failed.")


def _budget(found: Pooled) -> Table | None:
    note = "What runs share, such as the errors of one calibration, does not average down."
    return budget_table(found.scales, ("λ asked", lambda r: r.lambda_requested, "g"), "kT_λ", note)


def _against_lambda(found: Pooled) -> Plate | None:
    if len(found.scales) < 2:
        return None
    series = Series("all trials", [scale.lambda_.value for scale in found.scales], found.scales)
    caption = "A dash is the mean of the runs' theories. Dotted lines only join the dashes."
    return Plate(caption, result_panels(Axis(LAMBDA), [series]))


def _distributions(found: Pooled) -> Plate | None:
    working = [
        scale for scale in found.scales if scale.work_variance and scale.true_delta_f is not None
    ]
    panels = [partial(_crossing, scale, found.parts[scale.lambda_requested]) for scale in working]
    caption = (
        "The forward work and the negated reverse work of all runs, whose densities cross at ΔF. "
        "Error bars are counting errors."
    )
    return Plate(caption, panels) if panels else None


def _crossing(scale: ScaleResult, parts: list[Contribution], ax: Axes) -> None:
    forward = np.concatenate([part.forward for part in parts])
    reverse = np.concatenate([part.reverse for part in parts])
    sides = ((forward, "forward, W", BLUE, "o"), (-reverse, "reverse, −W", ORANGE, "s"))
    for work, label, colour, marker in sides:
        if len(work):
            data = density(work)
            points(ax, data.x, data.y, data.error, label, color=colour, marker=marker, ms=2.8)
    if bar := scale.delta_f.bar:
        ax.axvline(bar.value, c=VERMILION, lw=1.4, label="ΔF by BAR")
    assert scale.true_delta_f is not None
    ax.axvline(scale.true_delta_f, c=BLACK, ls=":", lw=1.1, label="true ΔF")
    ax.set(
        xlabel=WORK, ylabel=WORK_DENSITY, title=f"λ = {scale.lambda_requested:g}", ylim=(0, None)
    )
