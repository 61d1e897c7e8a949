"""A batch on the rig, one run after another."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from hal.errors import DeviceError
from tweezer_ctl.base.errors import TweezerError
from tweezer_ctl.experiment.batch.members import calibration_key
from tweezer_ctl.experiment.batch.plan import Batch, Configs, plan_batch
from tweezer_ctl.experiment.batch.results import BatchResults
from tweezer_ctl.experiment.job import Job
from tweezer_ctl.experiment.outputs import is_taken, made_if_used
from tweezer_ctl.experiment.run import carry_out
from tweezer_ctl.rig import StopRequest
from tweezer_ctl.rig.bench import holding
from tweezer_ctl.rig.observer import Observer, Observers
from tweezer_ctl.storage.runfile.labels import Labels

_STOPPING = "Stopping: no further run is started. Press Ctrl-C again to stop at once."


def run_batch(
    configs: Configs,
    output: Path | str | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    add_trials: int = 0,
    report: bool = True,
    observers: Iterable[Observer] = (),
    stop: StopRequest | None = None,
) -> BatchResults:
    """Run each point of each config's sweep into the folder `output`, which is made if need be.

    It raises if any run is refused beforehand, and then nothing has moved. Later on, a run that
    fails or is stopped ends the batch, and the result's `status` and `stop_reason` say so.
    """
    stop = stop or StopRequest()
    stop.check_before_run()
    batch = plan_batch(
        configs, output, overrides=overrides, resume=resume, add_trials=add_trials, touch=True
    )
    return run_planned(batch, report, observers, stop)


def run_planned(
    batch: Batch, report: bool, observers: Iterable[Observer], stop: StopRequest
) -> BatchResults:
    batch.enforce()
    observer, results = _BatchObservers(observers), BatchResults(batch.folder)
    with ExitStack() as stack:
        stack.enter_context(stop.on_signals(lambda: observer.message(_STOPPING)))
        unfinished = [job.config for job in batch.jobs if not job.progress.complete]
        stack.enter_context(holding(unfinished, f"a batch into {batch.folder}"))
        stack.enter_context(made_if_used(batch.folder))
        try:
            _take_turns(batch, results, report, observer, stop)
        except KeyboardInterrupt:
            stop.request()  # for a loop that looks at it
            results.status, results.stop_reason = "interrupted", "stopped at once on request"
        except (TweezerError, DeviceError) as error:
            path = batch.jobs[len(results.runs)].path
            if not (results.runs or is_taken(path)):
                raise
            results.status, results.stop_reason = "failed", f"{path.name}: {error}"
            results.error = error
    results.left = [job.path for job in batch.jobs[len(results.runs) :]]
    if report and results.status == "complete" and len(results.runs) > 1 and results.experiment:
        _add_report(results, stop)
    return results


def _add_report(results: BatchResults, stop: StopRequest) -> None:
    page, cure = results.folder / "together.html", "Try 'tweezer compare' with --report."
    try:
        from tweezer_ctl.report.several.comparison import write_comparison

        write_comparison([run.path for run in results.runs], page, None, results.runs)
        results.report = page
    except KeyboardInterrupt:
        stop.request()  # for a loop that looks at it
        results.report_failure = f"{page} was skipped. {cure}"
    except Exception as error:  # whatever it is, the runs are safe
        results.report_failure = f"{page} could not be written: {error}. {cure}"


def _take_turns(
    batch: Batch,
    results: BatchResults,
    report: bool,
    observer: "_BatchObservers",
    stop: StopRequest,
) -> None:
    lenders: dict[str, Path] = {}  # the run that last measured each group's calibration
    for index, job in enumerate(batch.jobs):
        if stop.requested:
            results.status, results.stop_reason = "interrupted", "stopped on request"
            return
        observer.label = _label(job, index, len(batch.jobs))
        observer.later = sum(cost.rig_seconds for cost in batch.costs[index + 1 :])
        if lender := lenders.get(key := calibration_key(job.config)):
            job = replace(job, sharing=replace(job.sharing, lender=lender))
        began = datetime.now().astimezone().replace(microsecond=0)
        run = carry_out(job, report, observer, stop, keep_report=True)
        results.runs.append(run)
        if run.status != "complete":
            results.status, results.stop_reason = run.status, f"{job.path.name}: {run.stop_reason}"
            return
        # A run that only borrowed lends nothing on, or each would copy more traces than the last.
        if run.calibration and datetime.fromisoformat(run.calibration.created) >= began:
            lenders[key] = job.path


def _label(job: Job, index: int, count: int) -> str:
    values = ", ".join(Labels.of(job.config).swept.values())
    what = values if 0 < len(values) <= 30 and values.isprintable() else job.path.stem
    return f"Run {index + 1} of {count} ({what})"


class _BatchObservers(Observers):
    """Names the run in each stage, and adds the later runs to each forecast."""

    label, later = "", 0.0

    def _tell(self, hook: str, values: tuple[Any, ...]) -> None:
        if hook == "stage":
            values = (f"{self.label}: {values[0]}",)
        elif hook == "forecast":
            values = (values[0] + self.later,)
        super()._tell(hook, values)
