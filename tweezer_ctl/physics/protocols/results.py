"""A protocol's own results, as plain data that a run file can hold."""

import math
import typing
from collections.abc import Iterator
from dataclasses import field
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator
from pydantic.dataclasses import dataclass

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule


def _plain(value: Any) -> Any:
    """NumPy's types as Python's, and None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


_PLAIN = BeforeValidator(_plain)
Cell = Annotated[Measured | int | float | str | None, _PLAIN]
Cells = Annotated[list[Cell], _PLAIN]
Numbers = Annotated[list[Annotated[float | None, _PLAIN]], _PLAIN]


@dataclass(frozen=True)
class Curve:
    """Points with one standard `error` each or, with no errors, a line."""

    label: str
    x: Numbers
    y: Numbers
    error: Numbers | None = None
    shaded: bool = False  # below the line

    def __post_init__(self) -> None:
        if not len(self.x) == len(self.y) == len(self.error or self.y):
            raise ValueError(f"the arrays of the curve '{self.label}' differ in length")


@dataclass(frozen=True)
class Plot:
    """One panel, which plots of the same title share across λ. Put the units in the labels."""

    title: str
    xlabel: str
    ylabel: str
    curves: list[Curve]
    caption: str = ""
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class ProtocolResults:
    """What a protocol found at one λ. Put the units in the names.

    A value is a `Measured`, a number, text, None for a result that failed, or a vector or a
    matrix of those. `table` holds columns of equal length, by their titles.
    """

    values: dict[str, Cell | Cells | Annotated[list[Cells], _PLAIN]] = field(default_factory=dict)
    table: dict[str, Cells] = field(default_factory=dict)
    plots: list[Plot] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if len(set(map(len, self.table.values()))) > 1:
            raise ValueError("the table's columns differ in length")


class Trials(typing.Protocol):
    """The trials of one λ, as in `run.scales`. Arrays have one entry for each trial."""

    schedule: Schedule

    @property
    def lambda_(self) -> Measured:
        """As measured."""

    @property
    def time(self) -> Floats:
        """When each step of a trial is taken, in seconds."""

    @property
    def direction(self) -> NDArray[np.int8]:
        """+1 forward, −1 reverse."""

    @property
    def valid(self) -> NDArray[np.bool_]:
        """False where a fault touched the trial."""

    @property
    def work(self) -> Floats:
        """In kT_λ, and NaN where the trial is not valid."""

    @property
    def observations(self) -> Any:
        """What a built-in kind of schedule measures beyond x. Other kinds have None."""

    def trajectories(self, trials: slice = ...) -> Floats:
        """x in metres, with a row for each trial and a column for each of `time`."""

    def batches(self, trials: slice = ...) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """Indices of trials and their trajectories in σ, a few megabytes at a time."""
