"""What a run file already holds, and whether a config may continue it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from tweezer_ctl.analysis.running import Earlier, read_earlier
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.probe import TRACES
from tweezer_ctl.calibration.reuse import read_calibration
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import Plan, plan_scale
from tweezer_ctl.config.tree import parse
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols.base import precision_of
from tweezer_ctl.physics.protocols.schedule import Schedule
from tweezer_ctl.physics.protocols.schedule.drive import TunedRig
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.formats import RUN, open_any
from tweezer_ctl.storage.runfile.log import read_config, read_warnings
from tweezer_ctl.storage.runfile.scales import ScaleSetup, describe_setup, read_scale

# These do not change what is measured. A table's content is compared through its schedule.
_MAY_CHANGE = {
    ("about",),
    ("laser",),
    ("watch",),
    ("camera",),
    ("device", "deflection_scale_error"),
    ("device", "sim"),
    ("device", "block_size"),
    ("device", "nifpga", "bitfile"),
    ("device", "nifpga", "timeout"),
    ("calibration", "file"),
    ("calibration", "max_age"),
    ("protocol", "file"),
}


@dataclass(frozen=True)
class ScaleProgress:
    setup: ScaleSetup
    trials: int
    rows: int
    earlier: Earlier | None = None  # of a λ that is still on its way to a precision


@dataclass(frozen=True)
class Progress:
    """The default is that of a new run."""

    parts: int = 0
    was_complete: bool = False
    traces: int = 0
    calibration: Calibration | None = None
    scales: list[ScaleProgress] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    first_seed: int | None = None  # of the first part, which in a batch is not the config's
    wanted: Sequence[int] = ()  # the fewest trials at each λ, if any were ever added
    raised: bool = False  # `wanted` is more than the file knows of yet
    batch_wanted: Mapping[str, Sequence[int]] = field(default_factory=dict)  # see Sharing

    @property
    def complete(self) -> bool:
        return self.was_complete and not self.raised

    def seed(self, config: Config) -> int:
        """Each part has its own, or a resumed run would repeat its noise."""
        seed = self.first_seed
        if seed is None or config.device.seed is None:
            seed = config.device.draw_seed()
        return derived_seed(seed, self.parts) if self.parts else seed

    def held(self, config: Config) -> list[int]:
        """The trials that the file holds at each λ."""
        begun = [scale.trials for scale in self.scales]
        return begun + [0] * (len(config.lambdas) - len(begun))

    def asked(self, config: Config) -> list[int]:
        """The trials that it is to hold at each λ, unless a precision is reached before."""
        return [self._most(index, config.protocol.trials) for index in range(len(config.lambdas))]

    def _is_precise(self, index: int) -> bool:
        return index < len(self.scales) and self.scales[index].setup.precise

    def _fewest(self, index: int) -> int:
        if self._is_precise(index):
            return self.scales[index].setup.trials
        return self.wanted[index] if self.wanted else 0

    def _most(self, index: int, configured: int) -> int:
        return max(self._fewest(index), 0 if self._is_precise(index) else configured)

    def raised_to(self, config: Config, trials: Sequence[int]) -> Self:
        """Asking for at least these trials at each λ."""
        asked = self.asked(config)
        sure = (
            list(map(self._fewest, range(len(asked)))) if precision_of(config.protocol) else asked
        )
        if (wanted := list(map(max, sure, trials))) == sure:
            return self
        scales = [
            replace(scale, setup=replace(scale.setup, trials=count))
            for scale, count in zip(self.scales, map(max, asked, wanted), strict=False)
        ]
        return replace(self, scales=scales, wanted=wanted, raised=True)

    def planned(self, plan: Plan) -> Plan:
        """The config's plan, with the trials that were added, or that a precision has spared."""
        scales = [
            replace(scale, trials=self._most(index, scale.trials), fewest=self._fewest(index))
            for index, scale in enumerate(plan.scales)
        ]
        return replace(plan, scales=scales)

    def describe_addition(self, edit: Edit, batch: Mapping[str, Sequence[int]]) -> Edit:
        """It is journalled before the first new trial, so that `--resume` finishes the addition."""
        if self.raised:
            edit.attrs("/", trials_wanted=json.dumps(self.wanted))
            for index, scale in enumerate(self.scales):
                describe_setup(edit, index, scale.setup)
        return edit.attrs("/", batch_trials_wanted=json.dumps(batch)) if batch else edit


def derived_seed(*entropy: int) -> int:
    """A seed of 63 bits, whose stream is independent of that of any other `entropy`."""
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0] >> np.uint64(1))


def read_progress(path: Path, config: Config) -> Progress:
    """Raises InputError if `config` asks for another experiment than the one in the file."""
    with open_any(path, RUN) as file:
        stored, asked = read_config(file), parse(config.resolved()).plain()
        stored.setdefault("scaling", "both")  # which is all that there was before the key
        stored["protocol"].setdefault("precision", None)
        changes = [
            config.problem(place, f"this is {now}, and {path} was begun with {then}.")
            for place, then, now in _changes(stored, asked, ())
        ]
        if changes:
            cure = "Put that back to resume, or start a new run."
            if stored["protocol"].get("trials") != asked["protocol"].get("trials"):
                cure += " For more trials in this file, use --add-trials."
            raise InputError("\n".join([*changes, cure]))
        calibration, scales = read_calibration(file), []
        for index in range(len(file["scales"])):
            group = file["scales"][str(index)]
            setup, schedule = read_scale(group)
            assert calibration is not None  # it is journalled before any λ
            if not _same_schedule(config, calibration, setup, schedule):
                message = f"the schedule is not the one in {path}. Put back the protocol's file."
                raise InputError(config.problem(("protocol",), message))
            held = len(group["direction"])
            earlier = read_earlier(group) if setup.precision and held < setup.trials else None
            scales.append(ScaleProgress(setup, held, len(group["frames/tick"]), earlier))
        return Progress(
            parts=len(file["parts"]),
            was_complete=file.attrs["status"] == "complete",
            traces=len(file.get(TRACES, ())),
            calibration=calibration,
            scales=scales,
            warnings=read_warnings(file),
            first_seed=int(file.attrs["seed"]),
            wanted=json.loads(file.attrs.get("trials_wanted", "[]")),
            batch_wanted=json.loads(file.attrs.get("batch_trials_wanted", "{}")),
        )


def _changes(then: Any, now: Any, place: tuple[str, ...]) -> Iterator[tuple[tuple, Any, Any]]:
    if place in _MAY_CHANGE:
        return
    if isinstance(then, dict) and isinstance(now, dict):
        # A key that a later version added was not there to be changed.
        for key in (key for key in then if key in now):
            yield from _changes(then[key], now[key], (*place, key))
    elif then != now:
        yield place, then, now


def _same_schedule(
    config: Config, calibration: Calibration, setup: ScaleSetup, stored: Schedule
) -> bool:
    delay, rig = calibration.signal_delay.value, config.device.rig()
    planned = plan_scale(
        config, calibration.clock, delay, setup.lambda_requested, setup.lambda_.value
    ).schedule
    drive = planned.setpoints(TunedRig(rig, calibration, setup.tunings, setup.origin))
    return stored.is_close(drive.schedule, 1e-6)
