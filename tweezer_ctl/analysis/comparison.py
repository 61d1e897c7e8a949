"""Several runs side by side: what differs between their configs, and each one's results."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

from tweezer_ctl.analysis.experiment import combined, results_to_json
from tweezer_ctl.analysis.results import Results, overview_rows
from tweezer_ctl.analysis.run import open_run
from tweezer_ctl.analysis.settings import Settings, differences, read_settings, spelled
from tweezer_ctl.analysis.summary import summarise
from tweezer_ctl.base.columns import one_line, text_table
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.protocols import ProtocolResults
from tweezer_ctl.storage.stored import applied_journals

_LONGEST_SETTING = 40
# No result should follow these, so they are worth an axis only if they were swept.
_INCIDENTAL = (
    "device.seed",
    "device.block_size",
    "calibration.file",
    "calibration.max_age",
    "camera.",
    "record",
)


@dataclass(repr=False)
class Comparison:
    """`differences` goes from a dotted key to its value in each of `runs`. None is unset."""

    runs: list[Results]
    differences: dict[str, list[Any]]
    warnings: list[str]
    report: Path | None = None

    @property
    def experiment(self) -> ProtocolResults | None:
        """What their protocol makes of all the runs together."""
        return combined(scale for run in self.runs for scale in run.scales)

    def to_json(self) -> dict[str, Any]:
        return {
            "differences": self.differences,
            "runs": [{"path": str(run.path), **run.to_json()} for run in self.runs],
            **results_to_json(self.experiment),
            "report": self.report and str(self.report),
            "warnings": self.warnings,
        }

    def main_keys(self) -> list[str]:
        """Those to plot the results against: the swept ones first, and then the protocol's."""
        swept = {key for run in self.runs for key in run.swept}
        keys = [
            key
            for key, values in self.differences.items()
            if key != "lambdas"
            and (key in swept or not key.startswith(_INCIDENTAL))
            and not (
                key.startswith("protocol.")
                and "protocol.kind" in self.differences
                and None in values
            )
        ]
        if len(keys) > 1 and "protocol.trials" in set(keys) - swept:
            keys.remove("protocol.trials")
        return sorted(keys, key=lambda key: (key not in swept, not key.startswith("protocol.")))

    def difference_rows(self) -> tuple[list[str], list[list[str]]]:
        """Titles, and a row for each run or, if that is narrower, for each key."""
        columns = [[one_line(str(run.path)) for run in self.runs]] + [
            [one_line(spelled(value), _LONGEST_SETTING) for value in values]
            for values in self.differences.values()
        ]
        titles = ["run", *self.differences]
        if has_many_keys(self.differences):
            return ["key", *columns[0]], [
                [k, *c] for k, c in zip(titles[1:], columns[1:], strict=True)
            ]
        return titles, [list(row) for row in zip(*columns, strict=True)]

    def __repr__(self) -> str:
        tables = (self.difference_rows(), overview_rows(self.runs))
        shown = [
            text_table(titles, rows, left=["run", "key"]) for titles, rows in tables if titles[1:]
        ]
        count = len(self.warnings)
        return "\n\n".join(shown + [f"Warnings: {count}, in .warnings"] * bool(count))


def compare_runs(paths: Iterable[Path | str], known: Sequence[Results] = ()) -> Comparison:
    """Analyse each run, unless the results of all are `known`, and find what differs."""
    runs, settings, journals = list(known), [], []
    if not (paths := list(paths)):
        raise InputError("there are no runs to compare. Check the names.")
    for path in paths:
        with open_run(path) as run:  # all of them first, so that a wrong name is said at once
            settings.append(read_settings(run.file))
            journals.append((path, set(applied_journals(run.file))))
    for path in [] if known else paths:
        with open_run(path, thorough=True) as run:
            runs.append(summarise(run))
    warnings = [
        f"{first} and {second} began as the same run, so they share their first trials."
        for (first, ours), (second, theirs) in combinations(journals, 2)
        if ours & theirs
    ]
    warnings += [f"{run.path}: {text}" for run in runs for text in run.run_warnings]
    found = Comparison(runs, config_differences(settings), warnings)
    if together := found.experiment:
        found.warnings += together.warnings
    return found


def config_differences(settings: list[Settings]) -> dict[str, list[Any]]:
    """Without `about`, which changes no result and is shown by itself."""
    return {
        key: each for key, each in differences(settings).items() if not key.startswith("about.")
    }


def has_many_keys(differences: dict[str, list[Any]]) -> bool:
    """Whether a table of them reads better with a row for each key than for each run."""
    return any(len(differences) > max(len(values), 4) for values in differences.values())
