"""One program holds a rig at a time, and a second is told who that is."""

import getpass
import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from tweezer_ctl.base.errors import TweezerError


@contextmanager
def hold_rig(name: str, purpose: str) -> Iterator[None]:
    """Hold the rig against every user of this machine. The hold ends with the process."""
    folder = _folder()
    # Drivers ignore case in resource names. The digest keeps apart names that look alike here.
    digest = hashlib.sha256(name.lower().encode(errors="replace")).hexdigest()[:8]
    stem = f"{re.sub('[^a-z0-9]+', '-', name.lower())[:40]}-{digest}"
    note = folder / f"{stem}.json"
    lock = FileLock(folder / f"{stem}.lock", timeout=0.2, mode=0o666, thread_local=False)
    try:
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            folder.chmod(0o777)
        lock.acquire()
    except Timeout:
        raise TweezerError(
            f"the rig {name} is held by {_holder(note)}. Wait for that to end, or stop it."
        ) from None
    except OSError as error:
        raise TweezerError(
            f"the rig {name} cannot be locked in {folder}: {error.strerror}. Set TWEEZER_LOCK_DIR "
            "to a folder that every user of the rig can write."
        ) from None
    try:
        _leave_note(note, purpose)
        yield
    finally:
        with suppress(OSError):
            note.unlink()
        lock.release()


def _folder() -> Path:
    if chosen := os.environ.get("TWEEZER_LOCK_DIR"):
        return Path(chosen)
    # The usual temporary folder belongs to one user on Windows and macOS.
    shared = os.environ.get("PROGRAMDATA") if os.name == "nt" else "/tmp"
    return Path(shared or tempfile.gettempdir()) / "tweezer-ctl-locks"


def _leave_note(note: Path, purpose: str) -> None:
    try:
        user = getpass.getuser()
    except (OSError, KeyError, ImportError):
        user = "an unknown user"
    since = datetime.now().astimezone().isoformat(" ", "seconds")
    # The note is a courtesy: the lock holds without it.
    with suppress(OSError):
        note.unlink(missing_ok=True)
        with note.open("x", encoding="utf-8") as file:
            json.dump({"user": user, "pid": os.getpid(), "since": since, "purpose": purpose}, file)
        note.chmod(0o644)


def _holder(note: Path) -> str:
    try:
        held = json.loads(note.read_text(encoding="utf-8"))
        return f"{held['user']} (pid {held['pid']}) since {held['since']}, for {held['purpose']}"
    except (OSError, ValueError, KeyError, TypeError):
        return "another program"
