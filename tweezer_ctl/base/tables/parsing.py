"""One column of a text table, parsed a stretch at a time so that its text is never held whole."""

import re
from array import array
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.cells import is_stamp, is_value, proves_decimal, to_number, to_times
from tweezer_ctl.base.tables.table import Floats

_PLAIN = re.compile(r"[-+0-9.,eE\n]*")
_MOST_WORDS = 1000


class ColumnParser:
    """A fault is kept until the values are asked for, since most columns never are."""

    def __init__(self, marks: str, place: Callable[[int], str]) -> None:
        """`marks` are the decimal marks that the file is known to use. `place` names a row."""
        self._marks, self._place = marks, place
        self._values = array("d")
        self._first_with: dict[str, tuple[int, str]] = {}  # each mark's first row and cell
        self._proven = set(marks)
        self._origin: np.datetime64 | None = None
        self._fault: str | None = None
        self._words: dict[str, int] | None = None
        self.starts_with_value = False

    @property
    def is_stamped(self) -> bool:
        return self._origin is not None

    @property
    def is_empty(self) -> bool:
        return not (self._values or self._fault)

    def add_values(self, row: int, values: Floats, mark: str) -> None:
        """Numbers that were parsed elsewhere, from `row` on."""
        self.starts_with_value |= row == 0
        if mark not in self._first_with and len(
            broken := np.flatnonzero(values > np.floor(values))
        ):
            cell = f"{values[broken[0]]}".replace(".", mark)
            self._first_with[mark] = row + int(broken[0]), cell
        self._words = None
        if not self._fault:
            self._append(row, values)

    def add_cells(self, row: int, cells: list[str]) -> None:
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            return
        self.starts_with_value |= row == 0 and is_value(cells[0])
        is_first = self.is_empty
        if not self._fault:
            try:
                self._append(row, self._parse(row, cells))
            except InputError as error:
                self._fault, self._values = str(error), array("d")
                self._words = {} if is_first else None
        if self._words is not None:
            codes = [self._words.setdefault(cell, len(self._words)) for cell in cells]
            self._append(row, np.array(codes, float))
            if len(self._words) > _MOST_WORDS:
                self._words, self._values = None, array("d")

    def values(self) -> Floats:
        if self._fault:
            raise InputError(self._fault)
        if len(self._first_with) == 2:
            (_, early), (row, late) = sorted(self._first_with.values())
            raise InputError(
                f"{self._place(row)}: {late!r} and the earlier {early!r} mix decimal points "
                "and commas. Use one of them, and nothing between thousands."
            )
        for mark, (row, cell) in self._first_with.items():
            if mark not in self._proven:
                raise InputError(
                    f"{self._place(row)}: {cell!r} could have decimals or thousands. Save the file "
                    "with decimal points, and nothing between thousands."
                )
        return np.frombuffer(self._values)

    def words(self) -> Callable[[], NDArray[np.str_]] | None:
        """What loads the cells, if they are a few different words such as `forward`."""
        if not self._words:
            return None
        words, codes = np.array([*self._words, ""]), np.frombuffer(self._values)
        return lambda: words[np.nan_to_num(codes, nan=-1).astype(np.intp)]

    def _append(self, row: int, values: Floats) -> None:
        self._values.frombytes(np.full(row - len(self._values), np.nan).tobytes())
        self._values.frombytes(values.tobytes())

    def _parse(self, row: int, cells: Sequence[str]) -> Floats:
        def place(index: int) -> str:
            return self._place(row + index)

        if self.is_stamped or (self.is_empty and is_stamp(next(filter(None, cells)))):
            times = to_times(cells, place)
            self._origin = times[~np.isnat(times)][0] if self._origin is None else self._origin
            return (times - self._origin) / np.timedelta64(1, "s")
        text = "\n".join(cells)
        try:
            if not _PLAIN.fullmatch(text):
                raise ValueError
            values = np.array(text.replace(",", ".").split("\n"), float)
        except ValueError:
            values = np.array([to_number(cell, place, index) for index, cell in enumerate(cells)])
        for mark in filter(text.__contains__, ".,"):
            first = next(index for index, cell in enumerate(cells) if mark in cell)
            self._first_with.setdefault(mark, (row + first, cells[first]))
            if mark not in self._proven and any(proves_decimal(cell, mark) for cell in cells):
                self._proven.add(mark)
        return values
