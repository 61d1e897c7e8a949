import getpass
import os
import subprocess
import sys
from pathlib import Path

import filelock
import pytest

from tweezer_ctl.base.errors import TweezerError
from tweezer_ctl.rig.lock import hold_rig

HOLDER = """
import os
from tweezer_ctl.rig.lock import hold_rig
with hold_rig("RIO0", "a run of night.yaml"):
    print(os.getpid(), flush=True)
    input()
"""


def is_free(name):
    try:
        with hold_rig(name, "a test"):
            return True
    except TweezerError:
        return False


def test_a_second_program_is_told_who_holds_the_rig_until_that_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        try:
            pid = int(holder.stdout.readline())
            with pytest.raises(TweezerError) as refusal, hold_rig("RIO0", "a check"):
                pass
        finally:
            holder.kill()
    for fact in ("RIO0", getpass.getuser(), f"pid {pid}", "since 20", "a run of night.yaml"):
        assert fact in str(refusal.value)
    assert is_free("RIO0")


def test_a_refusal_leaves_the_hold_and_its_note_alone():
    with hold_rig("RIO0", "the first"):
        for _ in range(2):
            with pytest.raises(TweezerError, match="for the first"), hold_rig("RIO0", "another"):
                pass


def test_names_differ_by_everything_but_case():
    with hold_rig("rio://lab/RIO0", "a run"):
        assert not is_free("RIO://LAB/rio0")
        assert is_free("rio://lab/RIO1")
        assert is_free("rio://lab-RIO0")


def test_an_error_in_the_block_passes_through_and_frees_the_rig():
    with pytest.raises(OSError, match="the card"), hold_rig("RIO0", "a run"):
        raise OSError("the card")
    assert is_free("RIO0")


@pytest.mark.parametrize("note", ["", "[1]", '{"user": "x"}'])
def test_the_lock_holds_without_a_readable_note(note):
    with hold_rig("RIO0", "a run"):
        (path,) = Path(os.environ["TWEEZER_LOCK_DIR"]).glob("*.json")
        path.write_text(note)
        with pytest.raises(TweezerError, match="held by another program"), hold_rig("RIO0", "x"):
            pass


@pytest.mark.skipif(os.name == "nt", reason="Windows has no mode bits")
def test_other_users_can_take_the_lock_whatever_the_umask(tmp_path, monkeypatch):
    folder = tmp_path / "locks"
    monkeypatch.setenv("TWEEZER_LOCK_DIR", str(folder))
    before = os.umask(0o077)
    try:
        with hold_rig("RIO0", "a run"):
            modes = {p.suffix: p.stat().st_mode & 0o777 for p in [folder, *folder.iterdir()]}
    finally:
        os.umask(before)
    assert modes == {"": 0o777, ".lock": 0o666, ".json": 0o644}


def test_what_another_users_crash_left_locks_nobody_out(monkeypatch):
    """Under ProgramData, another user's files can be read, but not written or deleted."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        holder.stdout.readline()
        holder.kill()
    theirs = set(Path(os.environ["TWEEZER_LOCK_DIR"]).iterdir())
    assert len(theirs) == 2
    for path in theirs:
        path.chmod(0o444)  # enough on Windows, but not for root

    def refusing(call, would_change):
        def guarded(path, *arguments, **options):
            if Path(path) in theirs and would_change(*arguments):
                raise PermissionError(13, "Access is denied")
            return call(path, *arguments, **options)

        return guarded

    def writes(flags, *_):
        return flags & (os.O_RDWR | os.O_WRONLY) and not flags & os.O_EXCL

    monkeypatch.setattr(os, "open", refusing(os.open, writes))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink, lambda: True))
    with hold_rig("RIO0", "the next user's run"):
        with pytest.raises(TweezerError, match="the next user's run"), hold_rig("RIO0", "a third"):
            pass
        assert not is_free("RIO0")
    assert is_free("RIO0")


def test_an_install_that_locks_with_filelock_is_kept_out_and_keeps_us_out():
    with hold_rig("RIO0", "a run"):
        (path,) = Path(os.environ["TWEEZER_LOCK_DIR"]).glob("*.lock")
        with pytest.raises(filelock.Timeout):
            filelock.FileLock(path).acquire(timeout=0)
    with filelock.FileLock(path, timeout=0):
        assert not is_free("RIO0")


def test_an_unusable_folder_names_the_setting(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TWEEZER_LOCK_DIR", str(tmp_path / "file" / "locks"))
    with pytest.raises(TweezerError, match="Set TWEEZER_LOCK_DIR"), hold_rig("RIO0", "a run"):
        pass
