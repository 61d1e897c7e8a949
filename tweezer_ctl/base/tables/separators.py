"""Which character separates the cells of a text table."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.cells import is_stamp, is_value
from tweezer_ctl.base.tables.layout import Row, trimmed

SPACES = " "
ONE_COLUMN = "\0"  # decoded text never holds it
_DECIMAL_COMMA = re.compile(r"([-+−]?[0-9]+)(?:,([0-9]+)(?:[eE][-+]?[0-9]+)?)?")


def split(line: str, separator: str) -> Row:
    if '"' not in line:
        cells = line.split(None if separator == SPACES else separator)
    elif separator == SPACES:
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def find_separator(lines: Sequence[str], path: Path) -> str:
    """The one that turns most of `lines`, the first of the file, into numbers."""
    if declared := re.fullmatch(r'"?sep=([^\w"])"?', lines[0].strip(" ")):
        return declared[1]
    later = lines[len(lines) // 2 :]

    def score(separator: str) -> tuple[int, float]:
        rows = [[cell for cell in split(line, separator) if cell] for line in later]
        counts = [sum(is_value(cell) or is_stamp(cell) for cell in row) for row in rows]
        shares = sum(count / len(row) for count, row in zip(counts, rows, strict=True) if row)
        return sum(map(bool, counts)), shares

    # Tabs, semicolons and bars never stand inside a number, as commas and spaces may.
    numeric = [line for line in lines if re.search("[0-9]", line)]
    for separator in "\t;|":
        holding = [line for line in numeric if separator in line.strip(" ")]
        cells = [cell for line in holding for cell in split(line, separator)]
        if 2 * len(holding) > len(numeric) and any(map(is_value, cells)):
            return separator
    present = [s for s in "\t;|," if any(_parts(line, s) for line in lines)]
    # Titles hold spaces too, so those count only between numbers, or in the last line of data.
    last = [line for line in lines if any(map(is_value, split(line, SPACES)))][-1:]
    spaced = [line for line in lines if len(line.split()) > 1]
    if any(_is_spaced_numbers(line) or (line in last and _parts(line, SPACES)) for line in spaced):
        present.append(SPACES)
    best = max([*present, ONE_COLUMN], key=score)
    if best == "," and _commas_are_decimal(lines, path):
        return ONE_COLUMN
    return best


def _parts(line: str, separator: str) -> bool:
    """Whether the separator divides this line, and gives a number."""
    cells = split(line, separator)
    return len(cells) > 1 and any(map(is_value, cells))


def _is_spaced_numbers(line: str) -> bool:
    cells = split(line, SPACES)
    return len(cells) > 1 and 2 * sum(map(is_value, cells)) > len(cells)


def _commas_are_decimal(lines: Sequence[str], path: Path) -> bool:
    """Is `12,5` on every line one number, or two whole ones?"""
    matches = [_DECIMAL_COMMA.fullmatch(line.strip()) for line in lines]
    start = next((index for index, match in enumerate(matches) if match), len(lines))
    pairs = [match for match in matches if match]
    others = [line for line, m in zip(lines[start:], matches[start:], strict=True) if not m]
    if not any(pair[2] for pair in pairs):
        return False
    unlike = [line for line in others if _parts(line, ",")]
    unlike += [
        line for line in lines[:start] if "," in line and all(map(is_value, split(line, ",")))
    ]
    # One spoilt cell among many does not outweigh a header of one name.
    titles = [line for line in lines[:start] if line not in unlike]
    is_stray = len(unlike) == 1 and len(pairs) > 10 and bool(titles) and "," not in titles[-1]
    if unlike and not is_stray:
        return False
    if any(re.match("0[0-9]", pair[2] or "") for pair in pairs):
        return True
    if titles and len(trimmed(split(titles[-1], ","))) > 1:
        return False
    wholes = [float(pair[1].replace("−", "-")) for pair in pairs]
    steps = {after - before for before, after in pairwise(wholes)}
    counts_up = len(steps) == 1 and min(steps) > 0
    if counts_up and len(pairs) > 10:
        return False
    if start and not counts_up:
        return True
    raise InputError(
        f"{path}: {pairs[0][0]!r} could be one number with a decimal comma, or two whole numbers. "
        "Put a header line above the data that names each column."
    )
