"""Two things that only Windows needs: staying awake, and hearing that the console is closing.

On other systems each block does nothing.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x8000_0000, 0x1
_CTRL_CLOSE_EVENT = 2
_CLOSE_TIMEOUT = 5.0  # s after the event, at which Windows ends the process


@contextmanager
def stay_awake() -> Iterator[None]:
    """Keep an idle PC from sleeping. The display may still turn off."""
    if sys.platform != "win32":
        yield
    else:
        set_state = ctypes.WinDLL("kernel32").SetThreadExecutionState
        set_state.argtypes, set_state.restype = [ctypes.c_uint32], ctypes.c_uint32
        before = set_state(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
        try:
            yield
        finally:
            set_state(_ES_CONTINUOUS | before)


@contextmanager
def on_console_close(stop: Callable[[], None]) -> Iterator[None]:
    """Closing the console calls `stop`, from another thread, and then waits for this block to end.

    Windows ends the process as soon as its HandlerRoutine returns, and raises no exception in it.
    """
    if sys.platform != "win32":
        yield
    else:
        finished = threading.Event()

        @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint32)
        def handler(event: int) -> bool:
            if event != _CTRL_CLOSE_EVENT:
                return False  # Ctrl-C and Ctrl-Break go on to become signals
            stop()
            finished.wait(_CLOSE_TIMEOUT)
            return True

        _set_console_handler(handler, True)
        try:
            yield
        finally:
            finished.set()
            _set_console_handler(handler, False)


if sys.platform == "win32":
    _set_console_handler = ctypes.WinDLL("kernel32").SetConsoleCtrlHandler
