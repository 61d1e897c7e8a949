"""The trials of one run or of several, as a CSV file with a row for each."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tweezer_ctl.analysis.run import open_run
from tweezer_ctl.analysis.trial_table import COLUMNS, trial_columns
from tweezer_ctl.base.columns import one_line
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config.about import About
from tweezer_ctl.report import destinations
from tweezer_ctl.report.spreadsheet import Value, csv_blocks, to_csv
from tweezer_ctl.storage.runfile.labels import read_labels

_TITLES = [
    "run",
    *(name if units == "1" else f"{name}_{units}" for name, (_, units, _) in COLUMNS.items()),
    *About.model_fields,
]
_HEADER = to_csv([_TITLES])


def check_trials_file(path: Path) -> None:
    """Raise InputError unless the trials may be written there."""
    destinations.check_file(path, _HEADER, "an earlier table of trials")
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path} must end in .csv, as the trials are comma-separated text.")


def write_trials_file(runs: Iterable[Path], path: Path, calibration: Path | None) -> None:
    """Whole or not at all. It is written as the runs are read, so memory holds one λ."""
    check_trials_file(path)
    destinations.write_file(path, csv_blocks(_rows(runs, calibration)), _HEADER)


def _rows(runs: Iterable[Path], calibration: Path | None) -> Iterator[Sequence[Value]]:
    yield _TITLES
    for path in runs:
        with open_run(path, calibration) as run:
            # On one line, because many readers take each line for a row.
            name, *about = map(one_line, (str(path), *read_labels(run.file).about.values()))
            for scale in run.scales:
                columns = trial_columns(scale)
                columns["valid"] = columns["valid"].astype(int)
                for row in zip(*(column.tolist() for column in columns.values()), strict=True):
                    yield (name, *row, *about)
                scale.forget()
