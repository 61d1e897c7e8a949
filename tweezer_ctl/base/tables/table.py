"""Named columns, whatever file they came from."""

import difflib
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.headers import split_unit

Floats = NDArray[np.float64]
_MOST_LISTED = 40


@dataclass(frozen=True)
class Column:
    """Loaded on first use, so that a column of comments or a huge data set costs nothing."""

    name: str
    load: Callable[[], Floats]
    stated_unit: str | None = None  # where the file keeps it apart from the name
    sample_rates: tuple[float, ...] = ()  # every different rate that the file states for it
    lines: Sequence[int] | None = None  # the line of the file that holds each row
    numeric: bool = True

    @cached_property
    def values(self) -> Floats:
        return self.load()

    @property
    def unit(self) -> str | None:
        return self.stated_unit or split_unit(self.name)[1]

    @property
    def bare_name(self) -> str:
        """Without its unit, and without the groups that hold it."""
        return split_unit(self.name)[0].rpartition("/")[2]


@dataclass(frozen=True)
class Table:
    """A column is chosen by its name, with or without its unit, or by its number from 1.

    `warnings` tell what was odd about the file, such as a last line cut short. Show them.
    """

    path: Path
    columns: list[Column]
    warnings: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, which: str | int) -> Floats:
        """Empty cells at its end are dropped. Those inside it are NaN."""
        return self.find(which).values.copy()

    def unit(self, which: str | int) -> str | None:
        return self.find(which).unit

    def place(self, which: str | int, row: int) -> str:
        """Where `column(which)[row]` stands in the file, for a message."""
        return self.place_in(self.find(which), row)

    def place_in(self, column: Column, row: int) -> str:
        if column.lines is None:
            return f"{self.path}, {column.name!r}, row {row + 1}"
        return cell_place(self.path, column.lines[row], column.name)

    def find(self, which: str | int) -> Column:
        wanted = str(which).strip()
        is_number = wanted.isascii() and wanted.isdigit() and len(wanted) < 10
        if is_number and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        for key in (str, _fold) if isinstance(which, str) else ():
            for spellings in (_full_names, _short_names):
                found = [c for c in self.columns if key(wanted) in map(key, spellings(c))]
                if len(found) == 1:
                    return found[0]
                if found:
                    raise InputError(
                        f"{self.path} has {len(found)} columns called {wanted!r}. "
                        f"Give the number of one: {self.choices(found)}."
                    )
        close = difflib.get_close_matches(wanted, [c.bare_name for c in self.columns], 1, 0.8)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"{self.path} has no column {which!r}.{hint} "
            f"Give a name or a number: {self.choices(self.columns)}."
        )

    def choices(self, columns: Sequence[Column]) -> str:
        wanted = set(map(id, columns))
        listed = [f"{n} {c.name!r}" for n, c in enumerate(self.columns, 1) if id(c) in wanted]
        rest = f", and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
        return ", ".join(listed[:_MOST_LISTED]) + rest


def cell_place(path: Path, line: int, name: str) -> str:
    return f"{path}, line {line}" + (f", {name}" if is_unnamed(name) else f", column {name!r}")


def unnamed(index: int) -> str:
    return f"column {index + 1}"


def is_unnamed(name: str) -> bool:
    return name.startswith("column ") and name[7:].isdigit()


def _full_names(column: Column) -> list[str]:
    return [column.name, f"/{column.name}"]


def _short_names(column: Column) -> list[str]:
    names = (column.name, split_unit(column.name)[0])
    tails = [
        name[cut + 1 :]
        for name in names
        for cut, letter in enumerate(name[: len(names[1])])
        if letter == "/"
    ]
    return [names[1], *tails]


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
