"""Names, locks, free space and durable renames: what storage asks of the file system."""

import errno
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tweezer_ctl.base.errors import InputError, TweezerError

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_LOOK = 0.1  # s, for which a listing may hold a lock in order to see whether it is free
_RECENT = 30  # s


class StorageError(TweezerError):
    """Data could not be written. The message says what is safe, and what to do next."""


def journal_path(run_path: Path | str) -> Path:
    return Path(f"{run_path}.journal")


def draft_path(run_path: Path) -> Path:
    return Path(f"{run_path}.draft.partial")


def recover_command(run_path: Path) -> str:
    name = f'"{run_path}"' if " " in str(run_path) else run_path
    return f"'tweezer recover {name}'"


def require_space(folder: Path | str, bytes: float) -> None:
    """Raise StorageError unless the disk of `folder` has `bytes` free."""
    folder = Path(folder).absolute()
    try:
        free = shutil.disk_usage(next(f for f in (folder, *folder.parents) if f.exists())).free
    except (OSError, StopIteration):
        raise InputError(f"the folder {folder} cannot be reached. Choose another.") from None
    if free < bytes:
        raise StorageError(
            f"{folder} has {free / 1e6:,.1f} MB free, and {bytes / 1e6:,.1f} MB is needed. "
            "Free some disk space, or choose another disk."
        )


def is_disk_full(error: BaseException) -> bool:
    return _error_number(error) in _NO_ROOM


def describe(error: BaseException) -> str:
    """A system or HDF5 error in a few words."""
    number = _error_number(error)
    if number in _NO_ROOM:
        return f"the disk is full ({os.strerror(number)})"
    said = str(error).strip("'\"").partition("\n")[0][:200]
    return os.strerror(number) if number else said or type(error).__name__


def cure(error: BaseException) -> str:
    """What the operator can do about a failed write, to begin a sentence."""
    return "Free some space" if is_disk_full(error) else "Check the disk and its connection"


def _error_number(error: BaseException) -> int:
    # HDF5 often gives the number only in its text.
    quoted = re.search(r"errno = (\d+)", str(error))
    return getattr(error, "errno", None) or (int(quoted[1]) if quoted else 0)


def require_folder(path: Path) -> None:
    """Raise InputError unless `path` could name a file in an existing folder."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if not path.parent.is_dir():
            raise InputError(
                f"the folder {path.parent} does not exist. Create it, or fix the name."
            )
    except OSError as error:
        raise cannot_create(path, error) from None


def cannot_create(path: Path, error: OSError) -> TweezerError:
    if is_disk_full(error):
        return StorageError(f"{path} cannot be written: {describe(error)}. Free some space.")
    return InputError(
        f"{path} cannot be written: {describe(error)}. Choose another name or folder."
    )


@contextmanager
def exclusive(run_path: Path) -> Iterator[None]:
    """Be the only one to write or assemble this run. The lock dies with its process."""
    from filelock import FileLock, Timeout  # late, because it is slow to load and readers need none

    path = _lock_path(run_path)
    lock = FileLock(path, timeout=_LOOK, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise StorageError(
            f"{run_path} is still running, or being recovered, in another process. "
            "Wait for that to end, or stop it."
        ) from None
    except OSError as error:
        raise cannot_create(run_path, error) from None
    try:
        yield
    finally:
        # Unlinked while held, so that nobody locks a file that is about to vanish.
        # Windows refuses that, and there filelock removes it on release.
        with suppress(OSError):
            path.unlink()
        lock.release()


def is_in_use(run_path: Path) -> bool:
    """Whether a living process is writing or assembling this run."""
    if not (path := _lock_path(run_path)).exists():
        return False
    from filelock import FileLock, Timeout

    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        # In a folder that is read-only from here, a journal that still grows is the only sign.
        with suppress(OSError):
            return time.time() - journal_path(run_path).stat().st_mtime < _RECENT
        return False


def _lock_path(run_path: Path) -> Path:
    return Path(f"{journal_path(run_path)}.lock")


def sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut. Windows and some shares cannot, and need not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def publish(temporary: Path, target: Path, replace: bool) -> None:
    """Sync and rename. Unless `replace`, an existing target raises FileExistsError."""
    with temporary.open("r+b") as file:
        os.fsync(file.fileno())
    if replace:
        temporary.replace(target)
    else:
        try:
            os.link(temporary, target)  # unlike a POSIX rename, this never overwrites
        except OSError:
            # Either the name is taken, or this is FAT or a share, which have no links.
            if os.path.lexists(target):
                raise FileExistsError(errno.EEXIST, "File exists", str(target)) from None
            temporary.rename(target)
        else:
            temporary.unlink()
    sync_folder(target.parent)
