"""From the text of cells to numbers, with either decimal mark and no guessing."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.table import Floats

_NUMBER = re.compile(r"[-+−]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+−]?[0-9]+)?")
SHEET_ERROR = r"#(?:N/A|NV\b|[A-Z/0]+[!?])"  # #REF!, #DIV/0!, and Excel's in other languages
_NOT_FINITE = re.compile(rf"(?i:[-+]?(?:nan|inf|infinity)|n/?a|null|none)|{SHEET_ERROR}")
_GROUPED = re.compile(r"[-+−]?[0-9]{1,3}(?:[.,' ’\u00a0\u202f][0-9]{3})+(?:[.,][0-9]*)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_STAMP = re.compile(r"(?:\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d(?:[.,]\d{1,9})?Z?", re.ASCII)
_TO_PYTHON = str.maketrans("−,dD", "-.ee")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Anything that stands where a number should, even if it cannot be read as one."""
    return is_number(cell) or bool(_NOT_FINITE.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell))


def proves_decimal(cell: str, mark: str) -> bool:
    """Whether the mark in this cell cannot be a separator of thousands."""
    return mark in cell and is_number(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)


def to_numbers(cells: Sequence[str], marks: str, place: Callable[[int], str]) -> Floats:
    """`marks` are the decimal marks that the rest of the file is known to use."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    cells = cells[:count]
    if cells and is_stamp(cells[0]):
        return _seconds(cells, place)
    values = np.full(count, np.nan)
    for row, cell in enumerate(cells):
        if _NUMBER.fullmatch(cell):
            values[row] = float(cell.translate(_TO_PYTHON))
        elif _NOT_FINITE.fullmatch(cell):
            values[row] = float(cell) if "inf" in cell.lower() and cell[0] != "#" else np.nan
        elif cell:
            cure = "Save it without separators between thousands."
            cure = cure if _GROUPED.fullmatch(cell) else "Correct it, or choose another column."
            raise InputError(f"{place(row)}: {cell[:40]!r} is not a number. {cure}")
    _check_marks(cells, marks, place)
    return values


def _check_marks(cells: Sequence[str], marks: str, place: Callable[[int], str]) -> None:
    first = {m: next((row for row, c in enumerate(cells) if m in c), None) for m in ".,"}
    rows = {mark: row for mark, row in first.items() if row is not None}
    if len(rows) == 2:
        early, late = sorted(rows.values())
        raise InputError(
            f"{place(late)}: {cells[late]!r} and the earlier {cells[early]!r} mix decimal points "
            "and commas. Use one of them, and nothing between thousands."
        )
    for mark, row in rows.items():
        if mark not in marks and not any(proves_decimal(cell, mark) for cell in cells):
            raise InputError(
                f"{place(row)}: {cells[row]!r} could have decimals or thousands. Save the file "
                "with decimal points, and nothing between thousands."
            )


def _seconds(cells: Sequence[str], place: Callable[[int], str]) -> Floats:
    """ISO dates and clock times, counted from the first."""
    stamps = np.empty(len(cells), "datetime64[ns]")
    for row, cell in enumerate(cells):
        text = cell.replace(",", ".").removesuffix("Z")
        try:
            stamps[row] = ("" if "-" in text else "2000-01-01T") + text if is_stamp(cell) else "?"
        except ValueError:
            raise InputError(f"{place(row)}: {cell[:40]!r} is not a time. Correct it.") from None
    return (stamps - stamps[0]) / np.timedelta64(1, "s")
