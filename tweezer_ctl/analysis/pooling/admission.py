"""Which runs may be pooled: those of one protocol, none of which repeats another's data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Self

import numpy as np

from tweezer_ctl.analysis.run import Run
from tweezer_ctl.analysis.settings import Settings, differences, read_settings, spelled
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config.device import SIMULATED
from tweezer_ctl.config.protocols.registry import BUILT_IN
from tweezer_ctl.physics.protocols.base import Clock
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule
from tweezer_ctl.storage.stored import applied_journals

# How many trials there are does not change a trial. A table is judged by its schedule.
_MAY_DIFFER = ("protocol.trials", "protocol.precision", "protocol.file")
_ALIKE = 0.02  # of a schedule's range, which allows for the trimming and rounding of the drive
_POINTS = 2000
_COMPARE = "Use 'tweezer compare' to see them side by side."


@dataclass(frozen=True)
class Identity:
    """What a run's file says of it, before any frame is read."""

    path: Path
    settings: Settings
    journals: set[str]
    seeds: set[int]
    schedules: dict[float, tuple[Schedule, Clock]]  # by the λ asked

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(
            run.path,
            read_settings(run.file),
            set(applied_journals(run.file)),
            {int(part.attrs["seed"]) for part in run.file["parts"].values()},
            {s.setup.lambda_requested: (s.schedule, s.clock) for s in run.scales},
        )

    @property
    def simulated(self) -> bool:
        return self.settings["device.backend"] in SIMULATED


def admit(runs: Sequence[Identity]) -> None:
    """Raise InputError, with the two runs and the reason, unless all of them can be pooled."""
    for first, second in combinations(runs, 2):
        if reason := _unlike(first, second) or _repeated(first, second):
            raise InputError(f"{first.path} and {second.path} cannot be pooled: {reason}")
    asked = [lambda_ for run in runs for lambda_ in set(run.settings["lambdas"])]
    if len(set(asked)) == len(asked):
        raise InputError(f"these runs cannot be pooled: no two of them have the same λ. {_COMPARE}")


def _repeated(first: Identity, second: Identity) -> str | None:
    if first.journals & second.journals:
        if first.journals == second.journals:
            return "they are the same run, so its trials would count twice. Leave one out."
        return (
            "they began as the same run, so its trials would count twice. "
            "Keep the one that has more trials."
        )
    if first.simulated and (shared := first.seeds & second.seeds):
        return (
            f"both were simulated with the seed {min(shared)}, so the same data would count twice. "
            "Give each run its own, as with --set device.seed=2, or use --add-trials."
        )
    return None


def _unlike(first: Identity, second: Identity) -> str | None:
    if first.simulated != second.simulated:
        return f"one is simulated, and the other is measured. {_COMPARE}"
    found = {
        key: values
        for key, values in differences([first.settings, second.settings]).items()
        if key.startswith(("protocol.", "scaling")) and key not in _MAY_DIFFER
    }
    if "protocol.kind" in found:
        found = {"protocol.kind": found["protocol.kind"]}
    if found:
        each = (f"{key} is {spelled(a)} and {spelled(b)}" for key, (a, b) in found.items())
        return f"their protocols differ ({'; '.join(each)}). {_COMPARE}"
    # The keys say all of a built-in protocol, but not what a table or a lab's code held.
    if first.settings["protocol.kind"] not in BUILT_IN or "protocol.file" in first.settings:
        for lambda_ in sorted(first.schedules.keys() & second.schedules.keys()):
            if not _same_schedule(*first.schedules[lambda_], *second.schedules[lambda_]):
                return (
                    f"their protocols differ (at λ = {lambda_:g} the table, or the protocol's "
                    f"code, gave another schedule). {_COMPARE}"
                )
    return None


def _same_schedule(first: Schedule, clock: Clock, second: Schedule, other: Clock) -> bool:
    """Either may be given in metres and seconds or in σ and τ, which each run measured anew."""
    if first.kind != second.kind:
        return False
    slower, wider = abs(np.log(clock.tau / other.tau)), abs(np.log(clock.sigma / other.sigma))
    seconds = first.steps * clock.tick, second.steps * other.tick
    if abs(seconds[0] - seconds[1]) > (_ALIKE + slower) * max(seconds) + clock.tick:
        return False
    allowed = _ALIKE + 2 * wider + 1 / min(first.steps, second.steps)
    for name, values in vars(first).items():
        ours, theirs = _resampled(values), _resampled(getattr(second, name))
        # On average, because a jump may fall a tick apart in the two.
        if np.abs(ours - theirs).mean() > allowed * max(np.abs(ours).mean(), 0.1):
            return False
    return True


def _resampled(values: Floats) -> Floats:
    return np.interp(np.linspace(0, 1, _POINTS), np.linspace(0, 1, len(values)), values)
