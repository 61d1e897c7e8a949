"""Starting the window's process, writing to it from a thread, and ending it.

It is a plain subprocess, because multiprocessing would import the user's script again on Windows.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import IO

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.live.feed import Feed
from tweezer_ctl.cli.live.messages import PAINTED
from tweezer_ctl.rig.observer import Observer

_LONGEST_START = 90.0  # s: a virus scanner may read all of Qt first
_POLL = 0.01  # s
_UNPACED_POLL = 0.2  # s: here each look takes time from the simulation
_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
_ON_LINUX = sys.platform == "linux"
_DISPLAY_CURE = "Start it from the desktop" + (", or connect with 'ssh -X'." if _ON_LINUX else ".")
_LIBRARIES = ", such as libxcb-cursor0 or libegl1" if _ON_LINUX else ""


@contextmanager
def live_view(title: str) -> Iterator[Observer]:
    """An observer that shows a run in a window. Raises InputError if none can be opened."""
    with open_viewer(title, with_work=True) as viewer:
        yield viewer.feed
    if viewer.failure:
        print(f"warning: {viewer.failure} The run was not affected.", file=sys.stderr)


@contextmanager
def open_viewer(title: str, with_work: bool) -> Iterator["Viewer"]:
    if not all(map(find_spec, ("pyqtgraph", "PySide6"))):
        raise InputError(
            'the live view needs pyqtgraph and PySide6. Run pip install ".[live]" in the checkout.'
        )
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, _DISPLAYS)):
        raise InputError(f"the live view needs a display, and there is none. {_DISPLAY_CURE}")
    with tempfile.TemporaryFile() as complaints:
        viewer = Viewer(title, with_work, complaints)
        try:
            viewer.await_window()
            yield viewer
        finally:
            viewer.close()


class Viewer:
    """The window's process. Only the two threads here ever wait for it while the rig is open."""

    def __init__(self, title: str, with_work: bool, complaints: IO[bytes]) -> None:
        self.feed = Feed()
        self.painted = 0  # frames with new data that have reached the screen
        self.failure: str | None = None  # set by `close`, unless the window ended properly
        self._complaints = complaints
        self._answered, self._done = threading.Event(), threading.Event()
        self._shown = False
        self.process = subprocess.Popen(
            # -P, or a file in the user's folder could stand in for a module.
            [sys.executable, "-P", "-m", "tweezer_ctl.cli.live.viewer", title, str(int(with_work))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            env=os.environ
            | {"PYQTGRAPH_QT_LIB": "PySide6", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            # Out of reach of the terminal's Ctrl-C. Each system ignores the other's way.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._threads = [
            threading.Thread(target=job, name="live view", daemon=True)
            for job in (self._send, self._listen)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def is_open(self) -> bool:
        return self.process.poll() is None

    def await_window(self) -> None:
        # In short waits, since Ctrl-C cannot break into one on Windows.
        if not any(self._answered.wait(0.1) for _ in range(round(_LONGEST_START / 0.1))):
            raise InputError(f"no window opened within {_LONGEST_START:g} s. {_DISPLAY_CURE}")
        if not self._shown:
            raise InputError(
                f"the live view could not open a window. {_DISPLAY_CURE} If there is a display, "
                f"Qt may lack a system library{_LIBRARIES}. It said:\n  "
                + "\n  ".join(self._last_words(4))
            )

    def close(self) -> None:
        if status := self.process.poll():
            cause = self._last_words(1) if status == 1 else []
            self.failure = f"the live view ended early ({''.join(cause) or f'status {status}'})."
        self._done.set()
        self.process.kill()  # it holds nothing, and may be too frozen to be asked
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        for thread in self._threads:
            thread.join(5)

    def _last_words(self, count: int) -> list[str]:
        self._complaints.seek(0)
        lines = self._complaints.read().decode(errors="replace").splitlines()
        return [line for line in lines if line.strip()][-count:]

    def _send(self) -> None:
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as pipe:  # the window may have gone
            while not self._done.wait(_POLL if self.feed.real_time else _UNPACED_POLL):
                if news := self.feed.news():
                    pickle.dump(news, pipe)
                    pipe.flush()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as pipe:
            for line in pipe:
                if line.startswith(PAINTED):
                    self.painted, self._shown = int(line.removeprefix(PAINTED)), True
                    self._answered.set()
        self._answered.set()
