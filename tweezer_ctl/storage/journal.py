"""The journal of a live run: edits go in, in order, and survive whatever happens next."""

import os
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import disk
from tweezer_ctl.storage.disk import StorageError, journal_path, recover_command
from tweezer_ctl.storage.edit import Edit
from tweezer_ctl.storage.layout import Layout
from tweezer_ctl.storage.records import Header, holds_data
from tweezer_ctl.storage.stored import last_journal, open_hdf5, read_everything
from tweezer_ctl.storage.writers import QueuedFile, RecordFile


class Journal:
    """Made by `create` or `extend`. With `threaded`, `write` never waits for the disk."""

    def __init__(self, run_path: Path, threaded: bool, extends: bool) -> None:
        disk.require_folder(run_path)
        self.run_path = run_path
        self.path = journal_path(run_path)
        self._failure: str | None = None
        self._closed = False
        with ExitStack() as stack:
            stack.enter_context(disk.exclusive(run_path))
            refuse_leftovers(run_path, extends)
            base, self._layout = self._inspect_base() if extends else (None, Layout())
            try:
                self.path.unlink(missing_ok=True)
                file = RecordFile(self.path, Header(uuid.uuid4().bytes, base))
            except OSError as error:
                raise disk.cannot_create(self.path, error) from None
            self._file = QueuedFile(file) if threaded else file
            self._lock = stack.pop_all()

    @classmethod
    def create(cls, run_path: Path | str, threaded: bool) -> Self:
        """Start a new run. Nothing that exists is overwritten."""
        return cls(Path(run_path), threaded, extends=False)

    @classmethod
    def extend(cls, run_path: Path | str, threaded: bool) -> Self:
        """Start edits on top of an existing file, which is first checked to its last byte."""
        return cls(Path(run_path), threaded, extends=True)

    def write(self, edit: Edit) -> None:
        """Record `edit`. After one StorageError every edit is refused, so there is never a gap."""
        if self._failure:
            raise StorageError(self._failure)
        if self._closed:
            raise ValueError(f"{self.path} is closed")
        self._layout.admit(edit)
        try:
            self._file.append(edit.encode())
        except OSError as error:
            raise self._fail(error) from None

    def write_patiently(self, edit: Edit) -> None:
        """For bulk data while nothing streams: wait for a slow disk instead of queueing."""
        if isinstance(self._file, QueuedFile):
            self._file.wait_for_disk()
        self.write(edit)

    def close(self) -> None:
        """Wait for the disk and unlock. Raises only a failure that `write` has not raised."""
        if self._closed:
            return
        self._closed = True
        with self._lock:
            try:
                self._file.close()
            except OSError as error:
                if not self._failure:
                    raise self._fail(error) from None

    def discard(self) -> None:
        """Remove the journal of a run that never started."""
        with self._lock.pop_all():
            with suppress(StorageError):
                self.close()
            self.path.unlink(missing_ok=True)

    def _fail(self, error: OSError) -> StorageError:
        self._failure = (
            f"{self.path} could not be written: {disk.describe(error)}. What it holds is safe. "
            f"{disk.cure(error)}, then continue the run with --resume."
        )
        return StorageError(self._failure)

    def _inspect_base(self) -> tuple[bytes, Layout]:
        with open_hdf5(self.run_path) as base:
            read_everything(base)
            return last_journal(base), Layout(base)


def refuse_leftovers(run_path: Path, extends: bool) -> None:
    """Raise InputError if a new journal would put a dead run's data, or a file, at risk."""
    if holds_data(journal := journal_path(run_path)):
        raise InputError(
            f"{journal} holds the data of a run that did not end. Run "
            f"{recover_command(run_path)} and continue it with --resume, "
            "or choose another --output."
        )
    if not extends and os.path.lexists(run_path):
        raise InputError(
            f"{run_path} already exists, and is never overwritten. "
            "Choose another --output, or continue that run with --resume."
        )
