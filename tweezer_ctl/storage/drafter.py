"""Building a run's file from its journal while the run goes on, in a process of its own.

The draft only saves time. It is used if it provably holds the whole journal, and whatever else
becomes of it or of its process, the file is built from the journal as if there had been none.
"""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

from tweezer_ctl.storage.datasets import open_to_write
from tweezer_ctl.storage.disk import draft_path, journal_path
from tweezer_ctl.storage.records import Reader
from tweezer_ctl.storage.replay import replay
from tweezer_ctl.storage.stored import Lengths, read_appended

_FINISH = b"finish"
_POLL = 0.05  # s
_SYNC_INTERVAL = 1.0  # s, so that little is left to sync at the end
_RESERVE = 500e6  # bytes. With less than this free, the journal gets the draft's room too
_PATIENCE, _SLOWEST = 10.0, 100e6  # s, and bytes of the journal a second
# It gives way to the run, but only a little, or on a busy computer the run would wait for it.
# Windows has no such step: there a lower class runs only when nothing else will.
_NICENESS = 4


class Drafter:
    """The run's side. Leaving its `with` block ends the process and removes what it left."""

    def __init__(self, run_path: Path) -> None:
        self._run_path = run_path
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Once the journal of a new file has been created."""
        if not Path(sys.executable or "").name.lower().startswith("python"):
            return  # Python is embedded, as in LabVIEW, and that program must not be started again
        with suppress(OSError):
            self._process = subprocess.Popen(
                # -P, or a file in the user's folder could stand in for a module.
                [sys.executable, "-P", "-m", __name__, self._run_path.absolute()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # out of reach of the terminal's Ctrl-C
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # on Windows
            )

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def finish(self) -> None:
        """Once the journal is closed, have the draft completed and read back. It does not wait."""
        if (process := self._process) and (orders := process.stdin):
            process.stdin = None  # or `communicate` would flush it after it has been closed
            with suppress(OSError), orders:
                orders.write(_FINISH)

    def hand_over(self, reader: Reader, target: Path) -> Lengths | None:
        """Rename the draft to `target`, if it holds all of the closed journal of `reader`.

        Returns what has been read back already, or None if there is no such draft.
        """
        if not (process := self._process):
            return None
        self.finish()
        whole = reader.skim()  # before the wait, since a long run's journal has left the cache
        deadline = time.monotonic() + _PATIENCE + reader.size / _SLOWEST
        while time.monotonic() < deadline:
            try:
                # In short waits, since Ctrl-C cannot break into one on Windows.
                fingerprint, read_back = json.loads(process.communicate(timeout=_POLL)[0])
                if process.returncode or fingerprint != whole:
                    break
                draft_path(self._run_path).replace(target)
                return dict(read_back)
            except subprocess.TimeoutExpired:
                continue
            except (OSError, ValueError):
                break
        self._end()
        return None

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()
            with suppress(OSError):
                draft_path(self._run_path).unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._end()


class _Follower:
    """The other side. Its input ends when the run's process does, however that ends."""

    def __init__(self, run_path: Path) -> None:
        self._journal, self._draft = journal_path(run_path), draft_path(run_path)
        self._told, self._order = threading.Event(), b""
        threading.Thread(target=self._listen, daemon=True).start()
        threading.Thread(target=self._keep_synced, daemon=True).start()

    def build(self) -> None:
        """Prints the fingerprint of the records that the draft holds, and what was read back."""
        self._is_closed(_POLL)  # if the run was killed as this started, a new one may own the name
        self._draft.unlink(missing_ok=True)
        try:
            with self._journal.open("rb") as journal, open_to_write(self._draft) as file:
                reader = Reader(journal, str(self._journal))
                replay(file, self._payloads(reader))
            print(json.dumps([reader.fingerprint, read_appended(self._draft)]), flush=True)
        except BaseException:
            self._draft.unlink(missing_ok=True)
            raise

    def _payloads(self, reader: Reader) -> Iterator[bytes]:
        closed = False
        while not closed:
            closed = self._is_closed(_POLL)
            if shutil.disk_usage(self._draft.parent).free < _RESERVE:
                raise OSError("the disk is nearly full")
            for payload in reader.read_on():
                self._is_closed(0)
                yield payload

    def _is_closed(self, wait: float) -> bool:
        """Whether the run has closed the journal. Raises EOFError if it has gone instead."""
        told = self._told.wait(wait) if wait else self._told.is_set()
        if told and self._order != _FINISH:
            raise EOFError("the run has gone")
        return told

    def _listen(self) -> None:
        self._order = sys.stdin.buffer.raw.readall()  # type: ignore[union-attr]
        self._told.set()

    def _keep_synced(self) -> None:
        while not self._told.wait(_SYNC_INTERVAL):
            with suppress(OSError), self._draft.open("r+b") as file:
                os.fsync(file.fileno())


def _main(run_path: Path) -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)
    _Follower(run_path).build()
    os._exit(0)  # the run is waiting, and nothing here needs tidying


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
