"""From a journal to an HDF5 file. Stopped at any point, it can simply be run again."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import h5py

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import disk, stored
from tweezer_ctl.storage.datasets import open_to_write
from tweezer_ctl.storage.disk import StorageError, journal_path, recover_command
from tweezer_ctl.storage.edit import Edit
from tweezer_ctl.storage.layout import Layout
from tweezer_ctl.storage.records import Header, Reader
from tweezer_ctl.storage.replay import replay

Finish = Callable[[h5py.File], None]


@dataclass(frozen=True)
class Assembled:
    path: Path
    warnings: list[str]


def assemble(
    run_path: Path | str, finish: Finish | None = None, output: Path | str | None = None
) -> Assembled:
    """Build the run's file (or `output`) from its journal, and only then delete the journal.

    `finish` may add derived data to the open file. If it raises, the file is built without it.
    """
    run_path = Path(run_path)
    target = run_path if output is None else Path(output)
    journal = journal_path(run_path)
    disk.require_folder(run_path)
    disk.require_folder(target)
    if target.resolve() == run_path.resolve():
        target = run_path
    if not journal.exists():
        return _already_whole(target if target.exists() else run_path)
    with disk.exclusive(run_path):
        try:
            with journal.open("rb") as file:
                reader = Reader(file, str(journal))
                built = _Assembly(reader, run_path, target).run(finish)
        except stored.HDF5_ERRORS as error:
            raise StorageError(
                f"{target} could not be built: {disk.describe(error)}. The data are safe in "
                f"{journal}. Free or mend the disk, then run {recover_command(run_path)}."
            ) from None
        flaws = _retire(journal, reader)
    if built is not None:
        return Assembled(built.path, flaws + built.warnings)
    if run_path.exists():
        return Assembled(run_path, flaws + _already_whole(run_path).warnings)
    if reader.ending == "damaged":
        raise InputError(f"nothing could be recovered: {flaws[0]}")
    raise InputError(
        f"{journal} held no whole record: the run ended before it recorded anything. "
        "The empty journal is removed; start the run again."
    )


def write_file(path: Path | str, edit: Edit) -> None:
    """Write a new file whole, or not at all. An existing one is never overwritten."""
    path = Path(path)
    disk.require_folder(path)
    Layout().admit(edit)
    try:
        with _temporary(path, uuid.uuid4().bytes) as temporary:
            with open_to_write(temporary) as file:
                replay(file, [edit.encode()])
            _verify(temporary)
            disk.publish(temporary, path, replace=False)
    except FileExistsError:
        raise InputError(
            f"{path} already exists, and is never overwritten. Choose another name."
        ) from None
    except stored.HDF5_ERRORS as error:
        raise StorageError(
            f"{path} could not be written: {disk.describe(error)}. Choose another folder or disk."
        ) from None


@dataclass(frozen=True)
class _Assembly:
    reader: Reader
    run_path: Path
    target: Path

    def run(self, finish: Finish | None) -> Assembled | None:
        """None if the journal has no whole record."""
        header = self.reader.header
        if header is None or next(iter(self.reader), None) is None:
            return None
        with _temporary(self.target, header.id) as temporary:
            if done := self._already_applied(header):
                return Assembled(done, [])
            self._check_base_and_target(header)
            warnings = self._build(header, temporary, finish)
            _verify(temporary)
            self._publish(temporary, header.base is not None and self.target == self.run_path)
        return Assembled(self.target, warnings)

    def _already_applied(self, header: Header) -> Path | None:
        """An earlier attempt may have died between the rename and deleting the journal."""
        for path in (self.target, self.run_path):
            with suppress(InputError), stored.open_hdf5(path) as file:
                if header.id.hex() in stored.applied_journals(file):
                    stored.read_everything(file)
                    for _ in self.reader:  # to learn how the journal ends
                        pass
                    return path
        return None

    def _check_base_and_target(self, header: Header) -> None:
        journal = journal_path(self.run_path)
        if header.base is not None:
            try:
                with stored.open_hdf5(self.run_path) as base:
                    if stored.last_journal(base) != header.base:
                        raise InputError(
                            f"{self.run_path} is now another file. Put the first back."
                        )
                    stored.read_everything(base)
            except InputError as error:
                raise InputError(f"{journal} continues {self.run_path}, but {error}") from None
        if os.path.lexists(self.target) and (header.base is None or self.target != self.run_path):
            raise InputError(
                f"{self.target} already exists, and is never overwritten. The data are safe in "
                f"{journal}. Move that file away, then run {recover_command(self.run_path)}."
            )

    def _build(self, header: Header, temporary: Path, finish: Finish | None) -> list[str]:
        temporary.unlink(missing_ok=True)
        if header.base is not None:
            shutil.copyfile(self.run_path, temporary)
        with open_to_write(temporary) as file:
            replay(file, self.reader)
            applied = [*stored.applied_journals(file), header.id.hex()]
            file.attrs[stored.JOURNALS] = " ".join(applied)
        if finish is None:
            return []
        try:
            with open_to_write(temporary) as file:
                finish(file)
        except Exception as error:
            if disk.is_disk_full(error):
                raise
            # From the start again, so that nothing half-derived can pass for a result.
            self._build(header, temporary, None)
            return [
                f"{self.target} has all the recorded data, but nothing derived from them: "
                f"{type(error).__name__}: {error}"
            ]
        return []

    def _publish(self, temporary: Path, replace: bool) -> None:
        try:
            disk.publish(temporary, self.target, replace)
        except (PermissionError, FileExistsError):
            raise StorageError(
                f"{self.target} could not be put in place: another program holds that name. The "
                f"data are safe in {journal_path(self.run_path)}. Close any viewer of the file, "
                f"then run {recover_command(self.run_path)}."
            ) from None


@contextmanager
def _temporary(target: Path, id_: bytes) -> Iterator[Path]:
    """The same journal always gets the same name, so a retry clears what a kill left."""
    path = Path(f"{target}.{id_.hex()[:8]}.partial")
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def _verify(path: Path) -> None:
    with h5py.File(path, "r", rdcc_nbytes=0) as file:
        stored.read_everything(file)


def _already_whole(path: Path) -> Assembled:
    if not path.exists():
        raise InputError(f"neither {path} nor its journal exists. Check the name and the folder.")
    with stored.open_hdf5(path) as file:
        stored.read_everything(file)
    return Assembled(path, [f"{path} is whole, and there was nothing to recover."])


def _retire(journal: Path, reader: Reader) -> list[str]:
    """Delete the journal or, if part of it could not be read, keep it under another name."""
    lost = reader.size - reader.good_bytes
    warnings = []
    try:
        if reader.ending == "damaged":
            aside = Path(f"{journal}.{uuid.uuid4().hex[:8]}.damaged")
            warnings.append(
                f"{journal} is damaged at byte {reader.good_bytes:,}. The {reader.records:,} "
                f"records before that are used, and the {lost:,} bytes from there on are not. "
                f"It is kept as {aside}. Unless the power was cut, have the disk checked."
            )
            journal.rename(aside)
            return warnings
        if reader.ending == "torn":
            warnings.append(
                f"the last record of {journal} was cut short; its {lost:,} bytes are dropped."
            )
        journal.unlink()
    except OSError as error:
        warnings.append(f"{journal} could not be removed: {disk.describe(error)}. Move it away.")
    return warnings
