"""One λ in the file: how it was set up, and its schedule."""

from contextlib import suppress
from dataclasses import dataclass

import h5py
import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.calibration import Tuning, from_text, to_text
from tweezer_ctl.physics.protocols.results import ProtocolResults
from tweezer_ctl.physics.protocols.schedule import KINDS, Floats, Schedule
from tweezer_ctl.physics.trial import TrialLayout
from tweezer_ctl.storage import Edit


@dataclass(frozen=True)
class ScaleSetup:
    """All that is needed to play a λ's trials again, or to analyse them. Lengths in metres."""

    tunings: list[Tuning]  # the first is at the stiffness of row 0
    layout: TrialLayout
    trials: int
    alternates: bool
    quiet: int  # ticks from the start of a trial in which the potential stands still
    origin: float  # the detector's offset at the start, which is a virtual potential's x = 0
    held_shifts: tuple[float, float]  # effective centre less commanded one, in the two waits
    closed_form_work: float | None
    has_delta_f: bool = True
    stiffening: float = 1.0  # the potential's factor over the temperature's
    precision: float | None = None  # the error of ΔF in kT_λ at which the trials end
    precise: bool = False  # they did end there, and `trials` was lowered to their number

    @property
    def beyond_temperature(self) -> float:
        """The config's λ over the tunings', which is the temperature's factor."""
        return max(self.stiffening, 1)

    @property
    def lambda_requested(self) -> float:
        return self.tunings[0].lambda_requested * self.beyond_temperature

    @property
    def lambda_(self) -> Measured:
        return self.tunings[0].lambda_


def scale_path(index: int) -> str:
    return f"scales/{index}"


def describe_scale(index: int, setup: ScaleSetup, schedule: Schedule, record: str) -> Edit:
    path, layout = scale_path(index), setup.layout
    recorded = layout.recorded(record)
    edit = describe_setup(Edit(), index, setup)
    edit.attrs(
        path,
        lambda_requested=setup.lambda_requested,
        lambda_measured=setup.lambda_.value * setup.beyond_temperature,
        rows_per_trial=recorded.stop - recorded.start,
        first_step_row=layout.lead - recorded.start,
        steps=layout.steps,
    )
    for name, values in vars(schedule).items():
        edit.array(f"{path}/schedule/{name}", values, schedule.units[name])
    return edit.attrs(f"{path}/schedule", kind=schedule.kind)


def describe_setup(edit: Edit, index: int, setup: ScaleSetup) -> Edit:
    path = scale_path(index)
    return edit.text(f"{path}/setup", to_text(setup)).attrs(path, trials_requested=setup.trials)


def read_scale(group: h5py.Group) -> tuple[ScaleSetup, Schedule]:
    arrays = {name: dataset[()] for name, dataset in group["schedule"].items()}
    # Version 1 had two kinds, and did not name them.
    kind = group["schedule"].attrs.get("kind", "virtual" if "grid" in arrays else "trap")
    schedule = None
    with suppress(KeyError, TypeError):  # an array that older files lack has a default
        schedule = KINDS[kind](**arrays)
    if schedule is None:
        raise InputError(
            f"{group.file.filename} has a schedule that this version cannot read: '{kind}', with "
            f"{', '.join(arrays)}. Upgrade tweezer-ctl or, if the file is damaged, copy it again."
        )
    return from_text(ScaleSetup, group["setup"][()]), schedule


def describe_work(index: int, work: Floats, valid: NDArray[np.bool_], offset: Floats) -> Edit:
    """What assembly derives for each trial: work in kT_λ, and the detector's offset in metres."""
    path = scale_path(index)
    edit = Edit().array(f"{path}/work", work, "kT_lambda", "NaN where the trial is flagged")
    edit.array(f"{path}/valid", valid.astype(np.int8), "1", "0 where an alarm flagged it")
    return edit.array(f"{path}/offset", offset, "m", "the detector's, as the work uses it")


def describe_experiment(edit: Edit, index: int, results: ProtocolResults) -> Edit:
    return edit.text(f"{scale_path(index)}/experiment", to_text(results))


def read_experiment(group: h5py.Group) -> ProtocolResults | None:
    return from_text(ProtocolResults, group["experiment"][()]) if "experiment" in group else None


def remove_derived(edit: Edit, scales: int) -> Edit:
    """Before a run is continued, so that nothing derived from fewer trials is left."""
    for index in range(scales):
        for name in ("work", "valid", "offset", "experiment"):
            edit.remove(f"{scale_path(index)}/{name}")
    return edit
