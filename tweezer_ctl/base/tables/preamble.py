"""From the first lines of a text table: its separator, its header and where its data start."""

import re
from dataclasses import dataclass, replace
from itertools import accumulate, takewhile
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.cells import SHEET_ERROR, is_value
from tweezer_ctl.base.tables.headers import as_unit, is_row_of_units
from tweezer_ctl.base.tables.layout import (
    HEAD,
    Layout,
    Row,
    find_layout,
    header_cells,
    is_wordy,
    trimmed,
)
from tweezer_ctl.base.tables.limits import check_columns
from tweezer_ctl.base.tables.notes import listed, numbered_names, rates_in_notes
from tweezer_ctl.base.tables.separators import ONE_COLUMN, SPACES, find_separator, split

COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR})(?:#|%|//)+ *")
_NAME_KEYS = r"(col(umn)?s?|field|channel|variable)( ?(name|label|title|header))?s?|names|header"
UNIT_KEYS = r"(col(umn)? ?)?units?"
_HEAD_CHARACTERS = 150_000  # fewer lines of a wide table are enough
_WIDEST_MARGIN = 3


@dataclass(frozen=True)
class Preamble:
    separator: str
    layout: Layout
    rows: list[Row]  # the first of the data
    lines: list[int]  # on which they stand
    notes: list[str]
    margin: int  # columns on the left that hold settings, and no data

    def cells(self, line: str) -> Row:
        row = split(line, self.separator)
        return [""] * self.margin + row[self.margin :] if self.margin else row


def read_preamble(path: Path, everything: list[str], numbers: list[int]) -> Preamble:
    """`numbers` are those of the lines that are neither blank nor comments."""
    lines = [everything[number - 1] for number in numbers[:HEAD]]
    longest = max(lines, key=len)
    check_columns(path, 1 + max(len(longest.split()) - 1, *map(longest.count, ",;\t|")))
    count = len(list(takewhile(_HEAD_CHARACTERS.__gt__, accumulate(map(len, lines)))))
    lines = lines[: count + 6]
    separator = find_separator(lines, path)
    head = [split(line, separator) for line in lines]
    fits = _spaced_header if separator == SPACES else header_cells
    if separator == ONE_COLUMN:
        separator, head = _widened_by_header(lines, head)
    margin = _margin(head)
    beside = ["\t".join(row[:margin]) for row in head if any(row[:margin])]
    head = [[""] * margin + row[margin:] for row in head]
    beside += _settings_after_header(head)
    layout = find_layout(head, fits)
    if layout is None or layout.start >= len(head):
        raise InputError(
            f"{path} has no rows of numbers in its first {HEAD} lines. "
            "Check that it is the right file."
        )
    above = everything[: numbers[layout.start] - 1]
    layout = _with_commented_header(layout, above, separator, len(trimmed(head[layout.start])))
    if layout.header is not None:
        if not rates_in_notes([above[line := numbers[layout.header] - 1]]):
            above[line] = ""  # what the header says of one column is no note on the others
        if len(head[layout.header]) == len(trimmed(head[layout.start])):
            layout = replace(layout, names=max(layout.names, head[layout.header], key=len))
    notes = [note for note in above if note.strip()] + beside
    return Preamble(
        separator, layout, head[layout.start :], numbers[layout.start : len(head)], notes, margin
    )


def _margin(head: list[Row]) -> int:
    """Tektronix and Siglent put their settings beside the first rows of data."""
    later = head[len(head) // 2 :]
    blank = min(len(list(takewhile("".__eq__, row))) for row in later)
    is_beside = any(is_wordy(row[0]) and any(map(is_value, row[blank:])) for row in head)
    return blank if 2 <= blank <= _WIDEST_MARGIN and is_beside else 0


def _settings_after_header(head: list[Row]) -> list[str]:
    """Cut off, as notes, what Rigol adds to the header: `Increment` over a value, or `tInc = 1`."""
    width = len(trimmed(head[-1]))
    first = next((n for n, row in enumerate(head) if all(map(is_value, row[:width]))), 0)
    if not first or any(len(trimmed(row)) > width for row in head[first:]):
        return []
    upper, lower = head[max(first - 2, 0)], head[first - 1]
    notes = trimmed(lower[width:])
    if notes and all(map(is_value, notes)) and first > 1 and len(upper) >= width + len(notes):
        notes = [f"{key}: {value}" for key, value in zip(upper[width:], notes, strict=False)]
        del upper[width:]
    elif not all("=" in note for note in notes):
        return []
    del lower[width:]
    return notes


def _widened_by_header(lines: list[str], head: list[Row]) -> tuple[str, list[Row]]:
    """Data in the first column alone show no separator, but their header may."""
    above = next((n for n, row in enumerate(head) if is_value(row[0])), 0)
    for separator in "\t;" if above else "":
        if separator in lines[above - 1].strip():
            return separator, [split(line, separator) for line in lines]
    return ONE_COLUMN, head


def _spaced_header(words: Row, width: int) -> Row | None:
    names: Row = []
    for word in words:
        if names and word[:1] in ("(", "[") and not as_unit(names[-1]):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names if len(names) == width else [" ".join(names)] if width == 1 else None


def _with_commented_header(layout: Layout, above: list[str], separator: str, width: int) -> Layout:
    """JPK labels its names and units. numpy and gnuplot put them in the last comments."""
    comments = [line[mark.end() :] for line in above if (mark := COMMENT.match(line))]
    units = layout.units or [
        unit.strip("()[]-") or None for unit in listed(above, UNIT_KEYS, width)
    ]
    labelled = listed(comments, _NAME_KEYS, width) or numbered_names(comments, width)
    names = layout.names or [name for name in labelled if not any(map(is_value, labelled))]
    last = next((line for line in reversed(above) if line.strip()), "")
    texts = [text for text in comments if re.search(r"\w", text)] if COMMENT.match(last) else []
    while texts and not names:
        row = _names_in(text := texts.pop(), separator, width)
        if (
            row
            and is_row_of_units(row)
            and not units
            and texts
            and _names_in(texts[-1], separator, width)
        ):
            units = [as_unit(cell) for cell in row]
        elif not listed([text], UNIT_KEYS, width):
            names, texts = row, []
    return replace(layout, names=names, units=units)


def _names_in(text: str, separator: str, width: int) -> Row:
    words = text.split()
    for names in (trimmed(split(text, separator)), words, _spaced_header(words, width) or []):
        if len(names) == width and not any(is_value(n) or n[-1:] in (":", "=") for n in names):
            return names
    return []
