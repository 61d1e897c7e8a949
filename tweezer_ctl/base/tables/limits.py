"""How large a table may be. The limits are far above what a lab records, and refuse quickly."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tweezer_ctl.base.errors import InputError

MOST_ROWS = 500_000_000  # 2.8 hours at 50 kHz
MOST_COLUMNS = 10_000
MOST_BYTES = 16_000_000_000  # of a file that is read whole, after unpacking


def check_rows(source: object, rows: int, about: str = "") -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{source} has {about}{rows:,} rows, and the limit is {MOST_ROWS:,}. "
            "Save a shorter part of it."
        )


def check_columns(source: object, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{source} has more than the limit of {MOST_COLUMNS:,} columns. If each row is a "
            "signal, save it transposed. Otherwise save only the columns that you need."
        )


def check_bytes(source: object, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{source} holds {size:,} bytes, and the limit is {MOST_BYTES:,}. "
            "Save a shorter part of it, or fewer columns."
        )


@contextmanager
def within_memory(source: Path | str) -> Iterator[None]:
    """Turn a lack of memory into an InputError."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{source} is too large for the memory that is free. Close other programs, or save a "
            "shorter part of it, or fewer columns."
        ) from None
