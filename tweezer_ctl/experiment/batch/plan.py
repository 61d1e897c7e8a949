"""A whole batch, checked before anything moves."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.calibration.reuse import age_warnings
from tweezer_ctl.config import Config, ConfigLike
from tweezer_ctl.config.plan.limits import check_limits
from tweezer_ctl.config.schema import each_point, load_configs
from tweezer_ctl.experiment.batch.members import calibration_key, file_names, seeds
from tweezer_ctl.experiment.job import SPARE_DISK, Job, find_job, with_added_trials
from tweezer_ctl.experiment.outputs import dated_name, is_taken, require_output_folder, runs_of
from tweezer_ctl.experiment.sequencer.forecast import RunCost
from tweezer_ctl.experiment.sequencer.sharing import Sharing
from tweezer_ctl.storage import require_space

Configs = ConfigLike | Iterable[ConfigLike]
_REPORT_BYTES = 2e6
_MOST_PROBLEMS = 50


@dataclass
class Batch:
    """The runs in their order, and the cost of what is left of each. Made by `plan_batch`."""

    folder: Path
    jobs: list[Job] = field(default_factory=list)
    costs: list[RunCost] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # each of them refuses the batch

    @property
    def cost(self) -> RunCost:
        """The disk is fullest when one run has its journal beside the files and reports so far."""
        costs = [cost for cost in self.costs if cost.disk_bytes]
        before = accumulate((cost.file_bytes + _REPORT_BYTES for cost in costs), initial=0.0)
        peaks = (used + cost.disk_bytes for used, cost in zip(before, costs, strict=False))
        return RunCost(
            sum(cost.calibration_seconds for cost in costs),
            sum(cost.trial_seconds for cost in costs),
            sum(cost.file_bytes for cost in costs),
            max(peaks, default=0.0),
        )

    @property
    def calibrations(self) -> int:
        """How many are measured, unless the bead changes or one grows too old."""
        return sum(cost.calibrates for cost in self.costs)

    def enforce(self) -> None:
        """Raise InputError with every problem, or else StorageError if the disk is too small."""
        if problems := self.problems:
            more = [f"There are {len(problems) - _MOST_PROBLEMS:,} more problems."]
            shown = problems[:_MOST_PROBLEMS] + more * (len(problems) > _MOST_PROBLEMS)
            raise InputError("\n".join(shown))
        require_space(self.folder, SPARE_DISK * self.cost.disk_bytes)


def plan_batch(
    configs: Configs,
    output: Path | str | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    add_trials: int = 0,
    touch: bool = False,
) -> Batch:
    """What `run_batch` would do. Nothing is written, unless `touch` lets dead runs be recovered.

    A config that cannot be read raises InputError. What else is wrong is in `problems`.
    """
    points, continued = _points(configs, overrides), resume or bool(add_trials)
    names = file_names(points)
    batch = Batch(_folder(points, names, output, continued))
    for config, name, seed in zip(points, names, seeds(points, names), strict=True):
        job = Job(config, batch.folder / name)
        with _noting(batch.problems, name):
            job = find_job(config, job.path, continued and is_taken(job.path), touch)
        if not job.progress.parts:
            job = replace(job, progress=replace(job.progress, first_seed=seed))
        with _noting(batch.problems, name):
            plan = nominal_plan(config)
            batch.jobs.append(job)  # only a run that cannot be laid out has no cost to show
            check_limits(config, plan).enforce()
    if not batch.problems:
        with _noting(batch.problems):
            batch.jobs = with_added_trials(_with_stopped_addition(batch.jobs), add_trials, resume)
    batch.jobs = _sharing(batch.jobs)
    batch.costs = [job.cost() for job in batch.jobs]
    return batch


@contextmanager
def _noting(problems: list[str], name: str = "") -> Iterator[None]:
    """A problem that several runs have is noted for the first of them."""
    try:
        yield
    except InputError as error:
        for line in str(error).splitlines():
            if not any(known.endswith(line) for known in problems):
                problems.append(line if name in line else f"{name}: {line}")


def _points(configs: Configs, overrides: Mapping[str, Any] | None) -> list[Config]:
    given = [configs] if isinstance(configs, Config | Mapping | Path | str) else configs
    points: list[Config] = []
    problems: list[str] = []
    for config in load_configs(given, overrides):
        with _noting(problems):
            points += each_point(config)
    if problems or not points:
        raise InputError("\n".join(problems) or "a batch needs a config. Give at least one.")
    return points


def _folder(
    points: list[Config], names: list[str], output: Path | str | None, continued: bool
) -> Path:
    if not output and not continued:
        return dated_name(points[0], end="")
    if not output:
        earlier = (path for path in runs_of(points[0], Path()) if path.name in names)
        if found := next(earlier, None):
            return found.parent
        raise InputError(
            f"this folder has no batch of {points[0].source.name} to continue. "
            "Name its folder with --output."
        )
    folder = Path(output)
    if folder.suffix.lower() in (".h5", ".hdf5") and not folder.is_dir():
        raise InputError(
            f"{folder} names one file, and a batch writes one for each run. Give a folder."
        )
    require_output_folder(folder)
    if continued and not folder.is_dir():
        raise InputError(f"the folder {folder} does not exist. Fix the name, or start a new batch.")
    return folder


def _with_stopped_addition(jobs: list[Job]) -> list[Job]:
    """Give the runs that an addition did not reach the trials that it asked of them."""
    records = [job.progress.batch_wanted for job in jobs if job.progress.batch_wanted]
    raised = []
    for job in jobs:
        progress = job.progress
        for wanted in (record[job.path.name] for record in records if job.path.name in record):
            if progress.parts and len(wanted) == len(job.config.lambdas):
                progress = progress.raised_to(job.config, wanted)
        raised.append(replace(job, progress=progress))
    return raised


def _sharing(jobs: list[Job]) -> list[Job]:
    """In each group that can share, the newest calibration or else the first run's is lent."""
    wanted = {job.path.name: job.progress.wanted for job in jobs if job.progress.raised}
    keys = [calibration_key(job.config) for job in jobs]
    lenders: dict[str, Path] = {}
    covers: dict[str, list[Config]] = {key: [] for key in keys}
    newest: dict[str, datetime] = {}
    for key, job in zip(keys, jobs, strict=True):
        if not (calibration := job.progress.calibration):
            covers[key].append(job.config)
        elif not age_warnings(calibration, job.config):
            created = datetime.fromisoformat(calibration.created)
            if key not in newest or created > newest[key]:
                lenders[key], newest[key] = job.path, created
    shared = []
    for key, job in zip(keys, jobs, strict=True):
        sharing = Sharing(True, lenders.get(key), covers[key], wanted)
        shared.append(replace(job, sharing=sharing))
        if not job.progress.calibration:
            lenders.setdefault(key, job.path)
    return shared
