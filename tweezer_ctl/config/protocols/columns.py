"""Columns of a protocol's table file, found by name and converted by the unit in their title."""

import difflib
from pathlib import Path

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.quantities import parse_either
from tweezer_ctl.base.tables import read_table
from tweezer_ctl.physics.protocols.base import ProtocolError
from tweezer_ctl.physics.protocols.schedule import Floats


class Columns:
    """Every problem is a ProtocolError on the key `file`."""

    def __init__(self, path: Path) -> None:
        try:
            self._table = read_table(path)
        except InputError as error:
            raise ProtocolError("file", str(error)) from None
        if self._table.warnings:
            raise ProtocolError("file", f"{self._table.warnings[0]} Mend the file first.")
        self._first: tuple[str, int] | None = None

    def find(self, *spellings: str) -> str | None:
        """The title of the column that has one of these names."""
        for column in self._table.columns:
            if column.bare_name.casefold() in spellings:
                return column.name
        return None

    def refuse_near_misses(self, *spellings: str) -> None:
        """A misspelt title would otherwise leave its column out without a word."""
        for name in (column.bare_name.casefold() for column in self._table.columns):
            close = difflib.get_close_matches(name, spellings, n=1)
            if close and name not in spellings:
                raise self.problem(f"has a column '{name}'. Title it '{close[0]}', or remove it.")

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
            size, dimension = parse_either(f"1 {unit or ''}", *units)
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
