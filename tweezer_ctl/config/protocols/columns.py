"""Columns of a protocol's table file, found by name and converted by the unit in their title."""

import difflib
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.quantities import parse_unit
from tweezer_ctl.physics.protocols.base import ProtocolError
from tweezer_ctl.physics.protocols.schedule import Floats

if TYPE_CHECKING:
    from tweezer_ctl.base.tables.table import Column


class Columns:
    """Every problem is a ProtocolError on the key `file`."""

    def __init__(self, path: Path) -> None:
        from tweezer_ctl.base.tables import read_table  # late, since few protocols have a file

        try:
            self._table = read_table(path)
        except InputError as error:
            raise ProtocolError("file", str(error)) from None
        if self._table.warnings:
            raise ProtocolError("file", f"{self._table.warnings[0]} Correct the file first.")
        self._first: tuple[str, int] | None = None
        self._used: list[Column] = []

    def find(self, *spellings: str) -> str | None:
        """The title of the column that has one of these names."""
        for column in self._table.columns:
            if column.bare_name.casefold() in spellings:
                self._used.append(column)
                return column.name
        return None

    def refuse_unused(self, *examples: str) -> None:
        """A column of numbers that was not found would be left out without a word."""
        for column in self._table.columns:
            if column in self._used or _is_aside(column):
                continue
            name = column.bare_name.casefold()
            close = difflib.get_close_matches(name, [each.split()[0] for each in examples], n=1)
            known = " or ".join(
                f"'{each}'" for each in (close if name not in close else []) or examples
            )
            raise self.problem(
                f"has a column '{column.name}' that the protocol would not use. Title it {known} "
                "if that is what it holds. Otherwise remove it, or start its title with 'note'."
            )

    def require(self, example: str, *spellings: str) -> str:
        if (name := self.find(*spellings)) is None:
            raise self.problem(f"has no column '{spellings[0]}'. Title one as in '{example}'.")
        return name

    def read(self, name: str, units: dict[str, float], example: str, bare: bool = False) -> Floats:
        """The column over `units[its dimension]`. If `bare`, it may have no unit."""
        values, unit = self._finite(name), self._table.unit(name)
        if not unit and bare:
            return values
        try:
            size, dimension = parse_unit(unit or "", *units)
        except ValueError:
            raise self.problem(
                f"gives column '{name}' no unit that fits. Title it as in '{example}'."
            ) from None
        return values * (size / units[dimension])

    def refuse_rows(self, name: str, bad: np.ndarray, cause: str) -> None:
        if bad.any():
            raise ProtocolError("file", f"{self._table.place(name, int(bad.argmax()))}: {cause}")

    def problem(self, message: str) -> ProtocolError:
        return ProtocolError("file", f"{self._table.path} {message}")

    def _finite(self, name: str) -> Floats:
        try:
            values = self._table.column(name)
        except InputError as error:
            raise ProtocolError("file", str(error)) from None
        self.refuse_rows(name, ~np.isfinite(values), "there is no number here. Fill it in.")
        other, rows = self._first = self._first or (name, len(values))
        if len(values) != rows:
            raise self.problem(f"has {len(values)} rows of '{name}' and {rows} of '{other}'.")
        if rows < 2:
            raise self.problem("has fewer than 2 rows. Give at least a start and an end.")
        return values


def _is_aside(column: "Column") -> bool:
    """A note, an empty column, or the rows' own numbers."""
    if not column.numeric or re.match(r"note|comment|remark", column.bare_name, re.I):
        return True
    values = column.labels
    if values is None or column.words or not len(values):
        return values is not None and not column.words
    is_counter = re.fullmatch(
        r"column \d+|n|i|#|no\.?|index|row|step|point", column.bare_name, re.I
    )
    return bool(is_counter and (np.diff(values) == 1).all())
