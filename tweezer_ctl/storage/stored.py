"""Opening a stored file, and saying what is wrong with one that will not read."""

import math
import re
import time
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

import h5py

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import chunks
from tweezer_ctl.storage.disk import describe, journal_path, recover_command
from tweezer_ctl.storage.heaps import HeapCheckingFile
from tweezer_ctl.storage.records import NO_BASE, holds_data

JOURNALS = "journal_ids"  # root attribute: the journals applied to a file, oldest first
HDF5_ERRORS = (OSError, RuntimeError, KeyError, ValueError)

Lengths = dict[str, int]
"""Datasets that grow, by their paths. Their rows never change once they have been appended."""

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_READ_BYTES = 2**21
_CLOCK_STEP = 0.02  # s: two writes this close may get the same time
# Continuing a run opens its file five times, and the check of its structure is most of that.
_sound: deque[tuple[int, ...]] = deque(maxlen=16)
_RESTORE = "Copy it again from the original or from a backup."


@contextmanager
def open_stored(
    path: Path | str, format: str, newest_version: int, thorough: bool = False
) -> Iterator[h5py.File]:
    """A read-only file of this `format`, or InputError, also for a read within the block.

    The file's structure is checked at once, and data as they are read; if `thorough`, at once.
    """
    path = Path(path)
    if holds_data(journal_path(path)):
        raise InputError(
            f"{path} has a journal beside it, so its run is still going or did not end. "
            f"Once it has stopped, run {recover_command(path)}."
        )
    with open_hdf5(path) as file:
        _check_format(file, path, format, newest_version)
        if thorough:
            read_everything(file)
        yield file


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """A read-only file whose groups and attributes are sound, or InputError."""
    try:
        file = h5py.File(path, "r")
    except HDF5_ERRORS as error:
        raise InputError(why_not_open(path, error)) from None
    with file:
        try:
            # Done first because h5py's `get` and `in` take a damaged object for an absent one.
            _check_structure(path)
        except HDF5_ERRORS as error:
            raise InputError(_damaged(path, error)) from None
        try:
            yield file
        except HDF5_ERRORS as error:
            if not _raised_by_h5py(error):
                raise
            raise InputError(_damaged(path, error)) from None


def _check_structure(path: Path) -> None:
    if (state := file_state(path)) in _sound:
        return
    with HeapCheckingFile(path) as checking, h5py.File(checking, "r") as file:
        _read_attributes(_items(file))
    note_sound(state)


def note_sound(state: tuple[int, ...] | None) -> None:
    """Every attribute of the file in this `file_state` has just been read."""
    if state and time.time() - state[-1] / 1e9 > _CLOCK_STEP:
        _sound.append(state)


def file_state(path: Path) -> tuple[int, ...] | None:
    """It changes whenever the file is written to or replaced. None if there is no file."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_dev, found.st_ino, found.st_size, found.st_ctime_ns, found.st_mtime_ns


def _damaged(path: Path, error: Exception) -> str:
    return f"{path} is damaged: {describe(error)}. {_RESTORE}"


def _raised_by_h5py(error: BaseException) -> bool:
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals.get("__name__", "").partition(".")[0] == "h5py"


def read_everything(file: h5py.File, apart_from: Lengths | None = None) -> None:
    """Read every attribute and every chunk, and test every checksum.

    `apart_from` is what `read_appended` has read of this file. One that has grown is read again.
    """
    items = _items(file)
    if file_state(Path(file.filename)) not in _sound:
        _read_attributes(items)
    if read := apart_from:
        items = [item for item in items if item.name not in read or len(item) > read[item.name]]
    _read_data(items)


def read_appended(path: Path) -> Lengths:
    """Test every checksum of the datasets that can grow, which are nearly all of a run's bytes."""
    with h5py.File(path, "r", rdcc_nbytes=0) as file:
        growing = [item for item in _items(file) if None in (getattr(item, "maxshape", None) or ())]
        lengths = {item.name: len(item) for item in growing}
        _read_data(growing)
    return lengths


def applied_journals(file: h5py.File) -> list[str]:
    return re.findall("[0-9a-f]{32}", str(file.attrs.get(JOURNALS, "")))


def last_journal(file: h5py.File) -> bytes:
    applied = applied_journals(file)
    return bytes.fromhex(applied[-1]) if applied else NO_BASE


def _items(file: h5py.File) -> list[Any]:
    items = [file["/"]]
    file.visititems(lambda _, item: items.append(item))
    return items


def _read_attributes(items: list[Any]) -> None:
    for item in items:
        for name in item.attrs:
            item.attrs[name]


def _read_data(items: list[Any]) -> None:
    while items:
        item = items.pop()  # closing each dataset frees its chunk cache
        if not isinstance(item, h5py.Dataset) or not item.size:
            continue
        if not item.shape:
            item[()]
            continue
        chunk = item.chunks[0] if item.chunks else 1
        chunk_bytes = chunk * math.prod(item.shape[1:]) * item.dtype.itemsize
        step = chunk * max(1, _READ_BYTES // chunk_bytes)
        if chunks.is_compressed(item) and chunks.are_sound(item.id, range(0, len(item), chunk)):
            continue
        for start in range(0, len(item), step):
            item[start : start + step]


def _check_format(file: h5py.File, path: Path, format: str, newest_version: int) -> None:
    found, version = file.attrs.get("format"), file.attrs.get("format_version")
    if not isinstance(found, str) or found != format:
        what = f"a {found} file" if isinstance(found, str) else "some other HDF5 file"
        raise InputError(f"{path} is {what}, not a {format} file. Check the name.")
    if not isinstance(version, Integral) or int(version) < 1:
        raise InputError(f"{path} is damaged: it has no valid format_version. {_RESTORE}")
    if int(version) > newest_version:
        raise InputError(
            f"{path} has the newer format version {version}, and this program reads up to "
            f"{newest_version}. Upgrade tweezer-ctl."
        )


def is_held(error: Exception) -> bool:
    """Whether HDF5 refused a file because another program has it open for writing."""
    return bool(re.search("unable to lock|already open", str(error)))


def why_not_open(path: Path, error: Exception) -> str:
    try:
        if path.is_dir():
            return f"{path} is a folder. Give the name of a file."
        if path.exists() and not path.is_file():
            return f"{path} is not a plain file. Check the name."
        with path.open("rb") as file:
            start = file.read(len(_SIGNATURE))
        size = path.stat().st_size
    except FileNotFoundError:
        return f"{path} does not exist. Check the name and the folder."
    except (OSError, ValueError) as refusal:
        return (
            f"{path} cannot be read: {describe(refusal)}. Check its permissions, and close any "
            "program that holds it."
        )
    if is_held(error):
        return f"{path} is open for writing in another program. Close it there."
    if path.suffix == ".journal":
        return f"{path} is a run's journal. Run {recover_command(path.with_suffix(''))}."
    if not _SIGNATURE.startswith(start):
        return f"{path} is not an HDF5 file, or its start is damaged. Check the name."
    if whole := re.search(r"truncated file.*stored_eof = (\d+)", str(error)):
        return f"{path} is cut short: it has {size:,} of {int(whole[1]):,} bytes. {_RESTORE}"
    if size < 100:
        return f"{path} is cut short: it has only {size} bytes. {_RESTORE}"
    return _damaged(path, error)
