"""The one place that turns a user's bytes into text, however an editor or a lab PC saved them."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tweezer_ctl.base.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BINARY_FORMATS = {
    b"\x89HDF": "an HDF5 file",
    b"PK\x03\x04": "a zip archive, spreadsheet or word-processor document",
    b"%PDF": "a PDF",
    b"{\\rtf": "a rich-text document",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_PROBE = 4096


@contextmanager
def opened(path: Path) -> Iterator[io.BufferedReader]:
    """The file, for reading bytes. A failure to open or read it becomes an InputError."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read: {cause}. Check its name and permissions, "
            "and close any program that holds it."
        ) from None


def read_text(path: Path | str, max_bytes: int | None = None) -> str:
    """Read a text file with `decode`. A file longer than `max_bytes` is refused unread."""
    with opened(path := Path(path)) as file:
        data = file.read(-1 if max_bytes is None else max_bytes + 1)
    if max_bytes is not None and len(data) > max_bytes:
        _refuse_known_binary(data, str(path))
        raise InputError(
            f"{path} is larger than the limit of {max_bytes:,} bytes. "
            "Check that it is the right file."
        )
    return decode(data, str(path))


def decode(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending turned into LF."""
    _refuse_known_binary(data, name)
    text = _decode_any(data, name).lstrip("\ufeff")
    text = text.removesuffix("\x1a")  # the end-of-file mark of old DOS programs
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    refuse_control_characters(text, name)
    return text


def refuse_control_characters(text: str, name: str, first_line: int = 1) -> None:
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + first_line
        raise InputError(
            f"{name}:{line}: this is not plain text (it holds the control character "
            f"{ord(control[0]):#04x}). Check that it is the right file, and save it as UTF-8 text."
        )


def _refuse_known_binary(data: bytes, name: str) -> None:
    for signature, kind in _BINARY_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {kind}, not plain text. Give a plain text file.")


def encoding_of(data: bytes) -> str:
    """That of a text which begins with these bytes."""
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding := marked or _unmarked_utf16(data):
        return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "windows-1252"
    return "utf-8"


def _decode_any(data: bytes, name: str) -> str:
    encoding = encoding_of(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"{name}:{line}: this is not plain text, or it is cut short (it is not valid "
            f"{encoding.upper()}). Check that it is the right file, and save it as UTF-8 text."
        ) from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-ASCII UTF-16 has a zero in every other byte, and which one gives the byte order."""
    head = data[:_PROBE]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) * 4 <= len(head) or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
