"""From the text of cells to numbers, with either decimal mark and no guessing."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import InputError

_NUMBER = re.compile(r"[-+−]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+−]?[0-9]+)?")
SHEET_ERROR = r"#(?:N/A|NV\b|[A-Z/0]+[!?])"  # #REF!, #DIV/0!, and Excel's in other languages
_NOT_FINITE = re.compile(rf"(?i:[-+]?(?:nan|inf|infinity)|n/?a|null|none)|{SHEET_ERROR}")
_GROUPED = re.compile(r"[-+−]?[0-9]{1,3}(?:[.,' ’\u00a0\u202f][0-9]{3})+(?:[.,][0-9]*)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_STAMP = re.compile(
    r"(?:(\d{4}[-/]\d\d[-/]\d\d)[T ])?(\d\d:\d\d:\d\d(?:[.,]\d{1,9})?)(?:Z|([-+]\d\d):?(\d\d))?",
    re.ASCII,
)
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


def to_number(cell: str, place: Callable[[int], str], row: int) -> float:
    """NaN for an empty cell, or a spreadsheet's error."""
    if _NUMBER.fullmatch(cell):
        return float(cell.translate(_TO_PYTHON))
    if not cell or _NOT_FINITE.fullmatch(cell):
        return float(cell) if "inf" in cell.lower() and cell[0] != "#" else np.nan
    cure = "Save it without separators between thousands."
    cure = cure if _GROUPED.fullmatch(cell) else "Correct it, or choose another column."
    raise InputError(f"{place(row)}: {cell[:40]!r} is not a number. {cure}")


def to_times(cells: Sequence[str], place: Callable[[int], str]) -> NDArray[np.datetime64]:
    """ISO dates and clock times, in UTC if they have a zone. An empty cell is NaT."""
    times = np.full(len(cells), "NaT", "datetime64[ns]")
    for row, cell in enumerate(cells):
        try:
            if stamp := _STAMP.fullmatch(cell):
                date, clock, hours, minutes = stamp.groups()
                date = (date or "2000-01-01").replace("/", "-")
                times[row] = f"{date}T{clock.replace(',', '.')}"
                if hours:
                    times[row] -= np.timedelta64(60 * int(hours) + int(hours[0] + minutes), "m")
            elif cell and not _NOT_FINITE.fullmatch(cell) and cell != "NaT":
                raise ValueError
        except ValueError:
            raise InputError(f"{place(row)}: {cell[:40]!r} is not a time. Correct it.") from None
    return times
