"""The whole job: check, calibrate, run, store, analyse and report."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from tweezer_ctl.analysis.results import Results
from tweezer_ctl.analysis.run import Run, store_derived
from tweezer_ctl.analysis.summary import summarise
from tweezer_ctl.base.errors import InputError, TweezerError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config import ConfigLike, load_config
from tweezer_ctl.config.plan.limits import check_limits
from tweezer_ctl.config.plan.precision import precision_warnings
from tweezer_ctl.experiment.building import building
from tweezer_ctl.experiment.job import SPARE_DISK, Job, single_job
from tweezer_ctl.experiment.outputs import made_if_used, names_folder
from tweezer_ctl.experiment.recording import Outcome, Recording
from tweezer_ctl.experiment.sequencer.sequence import Sequence
from tweezer_ctl.rig import StopRequest
from tweezer_ctl.rig.observer import Observer, Observers
from tweezer_ctl.storage import journal_path, require_space
from tweezer_ctl.storage.disk import recover_command
from tweezer_ctl.storage.drafter import Drafter
from tweezer_ctl.storage.formats import RUN, open_any

_WORTH_DRAFTING = 100e6  # bytes. A smaller file is built in about the time that a process starts in


def run_experiment(
    config: ConfigLike,
    output: Path | str | None = None,
    *,
    resume: bool = False,
    add_trials: int = 0,
    report: bool = True,
    observers: Iterable[Observer] = (),
    stop: StopRequest | None = None,
) -> Results:
    """Run a config into the file `output`, or into one named after the config and the time.

    `add_trials` gives an earlier run that many more at each λ. A refusal before the rig is open
    leaves no file. After that, every way out makes the rig safe and stores the data, and the
    result's `status` says how the run ended. It still raises if the measured bead breaks a limit,
    or if the file cannot be built or analysed.
    """
    observer, stop = Observers(observers), stop or StopRequest()
    stop.check_before_run()
    config = load_config(config)
    if config.sweep:
        raise InputError(config.problem(("sweep",), "this makes several runs. Call run_batch."))
    check_limits(config, nominal_plan(config)).enforce()
    job = single_job(config, output, resume, add_trials)
    if job.progress.complete:
        nothing = f"{job.path} is complete, so there was nothing to resume."
        job = replace(job, warnings=(*job.warnings, nothing))
    with made_if_used(Path(output)) if output and names_folder(output) else nullcontext():
        return carry_out(job, report, observer, stop)


def carry_out(
    job: Job, report: bool, observer: Observer, stop: StopRequest, keep_report: bool = False
) -> Results:
    """With `keep_report`, a run that was complete already keeps the report that it has."""
    path, protocol, was_done = job.path, job.config.protocol, job.progress.complete
    outcome = Outcome("complete") if was_done else _record(job, observer, stop, report)
    with ExitStack() as stack:
        with _analysing(path, observer):
            file = stack.enter_context(open_any(path, RUN))
            run = Run(file, protocol=protocol, just_recorded=not was_done)
            results = summarise(run)
        results.run_warnings += [*job.warnings, *outcome.warnings]
        if report and results.calibration and not outcome.skip_report:
            observer.stage("Writing the report")
            _add_report(run, results, stop, keep_report and was_done)
    return results


def _record(job: Job, observer: Observer, stop: StopRequest, report: bool) -> Outcome:
    path, plan, cost = job.path, job.plan(), job.cost()
    require_space(path.parent, SPARE_DISK * cost.disk_bytes)
    for warning in precision_warnings(job.config, plan):
        observer.message(f"warning: {warning}")

    def steps(sequence: Sequence) -> None:
        if not job.progress.parts and cost.file_bytes > _WORTH_DRAFTING:
            drafter.start()
        sequence.run(cost.rig_seconds)

    with stoppable(stop, observer, path), Drafter(path) as drafter:
        recording = Recording(job.config, path, RUN, job.progress, observer, stop, job.sharing)
        outcome = recording.make(steps, plan)
        observer.stage("Writing the file")
        drafter.finish()
        if report and drafter.is_running and not outcome.skip_report:
            with suppress(Exception):  # it is raised again for the report
                import_module("tweezer_ctl.report.writing")  # while the drafter catches up
        with building(path, last=outcome.unsaved, drafter=drafter) as built:
            if built.draft:
                store_derived(Run(built.draft, protocol=job.config.protocol, just_recorded=True))
    if isinstance(outcome.error, InputError):
        raise InputError(
            "\n".join([str(outcome.error), *outcome.warnings, f"{path} has the calibration."])
        )
    return replace(outcome, warnings=(*built.warnings, *outcome.warnings))


@contextmanager
def stoppable(stop: StopRequest, observer: Observer, path: Path) -> Iterator[None]:
    """Within the block, Ctrl-C asks for a stop and says what follows."""

    def explain() -> None:
        observer.message(
            "Stopping: the trial is being finished and the file closed. "
            "Press Ctrl-C again to stop at once."
        )

    try:
        with stop.on_signals(explain):
            yield
    except KeyboardInterrupt:
        if journal_path(path).exists():
            observer.message(f"To get the data, run {recover_command(path)}.")
        raise


@contextmanager
def _analysing(path: Path, observer: Observer) -> Iterator[None]:
    observer.stage("Analysing")
    try:
        yield
    except KeyboardInterrupt:
        observer.message(f"The data are safe in {path}. Try 'tweezer analyze {path}'.")
        raise
    except Exception as error:
        raise TweezerError(
            f"the analysis failed: {error!r}. The data are safe in {path}. "
            f"Try 'tweezer analyze {path}'."
        ) from error


def _add_report(run: Run, results: Results, stop: StopRequest, keep: bool) -> None:
    try:
        from tweezer_ctl.report import destinations, writing

        page = destinations.default_page(results.path)
        # One that is older than the file is from before the run's last part.
        if keep and page.exists() and page.stat().st_mtime >= results.path.stat().st_mtime:
            results.report = page
        else:
            writing.write(run, results, page)
    except KeyboardInterrupt:
        stop.request()  # for a loop that looks at it
        results.run_warnings.append("The report was skipped. Try 'tweezer analyze' with --report.")
    except Exception as error:
        results.run_warnings.append(
            f"The report could not be written: {error}. The data are safe in {results.path}. "
            "Try 'tweezer analyze' with --report."
        )
