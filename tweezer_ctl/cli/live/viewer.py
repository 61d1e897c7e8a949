"""The window's process: `python -m tweezer_ctl.cli.live.viewer TITLE WITH_WORK`, fed on stdin."""

import os
import pickle
import signal
import sys
import threading
import traceback
from collections import deque
from contextlib import suppress
from typing import Any, NoReturn

from tweezer_ctl.cli.live.messages import PAINTED, Status

_WAITING = 16  # messages. Older ones are dropped, so that a stuck window still sees the pipe end
_POLL = 5  # ms


def _receive(inbox: deque[tuple[Status, bytes]]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.append(pickle.load(sys.stdin.buffer))
    os._exit(0)  # the pipe ends when the run does, however it died


def _fail(text: str) -> NoReturn:
    print(text, file=sys.stderr, flush=True)
    os._exit(1)


def _on_qt_message(kind: Any, context: object, text: str) -> None:
    if kind.name == "QtFatalMsg":
        os._exit(1)  # before Qt dumps core or opens a dialog. Its warnings have named the cause
    if kind.name != "QtDebugMsg":
        print(text, file=sys.stderr, flush=True)


def main(title: str, with_work: bool) -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.setswitchinterval(2e-4)  # or each of Qt's calls into Python waits 5 ms for a fit
    # Qt would carry on after an exception, with a window that looks alive and is not.
    sys.excepthook = lambda kind, error, trace: _fail("".join(traceback.format_exception(error)))

    import pyqtgraph as pg
    from PySide6 import QtCore

    from tweezer_ctl.cli.live.window import Window

    QtCore.qInstallMessageHandler(_on_qt_message)
    application = pg.mkQApp("tweezer")
    window = Window(title, with_work)
    window.show()
    inbox: deque[tuple[Status, bytes]] = deque(maxlen=_WAITING)
    # Not before the imports: on Windows, loading a DLL can wait for a read of stdin to end.
    threading.Thread(target=_receive, args=(inbox,), daemon=True).start()

    def refresh() -> None:
        if news := [inbox.popleft() for _ in range(len(inbox))]:
            window.show_news(news)
        window.draw_a_slow_panel()

    def report() -> None:
        try:
            os.write(sys.stdout.fileno(), PAINTED + b"%d\n" % window.painted)
        except OSError:
            os._exit(0)

    timers = [QtCore.QTimer(), QtCore.QTimer()]
    for timer, job, period in zip(timers, (refresh, report), (_POLL, 100), strict=True):
        timer.timeout.connect(job)
        timer.start(period)
    os._exit(application.exec())  # a tidy exit would wait for the thread that reads stdin


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2] == "1")
