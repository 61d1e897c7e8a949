"""Ctrl-C and its kin. The first asks the run to stop, and the second makes it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Stopped(Exception):
    """The work stopped at a tidy point, on request."""


class StopRequest:
    """Set by a signal, or by `request` from any thread."""

    def __init__(self) -> None:
        self.requested = False

    def request(self) -> None:
        self.requested = True

    def check(self) -> None:
        if self.requested:
            raise Stopped

    @contextmanager
    def on_signals(self, explain: Callable[[], None]) -> Iterator[None]:
        """The first signal calls `explain`, and the second raises KeyboardInterrupt."""

        def handle(number: int, frame: object) -> None:
            if self.requested:
                raise KeyboardInterrupt
            self.request()
            explain()

        numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
            numbers.remove(signal.SIGHUP)  # nohup means it
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        before = {number: signal.signal(number, handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
