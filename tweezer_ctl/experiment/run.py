"""The whole job: check, calibrate, run, store, analyse and report."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

from tweezer_ctl.analysis.results import Results
from tweezer_ctl.analysis.run import Run, store_derived
from tweezer_ctl.analysis.summary import summarise
from tweezer_ctl.base.errors import InputError, TweezerError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config import Config, load_config
from tweezer_ctl.config.plan import Plan
from tweezer_ctl.config.plan.limits import check_limits
from tweezer_ctl.experiment.recording import Outcome, Recording
from tweezer_ctl.experiment.sequencer.forecast import forecast, seconds_left
from tweezer_ctl.experiment.sequencer.progress import Progress, read_progress
from tweezer_ctl.rig import StopRequest
from tweezer_ctl.rig.observer import Observer, Observers
from tweezer_ctl.storage import Assembled, assembling, journal_path, require_space
from tweezer_ctl.storage.disk import recover_command, require_folder
from tweezer_ctl.storage.formats import RUN, open_any

_SPARE_DISK = 1.1


def run_experiment(
    config: Config | Path | str,
    output: Path | str | None = None,
    *,
    resume: bool = False,
    report: bool = True,
    observers: Iterable[Observer] = (),
    stop: StopRequest | None = None,
) -> Results:
    """Run a config into `output`, which by default is named after the config and the time.

    A refusal before the rig is open leaves no file. After that, every way out makes the rig safe
    and stores the data, and the result's `status` says how the run ended. It still raises if the
    measured bead breaks a limit, or if the file cannot be built or analysed.
    """
    observer, stop = Observers(observers), stop or StopRequest()
    stop.check_before_run()
    config = load_config(config)
    plan = nominal_plan(config)
    check_limits(config, plan).enforce()
    path = Path(output) if output else _latest(config) if resume else dated_name(config)
    require_folder(path)
    progress, warnings = _resumed(path, config) if resume else (Progress(), [])
    outcome = Outcome("complete")
    if progress.complete:
        warnings.append(f"{path} is complete, so there was nothing to resume.")
    else:
        require_space(path.parent, _disk_needed(config, plan, path, progress))
        with stoppable(stop, observer, path):
            seconds = seconds_left(config, plan, progress)
            recording = Recording(config, path, RUN, progress, observer, stop)
            outcome = recording.make(lambda sequence: sequence.run(seconds))
            observer.stage("Writing the file")
            with assembling(path, last=outcome.unsaved) as built:
                if built.draft:
                    store_derived(Run(built.draft, protocol=config.protocol, just_recorded=True))
            warnings += [*built.warnings, *outcome.warnings]
    if isinstance(outcome.error, InputError):
        raise InputError(
            "\n".join([str(outcome.error), *outcome.warnings, f"{path} has the calibration."])
        )
    with ExitStack() as stack:
        with _analysing(path, observer):
            file = stack.enter_context(open_any(path, RUN))
            run = Run(file, protocol=config.protocol, just_recorded=not progress.complete)
            results = summarise(run)
        results.run_warnings += warnings
        if report and results.calibration and not outcome.skip_report:
            observer.stage("Writing the report")
            _add_report(run, results, stop)
    return results


def recover(path: Path | str, output: Path | str | None = None) -> Assembled:
    """Build a valid file from the journal that a dead run left beside `path`."""
    with assembling(path, output) as built:
        if built.draft and built.draft.attrs.get("format") == RUN.name:
            store_derived(Run(built.draft))
    return built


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


def dated_name(config: Config, suffix: str = "") -> Path:
    """A free name in this folder, from the config's name and the time."""
    stem = f"{Path(config.source.name).stem}{suffix}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(f"{stem}{f'-{n}' if n > 1 else ''}.h5") for n in range(1, 1000))
    return next(name for name in names if not (name.exists() or journal_path(name).exists()))


def _latest(config: Config) -> Path:
    pattern = re.compile(re.escape(Path(config.source.name).stem) + r"-\d{8}-\d{6}(-\d+)?\.h5")
    names = {path.name.removesuffix(".journal") for path in Path().iterdir()}
    if not (runs := sorted(filter(pattern.fullmatch, names), key=lambda name: name[:-3])):
        raise InputError(
            f"this folder has no run of {config.source.name} to resume. Name one with --output."
        )
    return Path(runs[-1])


def _resumed(path: Path, config: Config) -> tuple[Progress, list[str]]:
    warnings = []
    if journal_path(path).exists():
        try:
            warnings = recover(path).warnings
        except InputError:
            if path.exists() or journal_path(path).exists():
                raise
            return Progress(), ["The run had died before it recorded anything, so it starts anew."]
    return read_progress(path, config), warnings


def _disk_needed(config: Config, plan: Plan, path: Path, progress: Progress) -> float:
    needed = forecast(config, plan).disk_bytes
    if not progress.parts:
        return _SPARE_DISK * needed
    left = 1 - sum(scale.trials for scale in progress.scales) / sum(s.trials for s in plan.scales)
    return _SPARE_DISK * (left * needed + path.stat().st_size)  # the file is rebuilt beside itself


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


def _add_report(run: Run, results: Results, stop: StopRequest) -> None:
    try:
        from tweezer_ctl.report import destinations, writing

        writing.write(run, results, destinations.default_page(results.path))
    except KeyboardInterrupt:
        stop.request()  # for a loop that looks at it
        results.run_warnings.append("The report was skipped. Try 'tweezer analyze' with --report.")
    except Exception as error:
        results.run_warnings.append(
            f"The report could not be written: {error}. The data are safe in {results.path}. "
            "Try 'tweezer analyze' with --report."
        )
