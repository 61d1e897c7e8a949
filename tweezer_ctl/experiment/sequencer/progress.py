"""What a run file already holds, and whether a config may continue it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.probe import TRACES
from tweezer_ctl.calibration.reuse import read_calibration
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import plan_scale
from tweezer_ctl.config.tree import parse
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols.schedule import Schedule
from tweezer_ctl.physics.protocols.schedule.drive import TunedRig
from tweezer_ctl.storage.formats import RUN, open_any
from tweezer_ctl.storage.runfile.log import read_config, read_warnings
from tweezer_ctl.storage.runfile.scales import ScaleSetup, read_scale

# These do not change what is measured. A table's content is compared through its schedule.
_MAY_CHANGE = {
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


@dataclass(frozen=True)
class Progress:
    """The default is that of a new run."""

    parts: int = 0
    complete: bool = False
    traces: int = 0
    calibration: Calibration | None = None
    scales: list[ScaleProgress] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def seed(self, config: Config) -> int:
        """Each part has its own, or a resumed run would repeat its noise."""
        seed = config.device.draw_seed()
        if not self.parts:
            return seed
        sequence = np.random.SeedSequence([seed, self.parts])
        return int(sequence.generate_state(1, np.uint64)[0] >> np.uint64(1))


def read_progress(path: Path, config: Config) -> Progress:
    """Raises InputError if `config` asks for another experiment than the one in the file."""
    with open_any(path, RUN) as file:
        stored, asked = read_config(file), parse(config.resolved()).plain()
        changes = [
            config.problem(place, f"this is {now}, and {path} was begun with {then}.")
            for place, then, now in _changes(stored, asked, ())
        ]
        if changes:
            raise InputError("\n".join([*changes, "Put that back to resume, or start a new run."]))
        calibration, scales = read_calibration(file), []
        for index in range(len(file["scales"])):
            group = file["scales"][str(index)]
            setup, schedule = read_scale(group)
            assert calibration is not None  # it is journalled before any λ
            if not _same_schedule(config, calibration, setup, schedule):
                message = f"the schedule is not the one in {path}. Put back the protocol's file."
                raise InputError(config.problem(("protocol",), message))
            scales.append(ScaleProgress(setup, len(group["direction"]), len(group["frames/tick"])))
        return Progress(
            parts=len(file["parts"]),
            complete=file.attrs["status"] == "complete",
            traces=len(file.get(TRACES, ())),
            calibration=calibration,
            scales=scales,
            warnings=read_warnings(file),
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
    planned = plan_scale(config, calibration.clock, delay, setup.lambda_.value).schedule
    drive = planned.setpoints(TunedRig(rig, calibration, setup.tunings, setup.origin))
    return stored.is_close(drive.schedule, 1e-6)
