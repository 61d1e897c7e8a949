"""The runs in a folder. This loads h5py and little else, and reads only each file's root."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import disk, stored
from tweezer_ctl.storage.contents import ABOUT, contents_of, read_contents, state_of
from tweezer_ctl.storage.edit import decode
from tweezer_ctl.storage.formats import RUN
from tweezer_ctl.storage.heaps import HeapCheckingFile
from tweezer_ctl.storage.records import Reader

_SUFFIXES = (".h5", ".hdf5", ".hdf")
_JOURNAL = ".journal"


@dataclass(frozen=True)
class ListedRun:
    """A run as a listing shows it. What could not be read is empty, or None.

    `status` is the file's own (complete, interrupted or failed) or else running, died, damaged
    or unreadable. `problem` then says what is wrong, and the cure.
    """

    path: Path
    status: str
    about: dict[str, str] = field(default_factory=lambda: dict.fromkeys(ABOUT, ""))
    started: str = ""  # ISO 8601, with the time zone
    config_name: str = ""
    config_path: str = ""
    protocol: str = ""
    backend: str = ""
    swept: dict[str, str] = field(default_factory=dict)
    overrides: dict[str, str] = field(default_factory=dict)
    lambdas: list[float] | None = None  # those that were begun
    trials: int | None = None  # recorded at all λ, flagged ones too
    format_version: int | None = None
    problem: str | None = None

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"path": str(self.path)}


def list_runs(
    folder: Path | str = ".", *, verify: bool = False, shallow: bool = False
) -> list[ListedRun]:
    """The runs in `folder` and below it, oldest first. Those with no date come last.

    A file that is cut short, or whose start is damaged, is always found. With `verify` every byte
    of every run is read, which also finds damage among the data. With `shallow`, only the
    folders directly below `folder` are entered.
    """
    folder = Path(folder)
    try:
        os.scandir(folder).close()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be listed: {disk.describe(error)}. Give the name of a folder."
        ) from None
    found = (
        _with_journal(path, verify) if journalled else _from_file(path, verify)
        for path, journalled in _candidates(folder, shallow)
    )
    return sorted(filter(None, found), key=_when)


def _candidates(folder: Path, shallow: bool) -> Iterator[tuple[Path, bool]]:
    """Each name that may be a run's, and whether it has a journal."""
    for depth, (place, folders, names) in enumerate(os.walk(folder)):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        if shallow and depth:
            folders.clear()
        journalled = {name.removesuffix(_JOURNAL) for name in names if name.endswith(_JOURNAL)}
        here = Path(place)
        for name in sorted(journalled.union(names)):
            # ._ marks what macOS leaves on a shared disk, and .partial a file that is being built.
            if not name or name.startswith("._") or name.endswith((_JOURNAL, ".partial", ".html")):
                continue
            path = here / name
            if name in journalled:
                yield path, True
            elif name.lower().endswith(_SUFFIXES) or (not depth and _is_hdf5(path)):
                yield path, False


def _is_hdf5(path: Path) -> bool:
    try:
        return path.is_file() and h5py.is_hdf5(path)
    except OSError:
        return False


def _when(run: ListedRun) -> float:
    try:
        return datetime.fromisoformat(run.started).timestamp()
    except ValueError:
        return math.inf


def _from_file(path: Path, verify: bool) -> ListedRun | None:
    try:
        if not path.is_file():
            raise OSError("it is not a plain file")
        found = _listed(path, (not verify and read_contents(path)) or _look_through(path))
    except (*stored.HDF5_ERRORS, TypeError) as error:
        blocked = isinstance(error, PermissionError) or stored.is_held(error) or not path.is_file()
        status = "unreadable" if blocked else "damaged"
        return ListedRun(path, status, problem=stored.why_not_open(path, error))
    if found and verify and not found.problem:
        try:
            with stored.open_hdf5(path) as file:
                stored.read_everything(file)
        except InputError as error:
            return replace(found, status="damaged", problem=str(error))
    return found


def _look_through(path: Path) -> dict[str, Any]:
    """The contents of a file that has no table of them, or one that is out of date."""
    with HeapCheckingFile(path) as checking, h5py.File(checking, "r") as file:
        attrs = file.attrs
        if "format" not in attrs or str(attrs["format"]) != RUN.name:
            return {}
        if (version := int(attrs["format_version"])) > RUN.version:
            return {"format": RUN.name, "format_version": version}
        return state_of(attrs) | contents_of(attrs, file["scales"])


def _listed(path: Path, contents: dict[str, Any]) -> ListedRun | None:
    if contents.get("format") != RUN.name:
        return None
    if (version := contents["format_version"]) > RUN.version:
        problem = f"{path} has the newer format version {version}. Upgrade tweezer-ctl."
        return ListedRun(path, "unreadable", format_version=version, problem=problem)
    known = contents.keys() & ListedRun.__dataclass_fields__
    return ListedRun(path, **{name: contents[name] for name in known})


def _with_journal(path: Path, verify: bool) -> ListedRun | None:
    """A run that is going on, or that died. Its journal's first record says what it is."""
    journal, running = disk.journal_path(path), disk.is_in_use(path)
    try:
        with journal.open("rb") as file:
            reader = Reader(file, str(journal))
            first = next(iter(reader), None)
    except FileNotFoundError:  # the run has just ended
        return _from_file(path, verify) if path.exists() else None
    except OSError as error:
        return ListedRun(path, "unreadable", problem=stored.why_not_open(journal, error))
    except InputError as error:
        is_ours = path.name.lower().endswith(_SUFFIXES)
        return ListedRun(path, "damaged", problem=str(error)) if is_ours else None
    found: ListedRun | None = ListedRun(path, "died")
    if path.exists():
        found = _from_file(path, verify)
        if (found and found.problem) or not (first or running or reader.ending == "damaged"):
            return found
    elif first and reader.header and reader.header.base is None:
        attrs: dict[str, Any] = {}
        for step, _ in decode(first):
            attrs |= step["values"] if (step["op"], step["path"]) == ("attrs", "") else {}
        found = _listed(path, state_of(attrs) | contents_of(attrs))
    if found is None:
        return None
    if running:
        return replace(found, status="running", trials=None)
    problem = f"{path} did not end, and has left a journal. Run {disk.recover_command(path)}."
    return replace(found, status="died", trials=None, problem=problem)
