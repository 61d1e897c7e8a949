"""From a journal to an HDF5 file. Stopped at any point, it can simply be run again."""

import os
import shutil
import uuid
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import disk, stored
from tweezer_ctl.storage.contents import note_contents
from tweezer_ctl.storage.datasets import open_to_write
from tweezer_ctl.storage.dimensions import name_dimensions, remove_dimensions
from tweezer_ctl.storage.disk import StorageError, journal_path, recover_command
from tweezer_ctl.storage.edit import Edit
from tweezer_ctl.storage.layout import Layout
from tweezer_ctl.storage.records import Header, Reader
from tweezer_ctl.storage.replay import replay

if TYPE_CHECKING:  # it is also run as a program, which must not find itself imported
    from tweezer_ctl.storage.drafter import Drafter


@dataclass
class Assembled:
    """A file that was built from its journal. `draft` is that file while it may be added to."""

    path: Path
    warnings: list[str] = field(default_factory=list)
    draft: h5py.File | None = field(default=None, repr=False)


def assemble(
    run_path: Path | str, output: Path | str | None = None, last: Edit | None = None
) -> Assembled:
    """Build the file from its journal, with nothing added."""
    with assembling(run_path, output, last) as built:
        return built


@contextmanager
def assembling(
    run_path: Path | str,
    output: Path | str | None = None,
    last: Edit | None = None,
    drafter: "Drafter | None" = None,
) -> Iterator[Assembled]:
    """Build the run's file (or `output`) from its journal, and only then delete the journal.

    Within the block, derived data may be added to the `draft`, which is None if the file is whole
    already. If the block raises, the file is built without them and there is a warning.
    `last` is applied after the journal's own edits. A `drafter` may have done most of the work.
    """
    run_path = Path(run_path)
    target = run_path if output is None else Path(output)
    journal = journal_path(run_path)
    disk.require_folder(run_path)
    disk.require_folder(target)
    if target.resolve() == run_path.resolve():
        target = run_path
    if not journal.exists():
        whole = target if target.exists() else run_path
        yield Assembled(whole, [_already_whole(whole)])
        return
    with disk.exclusive(run_path):
        try:
            with journal.open("rb") as file:
                reader = Reader(file, str(journal))
                if header := next(iter(reader), None) and reader.header:
                    assembly = _Assembly(reader, header, run_path, target, last)
                    built = yield from assembly.run(drafter)
        except stored.HDF5_ERRORS as error:
            raise StorageError(
                f"{target} could not be built: {disk.describe(error)}. The data are safe in "
                f"{journal}. {disk.cure(error)}, then run {recover_command(run_path)}."
            ) from None
        flaws = _retire(journal, reader)
    if header:
        built.warnings[:0] = flaws
        return
    if run_path.exists():
        yield Assembled(run_path, [*flaws, _already_whole(run_path)])
        return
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
            _finish(temporary)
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
    header: Header
    run_path: Path
    target: Path
    last: Edit | None

    def run(self, drafter: "Drafter | None") -> Generator[Assembled, None, Assembled]:
        with _temporary(self.target, self.header.id) as temporary:
            if done := self._already_applied():
                yield (built := Assembled(done))
                return built
            self._check_base_and_target()
            read_back = self._build(temporary, drafter)
            built = Assembled(self.target)
            try:
                with open_to_write(temporary) as built.draft:
                    yield built
            except Exception as error:
                if disk.is_disk_full(error) or built.draft is None:
                    raise
                # From the start again, so that nothing half-derived can pass for a result.
                read_back = self._build(temporary)
                built.warnings.append(
                    f"{self.target} has all the recorded data, but nothing derived from them: "
                    f"{type(error).__name__}: {error}"
                )
            built.draft = None
            _finish(temporary, read_back)
            self._publish(temporary, self.header.base is not None and self.target == self.run_path)
            stored.note_sound(stored.file_state(self.target))
        return built

    def _already_applied(self) -> Path | None:
        """An earlier attempt may have died between the rename and deleting the journal."""
        for path in (self.target, self.run_path):
            with suppress(InputError), stored.open_hdf5(path) as file:
                if self.header.id.hex() in stored.applied_journals(file):
                    stored.read_everything(file)
                    for _ in self.reader:  # to learn how the journal ends
                        pass
                    return path
        return None

    def _check_base_and_target(self) -> None:
        journal = journal_path(self.run_path)
        if self.header.base is not None:
            try:
                with stored.open_hdf5(self.run_path) as base:
                    if stored.last_journal(base) != self.header.base:
                        raise InputError(
                            f"{self.run_path} is now another file. Put the first back."
                        )
                    stored.read_everything(base)
            except InputError as error:
                raise InputError(f"{journal} continues {self.run_path}, but {error}") from None
        if os.path.lexists(self.target) and (
            self.header.base is None or self.target != self.run_path
        ):
            raise InputError(
                f"{self.target} already exists, and is never overwritten. The data are safe in "
                f"{journal}. Move that file away, then run {recover_command(self.run_path)}."
            )

    def _build(self, temporary: Path, drafter: "Drafter | None" = None) -> stored.Lengths | None:
        """Returns what the drafter has read back, if its draft is used."""
        temporary.unlink(missing_ok=True)
        drafted = drafter.hand_over(self.reader, temporary) if drafter else None
        with suppress(OSError):
            disk.draft_path(self.run_path).unlink()  # of a drafter that was killed
        if self.header.base is not None:
            shutil.copyfile(self.run_path, temporary)
        with open_to_write(temporary) as file:
            if self.header.base is not None:
                remove_dimensions(file)
            last = [self.last.encode()] if self.last else []
            replay(file, chain(self.reader, last) if drafted is None else last)
            applied = [*stored.applied_journals(file), self.header.id.hex()]
            file.attrs[stored.JOURNALS] = " ".join(applied)
        return drafted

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


def _finish(path: Path, read_back: stored.Lengths | None = None) -> None:
    """Add what depends on the datasets' final lengths, and read all of the file back."""
    with open_to_write(path) as file:
        name_dimensions(file)
    note_contents(path)
    with h5py.File(path, "r", rdcc_nbytes=0) as file:
        stored.read_everything(file, apart_from=read_back)


def _already_whole(path: Path) -> str:
    if not path.exists():
        raise InputError(f"neither {path} nor its journal exists. Check the name and the folder.")
    with stored.open_hdf5(path) as file:
        stored.read_everything(file)
    return f"{path} is whole, and there was nothing to recover."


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
