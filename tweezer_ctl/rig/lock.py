"""One program holds a rig at a time, and a second is told who that is."""

import getpass
import hashlib
import json
import os
import re
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from tweezer_ctl.base.errors import TweezerError

_TIMEOUT = 0.2  # s


@contextmanager
def hold_rig(name: str, purpose: str) -> Iterator[None]:
    """Hold the rig against every user of this machine. The hold ends with the process."""
    folder = _folder()
    # Drivers ignore case in resource names. The digest keeps apart names that look alike here.
    digest = hashlib.sha256(name.lower().encode(errors="replace")).hexdigest()[:8]
    stem = f"{re.sub('[^a-z0-9]+', '-', name.lower())[:40]}-{digest}"
    with ExitStack() as stack:
        try:
            with suppress(FileExistsError):
                folder.mkdir(parents=True)
                folder.chmod(0o777)
            descriptor = _open_shared(folder / f"{stem}.lock")
            stack.callback(os.close, descriptor)
            locked = _lock(descriptor)
        except OSError as error:
            raise TweezerError(
                f"the rig {name} cannot be locked in {folder}: {error.strerror}. Set "
                "TWEEZER_LOCK_DIR to a folder that every user of the rig can write."
            ) from None
        if not locked:
            raise TweezerError(
                f"the rig {name} is held by {_holder(folder, stem)}. "
                "Wait for that to end, or stop it."
            )
        stack.callback(_set_lock, descriptor, False)
        stack.enter_context(_note(folder, stem, purpose))
        yield


def _folder() -> Path:
    if chosen := os.environ.get("TWEEZER_LOCK_DIR"):
        return Path(chosen)
    # The usual temporary folder belongs to one user on Windows and macOS.
    shared = os.environ.get("PROGRAMDATA") if os.name == "nt" else "/tmp"
    return Path(shared or tempfile.gettempdir()) / "tweezer-ctl-locks"


def _open_shared(path: Path) -> int:
    """On Windows a file that another user left is read-only. That is enough to lock it, but
    filelock would insist on writing, and so lock everyone else out after a crash.
    """
    no_links = getattr(os, "O_NOFOLLOW", 0)
    with suppress(FileExistsError):
        path.touch(exist_ok=False)
        path.chmod(0o666)
    try:
        return os.open(path, os.O_RDWR | no_links)  # which a lock on a network share needs
    except PermissionError:
        return os.open(path, os.O_RDONLY | no_links)


def _lock(descriptor: int) -> bool:
    """False if another program holds it. One that has just been killed may take a moment."""
    deadline = time.monotonic() + _TIMEOUT
    while True:
        with suppress(BlockingIOError, PermissionError):
            _set_lock(descriptor, True)
            return True
        if time.monotonic() > deadline:
            return False
        time.sleep(_TIMEOUT / 10)


def _set_lock(descriptor: int, locked: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)


@contextmanager
def _note(folder: Path, stem: str, purpose: str) -> Iterator[None]:
    """A courtesy: the lock holds without it. Each process has its own, since another user's
    cannot always be replaced.
    """
    try:
        user = getpass.getuser()
    except (OSError, KeyError, ImportError):
        user = "an unknown user"
    since = datetime.now().astimezone().isoformat(" ", "seconds")
    for stale in folder.glob(f"{stem}*.json"):
        with suppress(OSError):
            stale.unlink()
    note = folder / f"{stem}-{uuid.uuid4().hex[:8]}.json"
    with suppress(OSError):
        with note.open("x", encoding="utf-8") as file:
            json.dump({"user": user, "pid": os.getpid(), "since": since, "purpose": purpose}, file)
        note.chmod(0o644)
    try:
        yield
    finally:
        with suppress(OSError):
            note.unlink()


def _holder(folder: Path, stem: str) -> str:
    try:
        note = max(folder.glob(f"{stem}*.json"), key=lambda path: path.stat().st_mtime)
        held = json.loads(note.read_text(encoding="utf-8"))
        return f"{held['user']} (pid {held['pid']}) since {held['since']}, for {held['purpose']}"
    except (OSError, ValueError, KeyError, TypeError):
        return "another program"
