"""One run as it stands before the rig is opened: its config, its file and what is left to do."""

from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import Plan
from tweezer_ctl.experiment.building import recover
from tweezer_ctl.experiment.outputs import is_taken, names_folder, require_output_folder, run_path
from tweezer_ctl.experiment.sequencer.forecast import RunCost, forecast
from tweezer_ctl.experiment.sequencer.progress import Progress, read_progress
from tweezer_ctl.experiment.sequencer.sharing import Sharing
from tweezer_ctl.physics.protocols.base import MAX_TRIALS
from tweezer_ctl.storage import journal_path
from tweezer_ctl.storage.disk import require_folder
from tweezer_ctl.storage.journal import refuse_leftovers

SPARE_DISK = 1.1


@dataclass(frozen=True)
class Job:
    config: Config
    path: Path
    progress: Progress = field(default_factory=Progress)
    warnings: tuple[str, ...] = ()
    sharing: Sharing = field(default_factory=Sharing)

    def plan(self) -> Plan:
        """For the bead that is expected, with any trials that were added."""
        return self.progress.planned(nominal_plan(self.config))

    def cost(self) -> RunCost:
        """Of what is left to do."""
        if self.progress.complete:
            return RunCost(0, 0, 0, 0)
        cost = forecast(self.config, self.plan(), self.progress, self.sharing)
        if not self.progress.parts:
            return cost
        # The file is rebuilt beside itself.
        return replace(cost, disk_bytes=cost.disk_bytes + self.path.stat().st_size)

    def with_more(self, trials: int) -> "Job":
        """With this many trials at each λ beyond those that the file holds."""
        if not is_taken(self.path):
            raise InputError(
                f"{self.path} does not exist, so it takes no more trials. Make that run first."
            )
        held, asked = self.progress.held(self.config), self.progress.asked(self.config)
        wanted = [done + trials for done in held]
        if max(wanted) > MAX_TRIALS:
            raise InputError(
                f"{self.path} would have {max(wanted):,} trials at one λ, and the limit is "
                f"{MAX_TRIALS:,}. Start a new run, and pool the two with 'tweezer analyze'."
            )
        job = replace(self, progress=self.progress.raised_to(self.config, wanted))
        if any(more < first for more, first in zip(wanted, asked, strict=True)):
            lacked = f"{self.path} lacked over {trials:,} trials, so it gets all that it lacked."
            return replace(job, warnings=(*job.warnings, lacked))
        return job


def single_job(
    config: Config, output: Path | str | None, resume: bool, add_trials: int, touch: bool = True
) -> Job:
    """A run on its own. `output` names its file, or the folder for it."""
    continued = resume or bool(add_trials)
    path = run_path(config, output, continued)
    if output and names_folder(output):
        require_output_folder(Path(output))
    else:
        require_folder(path)
    return with_added_trials([find_job(config, path, continued, touch)], add_trials, resume)[0]


def find_job(config: Config, path: Path, continued: bool, touch: bool = True) -> Job:
    """Raises InputError unless the run can start at `path` or, if `continued`, go on there.

    A run that died is recovered first. Without `touch` it is left alone, and counts as not begun.
    """
    if not continued:
        refuse_leftovers(path, extends=False)
        return Job(config, path)
    warnings: list[str] = []
    if journal_path(path).exists():
        if not touch:
            unread = f"{path} has not been recovered, so all of its time and disk are counted."
            return Job(config, path, warnings=(unread,))
        try:
            warnings = recover(path).warnings
        except InputError:
            if path.exists() or journal_path(path).exists():
                raise
            anew = "The run had died before it recorded anything, so it starts anew."
            return Job(config, path, warnings=(anew,))
    return Job(config, path, read_progress(path, config), tuple(warnings))


def with_added_trials(jobs: list[Job], trials: int, resume: bool) -> list[Job]:
    """With `resume`, an addition that was stopped is finished, and no second one is begun."""
    if isinstance(trials, bool) or not isinstance(trials, Integral) or trials < 0:
        raise InputError(f"{trials!r} trials cannot be added. Give a whole number, such as 500.")
    if not trials or (resume and any(j.progress.wanted and not j.progress.complete for j in jobs)):
        return jobs
    return [job.with_more(int(trials)) for job in jobs]
