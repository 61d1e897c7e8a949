"""Named columns, whatever file they came from."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.headers import split_unit
from tweezer_ctl.base.tables.limits import within_memory

Floats = NDArray[np.float64]
_MOST_LISTED = 40
_WHERE = re.compile(r"(.+?)\s+where\s+(.+?)\s*==?\s*(.+)", re.I)
_VALUE_FIELDS = ("Value", "data")  # Bluelake's and NWB's names for a channel's numbers


@dataclass(frozen=True, eq=False)
class Column:
    """Loaded on first use, so that a column of comments or a huge data set costs nothing."""

    name: str
    load: Callable[[], Floats]
    stated_unit: str | None = None  # where the file keeps it apart from the name
    sample_rates: tuple[float, ...] = ()  # every different rate that the file states for it
    lines: Sequence[int] | None = None  # the line of the file that holds each row
    numeric: bool = True
    notes: Sequence[str] = ()  # the comments and attributes that apply to it, as text
    axis: "Column | None" = None  # its own times or frequencies, as an Igor wave has
    words: Callable[[], NDArray[np.str_]] | None = None  # of a column of a few different words
    rows: Sequence[int] | None = None  # which of the file's rows these are, if not all

    @cached_property
    def values(self) -> Floats:
        with within_memory(f"the column {self.name!r}"):
            return self.load()

    @cached_property
    def labels(self) -> NDArray[Any] | None:
        """Its words or its numbers, or None: a fault in a column beside the data is no error."""
        try:
            return self.words() if self.words else self.values
        except InputError:
            return None

    @cached_property
    def unit(self) -> str | None:
        return self.stated_unit or split_unit(self.name[len(self.group) :])[1]

    @cached_property
    def group(self) -> str:
        """The path of the group or sheet that holds it, with its last slash."""
        name = split_unit(self.name)[0]
        return "" if name == self.name and split_unit(name)[1] else name[: name.rfind("/") + 1]

    @cached_property
    def bare_name(self) -> str:
        """Without its unit, and without the groups that hold it."""
        return split_unit(self.name)[0][len(self.group) :]

    def take(self, rows: NDArray[np.intp]) -> "Column":
        """With only these rows, in this order."""

        def pick(load: Callable[[], NDArray[Any]]) -> Callable[[], NDArray[Any]]:
            return lambda: (values := load())[rows[rows < len(values)]]

        origin: Any = rows if self.rows is None else np.asarray(self.rows)[rows]
        words, axis = self.words and pick(self.words), self.axis and self.axis.take(rows)
        return replace(self, load=pick(lambda: self.values), words=words, axis=axis, rows=origin)


@dataclass(frozen=True)
class Table:
    """A column is chosen by its name, with or without its unit, or by its number from 1.

    `warnings` tell what was odd about the file, such as a last line cut short. Show them.
    """

    path: Path
    columns: list[Column]
    warnings: list[str] = field(default_factory=list)
    label_columns: list[Column] = field(default_factory=list)  # arrays of words, or true and false

    @property
    def names(self) -> list[str]:
        """Of the columns, as the file gives them."""
        return [column.name for column in self.columns]

    def column(self, which: str | int) -> Floats:
        """Empty cells at its end are dropped. Those inside it are NaN."""
        return self.find(which).values.copy()

    def unit(self, which: str | int) -> str | None:
        """As the file states it, or None. The values are never converted."""
        return self.find(which).unit

    def place(self, which: str | int, row: int) -> str:
        """Where `column(which)[row]` stands in the file, for a message."""
        return self.place_in(self.find(which), row)

    def place_in(self, column: Column, row: int) -> str:
        """The same as `place`, for a column that has been found."""
        if column.rows is not None:
            row = int(column.rows[row])
        if column.lines is None:
            return f"{self.path}, {column.name!r}, row {row + 1}"
        return cell_place(self.path, column.lines[row], column.name)

    def find(self, which: str | int) -> Column:
        """The column of this name or number. If there is not just one, InputError lists them."""
        wanted = str(which).strip()
        is_number = wanted.isascii() and wanted.isdigit() and len(wanted) < 10
        if is_number and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        for key in (str, _fold) if isinstance(which, str) else ():
            for spellings in (_full_names, _short_names, _units):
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

    def select(self, which: str | int) -> tuple["Table", Column]:
        """Like `find`, but `x where particle=2` also keeps only those rows of the table."""
        match = _WHERE.fullmatch(str(which).strip())
        if not match or which in self.names:
            return self, self.find(which)
        column = self.find(match[1])
        is_own = column.group or self.label_columns
        key = (replace(self, columns=self.beside(column)) if is_own else self).find(match[2])
        labels, wanted = key.words() if key.words else key.values, match[3].strip("'\"")
        try:
            rows = np.flatnonzero(labels == (wanted if key.words else float(wanted)))
        except ValueError:
            rows = np.array([], np.intp)
        if not len(rows):
            raise InputError(
                f"{self.path} has no row where {key.name!r} is {wanted}. "
                f"It holds {listed_labels(labels)}."
            )
        return self.take(column, rows)

    def take(self, column: Column, rows: NDArray[np.intp]) -> tuple["Table", Column]:
        """The table with only these rows of the column and of those beside it, and that column."""
        taken = {each: each.take(rows) for each in (column, *self.beside(column))}
        columns, labels = (
            [taken.get(c, c) for c in cs] for cs in (self.columns, self.label_columns)
        )
        return replace(self, columns=columns, label_columns=labels), taken[column]

    def beside(self, column: Column) -> list[Column]:
        """The other columns of its group or sheet."""
        every = self.columns + self.label_columns
        return [c for c in every if c is not column and c.group == column.group]

    def choices(self, columns: Sequence[Column]) -> str:
        """These columns' numbers and names, for a message."""
        wanted = set(columns)
        listed = [f"{n} {c.name!r}" for n, c in enumerate(self.columns, 1) if c in wanted]
        rest = f", and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
        return ", ".join(listed[:_MOST_LISTED]) + rest


def label_text(label: Any) -> str:
    return str(label) if isinstance(label, str) else f"{label:.12g}"


def listed_labels(labels: NDArray[Any]) -> str:
    kinds = np.unique(labels)
    return ", ".join(map(label_text, kinds[:6])) + " and more" * (len(kinds) > 6)


def cell_place(path: Path, line: int, name: str) -> str:
    return f"{path}, line {line}" + (f", {name}" if is_unnamed(name) else f", column {name!r}")


def unnamed(index: int) -> str:
    return f"column {index + 1}"


def is_unnamed(name: str) -> bool:
    return name.startswith("column ") and name[7:].isdigit()


def _full_names(column: Column) -> list[str]:
    return [column.name, f"/{column.name}"]


def _short_names(column: Column) -> list[str]:
    paths = [column.group + column.bare_name, column.name]
    if column.group and column.bare_name in _VALUE_FIELDS:
        paths.append(column.group[:-1])
    cuts = [0, *(cut + 1 for cut, letter in enumerate(column.group) if letter == "/")]
    return [path[cut:] for path in paths for cut in cuts if path[cut:]]


def _units(column: Column) -> list[str]:
    """A header such as `Volt` under a title is read as a unit, but may be meant as a name."""
    return [column.stated_unit] if column.stated_unit and column.lines else []


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
