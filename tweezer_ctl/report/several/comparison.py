"""The page of `tweezer compare`."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from tweezer_ctl.analysis.comparison import Comparison, compare_runs
from tweezer_ctl.analysis.results import Results, experiment_columns
from tweezer_ctl.analysis.settings import spelled
from tweezer_ctl.base.quantities import in_one_unit
from tweezer_ctl.report.figures.common import LAMBDA
from tweezer_ctl.report.page import Verdict
from tweezer_ctl.report.plate import Plate
from tweezer_ctl.report.several import sheet
from tweezer_ctl.report.several.panels import Axis, Series, plain, result_panels
from tweezer_ctl.report.several.sheet import Item, Sheet
from tweezer_ctl.report.tables import Column, columns_table

_MOST_KEYS = 3
_LONGEST_LABEL = 40
_SYMBOLS = {"tau": "τ", "sigma": "σ"}
_THEORY = (
    "Error bars are one standard error, and include the calibration's. A dash is the theory for "
    "that run's measured λ, tick and wait, with no free parameter."
)


def write_comparison(
    paths: Iterable[Path | str],
    page: Path | None,
    folder: Path | None,
    known: Sequence[Results] = (),
) -> Comparison:
    """Compare runs, and draw that into `page` and `folder`."""
    sheet.check_destinations(page, folder)
    found = compare_runs(paths, known)
    runs, keys = found.runs, found.main_keys()[:_MOST_KEYS]
    settings = [Column(key, list(map(spelled, found.differences[key]))) for key in keys]
    items = [
        Item("runs", "The runs", partial(sheet.runs_table, runs)),
        Item(
            "differences", "What differs", partial(sheet.differences_table, runs, found.differences)
        ),
        Item("results", "Results", partial(sheet.each_run_table, runs, *settings)),
        Item(
            "experiment-values",
            "The protocol's own results",
            lambda: columns_table(experiment_columns(runs)),
        ),
        *sheet.together_items(found.experiment),
        *(
            Item(f"against-key-{n}", f"Against {key}", plate=partial(_against_key, found, key))
            for n, key in enumerate(keys, 1)
        ),
        Item("against-lambda", "Against λ", plate=partial(_against_lambda, found)),
        Item("against-run", "Run by run", plate=lambda: None if keys else run_by_run(runs)),
    ]
    notes = [f"{run.path}: {text}" for run in runs for text in run.estimator_warnings]
    sheet.write_sheet(Sheet(_verdict(found), items, found.warnings, notes), page, folder)
    found.report = page
    return found


def run_by_run(runs: Sequence[Results], pooled: Sequence = ()) -> Plate | None:
    """Each run's results beside the others', and then the `pooled` scales."""
    columns = [run.scales for run in runs] + [pooled] * bool(pooled)
    series: dict[float, Series] = {}
    for place, scales in enumerate(columns):
        for scale in scales:
            asked = scale.lambda_requested
            series.setdefault(asked, Series(f"λ = {asked:g}")).add(place, scale)
    names = [str(number) for number in range(1, len(runs) + 1)] + ["all"] * bool(pooled)
    return _plate(Axis("run", names), [series[asked] for asked in sorted(series)], _THEORY)


def _verdict(found: Comparison) -> Verdict:
    keys, count = list(found.differences), len(found.warnings)
    more = f", and {len(keys) - 5} more keys" if len(keys) > 5 else ""
    reason = (
        f"They differ in {', '.join(keys[:5])}{more}." if keys else "Their configs are the same."
    )
    headline = f"{len(found.runs)} run{'s' * (len(found.runs) > 1)} compared"
    if count:
        return Verdict("doubtful", f"{headline}, with {count} warning{'s' * (count > 1)}", reason)
    return Verdict("good", headline, f"{reason} No check of any run failed.")


def _against_key(found: Comparison, key: str) -> Plate | None:
    """A series for each λ and each setting of the keys that do not simply follow this one."""
    texts = list(map(spelled, found.differences[key]))
    if numbers := in_one_unit(texts):
        places, unit = numbers
        axis = Axis(f"{key} ({_SYMBOLS.get(unit, unit)})" if unit else key)
    else:
        axis = Axis(key, list(dict.fromkeys(texts)))
        places = [axis.names.index(text) for text in texts]
    others = [
        other
        for other in found.main_keys()
        if len(set(zip(texts, map(spelled, found.differences[other]), strict=True)))
        > len(set(texts))
    ]
    series: dict[tuple[float, str], Series] = {}
    for index, run in enumerate(found.runs):
        rest = _setting(found, others, index)
        for scale in run.scales:
            label = ", ".join(filter(None, [f"λ = {scale.lambda_requested:g}", rest]))
            series.setdefault((scale.lambda_requested, rest), Series(label)).add(
                places[index], scale
            )
    caption = _THEORY if axis.names else f"{_THEORY} Dotted lines only join the dashes."
    if along := [other for other in found.main_keys() if other not in (key, *others)]:
        caption += f" These change together with it: {', '.join(along)}."
    return _plate(
        axis, [series[name] for name in sorted(series, key=lambda name: name[0])], caption
    )


def _against_lambda(found: Comparison) -> Plate | None:
    if len({scale.lambda_requested for run in found.runs for scale in run.scales}) < 2:
        return None
    series: dict[str, Series] = {}
    keys = found.main_keys()
    for index, run in enumerate(found.runs):
        label = _setting(found, keys, index)
        for scale in run.scales:
            series.setdefault(label, Series(label or "measured")).add(scale.lambda_.value, scale)
    return _plate(
        Axis(LAMBDA), list(series.values()), f"{_THEORY} Dotted lines only join the dashes."
    )


def _setting(found: Comparison, keys: Sequence[str], run: int) -> str:
    """A legend's words for it. One that is too long is named by the first run that has it."""
    texts = [
        ", ".join(f"{key.rpartition('.')[2]} {spelled(found.differences[key][n])}" for key in keys)
        for n in range(run + 1)
    ]
    if len(texts[run]) > _LONGEST_LABEL:
        return f"as in run {texts.index(texts[run]) + 1}"
    return plain(texts[run], _LONGEST_LABEL)


def _plate(axis: Axis, series: list[Series], caption: str) -> Plate | None:
    panels = result_panels(axis, series)
    return Plate(caption, panels) if panels else None
