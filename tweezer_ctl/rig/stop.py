"""Stopping on request. The first signal asks for a tidy stop, and the second for one at once."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Self

from hal.signals import STOP_SIGNALS, on_main_thread
from tweezer_ctl.base.windows import on_console_close, stay_awake

_SET_UP_AND_CLEAN_UP = {"__enter__", "__exit__", "enter_context"}


class Stopped(Exception):
    """The work stopped at a tidy point, on request."""


class StopRequest:
    """Set by Ctrl-C or another stop signal, or by `request` from any thread.

    As a `with` block it ends a loop of runs. It hears signals throughout the block, and once a stop
    is requested, the next run that is given it leaves the block instead of starting.
    """

    def __init__(self) -> None:
        self.requested = False
        self.urgent = False  # the trial is not to be finished
        self._explain: Callable[[], None] | None = None  # set while signals are heard
        self._loop: ExitStack | None = None
        self._in_handler = False

    def request(self) -> None:
        """Ask the run to finish its trial, make the rig safe and close its file."""
        self.requested = True

    def check(self) -> None:
        """Call this where stopping is tidy. Raises Stopped, or KeyboardInterrupt if urgent."""
        self.check_urgent()
        if self.requested:
            raise Stopped

    def check_urgent(self) -> None:
        """Raise the KeyboardInterrupt that a signal could not raise when it came."""
        if self.requested and self.urgent:
            raise KeyboardInterrupt

    def check_before_run(self) -> None:
        """Leave this request's `with` block, if there is one and a stop was requested."""
        if self._loop and self.requested:
            raise Stopped

    @contextmanager
    def on_signals(self, explain: Callable[[], None] | None = None) -> Iterator[None]:
        """Hear the stop signals, and keep the PC awake. Blocks may be nested.

        The first signal calls `explain`. Later ones raise KeyboardInterrupt, but never inside a
        clean-up, so no number of them can keep the rig from being made safe.
        """
        outer = self._explain
        with ExitStack() as stack:
            stack.callback(setattr, self, "_explain", outer)
            self._explain = explain or outer or (lambda: None)
            if not outer:
                handles = on_main_thread()
                stack.enter_context(stay_awake())
                stack.enter_context(on_console_close(lambda: self._console_closed(handles)))
                for number in STOP_SIGNALS if handles else ():
                    # SIGHUP is ignored under nohup, which means it.
                    if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                        before = signal.signal(number, self._on_signal)
                        stack.callback(signal.signal, number, before)
            yield

    def __enter__(self) -> Self:
        self._loop = ExitStack()
        self._loop.enter_context(self.on_signals())
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        loop, self._loop = self._loop, None
        if loop:
            loop.close()
        return isinstance(error, Stopped)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.urgent, self.requested = self.requested, True
        if self._in_handler:  # handlers nest, and a flood of signals would exhaust the stack
            return
        try:
            self._in_handler = True
            if not self.urgent and self._explain:
                self._explain()
            elif self.urgent and not _is_cleaning_up(frame):
                raise KeyboardInterrupt
        finally:
            self._in_handler = False

    def _console_closed(self, signals_are_heard: bool) -> None:
        self.requested = self.urgent = True
        if signals_are_heard:
            signal.raise_signal(signal.SIGINT)  # wakes a main thread that waits or computes


def _is_cleaning_up(frame: FrameType | None) -> bool:
    """Whether an exception is being handled, or a `with` block entered or left.

    A flag that the clean-up set would leave a gap just before it. The stack leaves none.
    """
    while frame and frame.f_code.co_name not in _SET_UP_AND_CLEAN_UP:
        frame = frame.f_back
    return frame is not None or sys.exception() is not None
