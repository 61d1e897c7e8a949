"""From a file of recorded pulls to their results and their page."""

from functools import partial
from pathlib import Path

from tweezer_ctl.analysis.pulls.results import PullResults
from tweezer_ctl.analysis.pulls.summary import summarise_file
from tweezer_ctl.report import destinations


def analyze_pulls(
    path: Path | str,
    position: str | int,
    trap: str | int,
    *,
    sample_rate: float | None = None,
    window: float | None = None,
    delay: float | None = None,
    report: Path | str | None = None,
) -> PullResults:
    """The work, in the bead's effective kT, and ΔF of pulls that other software recorded.

    `position` and `trap` are columns, by name or by number from 1. `sample_rate` is in Hz.
    `window`, in seconds, cuts a steady drag into pieces. `delay` is how many samples late the
    position's column is. `report` names an HTML page to write.
    """
    page = None if report is None else Path(report)
    if page:
        destinations.check_page(page, None)
    results = summarise_file(path, position, trap, sample_rate, window, delay)
    if page:
        destinations.write_page(page, _page(results))
        results.report = page
    return results


def _page(results: PullResults) -> str:
    # Late, because Matplotlib takes as long to load as a small file does to analyse.
    from tweezer_ctl.report.page import Parts, Verdict, render
    from tweezer_ctl.report.plate import house_style
    from tweezer_ctl.report.pulls.figures import FIGURES
    from tweezer_ctl.report.pulls.tables import TABLES

    parts = Parts()
    with house_style():
        for name, (_, plate) in FIGURES.items():
            parts.draw(name, partial(plate, results), ["svg"])
    for name, table in TABLES.items():
        parts.tabulate(name, partial(table, results))
    kinds, count = len(results.scales), len(results.file_warnings)
    done = f"{sum(scale.trials for scale in results.scales):,} usable pulls"
    done += f", of {kinds} kinds." if kinds > 1 else "."
    verdict = Verdict("good", "The pulls are good", f"{done} No check failed.")
    if count:
        verdict = Verdict("doubtful", f"Analysed, with {count} warning{'s' * (count > 1)}", done)
    return render(
        "pulls.html.j2",
        **vars(parts),
        name=results.recording.path.name,
        verdict=verdict,
        results=results,
        titles={name: title for name, (title, _) in FIGURES.items()},
    )
