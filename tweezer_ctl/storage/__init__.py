"""Crash-safe storage: a journal of edits during a run, then one verified HDF5 file."""

from tweezer_ctl.storage.assembly import Assembled, assemble, assembling, write_file
from tweezer_ctl.storage.disk import StorageError, journal_path, require_space
from tweezer_ctl.storage.edit import Edit
from tweezer_ctl.storage.journal import Journal
from tweezer_ctl.storage.stored import open_stored

__all__ = [
    "Assembled",
    "Edit",
    "Journal",
    "StorageError",
    "assemble",
    "assembling",
    "journal_path",
    "open_stored",
    "require_space",
    "write_file",
]
