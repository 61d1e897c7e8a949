"""A text file in stretches of whole lines, so that a large one is never held whole."""

import io
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.limits import check_bytes, check_columns, check_rows
from tweezer_ctl.base.text import decode, encoding_of, opened, refuse_control_characters

STRETCH = 1 << 18  # characters
_FEWEST_LINES = 8  # in the first stretch
_LONGEST_LINE = 1 << 20


@dataclass(frozen=True)
class Stretch:
    path: Path
    text: str  # without its last line ending, unless it is the last stretch
    numbers: range  # of its lines in the file
    is_last: bool

    def lines(self) -> list[str]:
        refuse_control_characters(self.text, str(self.path), self.numbers[0])
        return self.text.split("\n")


def read_stretches(path: Path, warnings: list[str]) -> Generator[Stretch, None, None]:
    """The first and the last are long enough to hold a file's header and its footer."""
    with opened(path) as file:
        head = file.read(2 * STRETCH)
        if len(head) < 2 * STRETCH:
            kept = len(head.rstrip(b"\0")) or len(head)
            kept += -kept % len("0".encode(encoding_of(head[:kept])))  # to a whole character
            warnings += [_padding_warning(path)] * (kept < len(head))
            text = decode(head[:kept], str(path))
            yield Stretch(path, text, range(1, text.count("\n") + 2), True)
            return
        size = path.stat().st_size
        check_bytes(path, size)
        endings = max(head.count(b"\n"), head.count(b"\r"))
        check_rows(path, int(float(f"{endings * size / len(head):.2g}")), "about ")
        file.seek(0)
        reader = io.TextIOWrapper(
            file, encoding_of(head[: head.rfind(b"\n") + 1] or head), "replace"
        )
        line, text = 1, _whole_lines(reader, path).lstrip("\ufeff")
        while text.count("\n") < _FEWEST_LINES and (more := _whole_lines(reader, path)):
            text += more
        while len(following := _whole_lines(reader, path)) >= STRETCH and following[-1] != "\0":
            count = text.count("\n")
            yield Stretch(path, text[:-1], range(line, line + count), False)
            line, text = line + count, following
        while (more := reader.read(STRETCH)) and not more.strip("\0"):
            continue  # past the padding, to anything that follows it
        text += following + more
        warnings += [_padding_warning(path)] * text.endswith("\0")
        text = text.rstrip("\0").removesuffix("\x1a")
        yield Stretch(path, text, range(line, line + text.count("\n") + 1), True)


def _whole_lines(reader: io.TextIOWrapper, path: Path) -> str:
    text, rest = reader.read(STRETCH), reader.readline(_LONGEST_LINE)
    if len(rest) == _LONGEST_LINE and rest[-1] != "\0":
        refuse_control_characters(text, str(path))
        check_columns(path, max(map(rest.count, ",;\t| ")))
        raise InputError(f"{path} has a line of over a million characters, so it is not a table.")
    return text + rest


def _padding_warning(path: Path) -> str:
    """A file system may fill with zeros what a program that crashed never wrote."""
    return f"{path} ends in zero bytes, which were skipped. It may be truncated."
