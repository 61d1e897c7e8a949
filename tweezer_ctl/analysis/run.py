"""A run file, opened: its trials as arrays in physical units, computed from the raw frames."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
from pydantic import ValidationError

from tweezer_ctl.analysis.experiment import built_in_protocol, compute_results
from tweezer_ctl.analysis.scale import Scale
from tweezer_ctl.analysis.trial_table import run_to_pandas, run_to_xarray
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.reuse import differences, load_calibration, read_calibration
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols import Protocol
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.storage.formats import RUN, open_any
from tweezer_ctl.storage.frames import read_rig
from tweezer_ctl.storage.replay import replay
from tweezer_ctl.storage.runfile.log import read_alarms, read_warnings
from tweezer_ctl.storage.runfile.scales import describe_experiment, describe_work


@contextmanager
def open_run(
    path: Path | str, calibration: Path | str | None = None, *, thorough: bool = False
) -> Iterator["Run"]:
    """Open a run read-only. `calibration` names a file whose calibration replaces the run's own."""
    other = None if calibration is None else load_calibration(calibration)
    with open_any(path, RUN, thorough=thorough) as file:
        try:
            run = Run(file, other)
        except (KeyError, ValidationError) as error:
            raise InputError(
                f"{path} is damaged: part of it is missing or altered ({str(error)[:100]}). "
                "Copy it again from the original or from a backup."
            ) from None
        yield run


class Run:
    """Made by `open_run`. `scales` has one entry for each λ that was begun.

    Only the run that wrote the file passes its `protocol`, and `just_recorded`, by which the
    stored work and statistics are taken as they are.
    """

    def __init__(
        self,
        file: h5py.File,
        calibration: Calibration | None = None,
        protocol: Protocol | None = None,
        just_recorded: bool = False,
    ) -> None:
        self._file, self.path, self.just_recorded = file, Path(file.filename), just_recorded
        self.protocol = protocol or built_in_protocol(file)
        self.status = str(file.attrs["status"])
        self.stop_reason = str(file.attrs["stop_reason"])
        self.config_text: str = file["config/typed"][()].decode()
        self.rig = read_rig(file)
        self.alarms = read_alarms(file)
        self.warnings = read_warnings(file)
        self.calibration = self.own_calibration = own = read_calibration(file)
        if calibration is not None and own is not None:
            if found := differences(calibration, own.rig):
                raise InputError(
                    f"that calibration is from another rig than {file.filename}: "
                    f"{'; '.join(found)}. Use one of this rig."
                )
            # The traces and tunings that they name are those in this file.
            self.calibration = replace(calibration, traces=own.traces, tunings=[])
        self.scales = [Scale(self, file["scales"][str(n)]) for n in range(len(file["scales"]))]

    @property
    def file(self) -> h5py.File:
        """Every read goes through here or `Scale.group`, so a late one gets a clear error."""
        self.require_open()
        return self._file

    def require_open(self) -> None:
        """Raise InputError once the block of `open_run` has ended."""
        if not self._file:
            raise InputError(
                f"{self.path} is closed, and its arrays are read only when they are asked for. "
                "Read them inside the block 'with open_run(...) as run:'. What you have read "
                "there, such as run.to_pandas(), stays usable afterwards."
            )

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each trial. Its `attrs` hold the units and `about`."""
        return run_to_pandas(self)

    def to_xarray(self) -> Any:
        """A Dataset over `lambda_requested` and `trial`, in which each variable has its units.

        A λ with fewer trials is padded with ones that are not valid: NaN work, and direction 0.
        """
        return run_to_xarray(self)

    def __repr__(self) -> str:
        asked = ", ".join(f"{scale.setup.lambda_requested:g}" for scale in self.scales)
        state = self.status if self._file else f"{self.status}, closed"
        return f"<Run {self.path} ({state}): λ = {asked or 'none'}>"

    def trace(self, path: str) -> tuple[Floats, Floats]:
        """The detector's x and the trap's, in metres, of a trace that a calibration names."""
        assert self.calibration is not None
        group, channels = self.file[path], self.calibration.rig_model.channels
        x = self.calibration.positions({name: group[name][()] for name in channels}, self.rig)
        return x.astype(float), self.rig.code_to_position(group["aod_x"][()])


def store_derived(run: Run) -> None:
    """Put each trial's work and the protocol's own results into a file that is being assembled."""
    for index, scale in enumerate(run.scales):
        edit = describe_work(index, scale.work, scale.valid, scale.offset)
        if results := compute_results(scale):
            describe_experiment(edit, index, results)
        replay(run.file, [edit.encode()])
        scale.forget()
