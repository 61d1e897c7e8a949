"""One part of a run on the rig, and how each way out of it is written down."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from hal.errors import DeviceError
from tweezer_ctl.base.errors import InputError, TweezerError
from tweezer_ctl.config import Config
from tweezer_ctl.config.blind import blind
from tweezer_ctl.config.plan import Plan
from tweezer_ctl.config.plan.capabilities import missing_capability
from tweezer_ctl.experiment.building import forget_failure, note_failure
from tweezer_ctl.experiment.pictures import RunPictures
from tweezer_ctl.experiment.sequencer.progress import Progress
from tweezer_ctl.experiment.sequencer.sequence import Sequence
from tweezer_ctl.experiment.sequencer.sharing import Sharing
from tweezer_ctl.rig import Bench, Stopped, StopRequest, open_bench
from tweezer_ctl.rig.observer import Observer
from tweezer_ctl.storage import Edit, Journal, StorageError
from tweezer_ctl.storage.formats import Format
from tweezer_ctl.storage.runfile import log
from tweezer_ctl.storage.runfile.scales import remove_derived


@dataclass(frozen=True)
class Outcome:
    """How a part ended. `unsaved` says so for the file, if the journal failed to."""

    status: str  # complete, interrupted or failed
    reason: str = ""
    error: BaseException | None = None
    skip_report: bool = False
    unsaved: Edit | None = None
    warnings: tuple[str, ...] = ()  # that the trap was not seen at rest


def _outcome(error: BaseException) -> Outcome:
    if isinstance(error, Stopped):
        return Outcome("interrupted", "stopped on request")
    if isinstance(error, KeyboardInterrupt | SystemExit):
        return Outcome("interrupted", "stopped at once on request", skip_report=True)
    if isinstance(error, TweezerError | DeviceError):
        return Outcome("failed", str(error), error)
    return Outcome("failed", f"an internal error occurred: {error!r}", error)


@dataclass(frozen=True)
class Recording:
    """Opens the rig and the journal, and plays a sequence from one into the other."""

    config: Config
    path: Path
    kind: Format
    progress: Progress
    observer: Observer
    stop: StopRequest
    sharing: Sharing = field(default_factory=Sharing)

    def make(self, steps: Callable[[Sequence], object], plan: Plan | None = None) -> Outcome:
        """Afterwards the rig is released and the journal is closed.

        An error is raised only if the rig could not be opened, lacks what `plan` needs, or was
        unfit to add to a complete file. Then no file is made or changed.
        """
        config, progress, part = self.config, self.progress, self.progress.parts
        real_time = bool(config.device.card()) or config.device.sim.paced
        journal = (Journal.extend if part else Journal.create)(self.path, threaded=real_time)
        forget_failure(self.path)
        seed, purpose = progress.seed(config), f"{config.source.name} into {self.path}"
        bench: Bench | None = None
        sequence: Sequence | None = None
        held = self.sharing.rig_is_held
        outcome = Outcome("complete")
        try:
            with (
                open_bench(config, purpose, self.observer, self.stop, seed, held) as opened,
                RunPictures(opened) as pictures,
            ):
                has = opened.device.capabilities
                if plan and (refusal := missing_capability(config, plan, has)):
                    raise InputError(refusal)
                edit = (
                    remove_derived(self.kind.stamp(), len(progress.scales))
                    if part
                    else log.begin_file(self.kind, config, seed)
                )
                progress.describe_addition(edit, self.sharing.wanted)
                journal.write(log.begin_part(edit, part, seed, opened))
                bench = opened
                bench.config = blind(config)  # all that calibration and the sequencer see
                bench.alarms.record = lambda alarm: journal.write(log.add_alarm(part, alarm))
                with pictures.around(part, journal.write):
                    steps(sequence := Sequence(bench, journal, progress, self.sharing))
        except BaseException as error:
            if bench is None:
                journal.discard()
                raise
            outcome = _outcome(error)
            if outcome.error and progress.was_complete and not (sequence and sequence.began_trials):
                journal.discard()
                kind = InputError if isinstance(error, InputError) else TweezerError
                unchanged = f"No trials were added, and {self.path} is as it was."
                raise kind(f"{outcome.reason}\n{unchanged}") from error
        self.observer.forecast(0)
        now = bench.now if bench else 0
        try:
            journal.write(log.end_part(part, outcome.status, outcome.reason, now))
            journal.close()
        except StorageError as error:
            outcome = outcome if outcome.error else _outcome(error)
            outcome = replace(outcome, unsaved=log.end_part(part, "failed", outcome.reason, now))
            note_failure(self.path, part, outcome.reason)
        finally:
            with suppress(StorageError):
                journal.close()
        if bench and not bench.rig_state.safe:
            return replace(outcome, warnings=(bench.rig_state.message,))
        return outcome
