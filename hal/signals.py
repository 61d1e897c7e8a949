"""Keeping Ctrl-C and the other stop signals out of code that must not be cut short."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

# SIGINT is first, so it is the first to be held and the last to be let go.
STOP_SIGNALS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
)


def on_main_thread() -> bool:
    """Python runs signal handlers in the main thread, and lets no other thread set them."""
    return threading.current_thread() is threading.main_thread()


class SignalsHeld:
    """Stop signals that arrive inside this block are delivered when it ends.

    `on_signal` is called as each arrives. It may raise, to get out of a call that hangs.
    """

    def __init__(self, on_signal: Callable[[], None] | None = None) -> None:
        self._on_signal = on_signal

    def __enter__(self) -> None:
        self._handlers: dict[int, Any] = {}
        self._held: list[int] = []
        for number in STOP_SIGNALS if on_main_thread() else ():
            # None is a handler that was not set from Python, and so cannot be put back.
            if signal.getsignal(number) not in (None, signal.SIG_IGN):
                self._handlers[number] = signal.signal(number, self._hold)

    def __exit__(self, *exception: object) -> None:
        for number, handler in reversed(self._handlers.items()):
            signal.signal(number, handler)
        for number in self._held:
            signal.raise_signal(number)

    def _hold(self, number: int, frame: FrameType | None) -> None:
        self._held += [number]
        # Handlers nest, so in a flood of signals one that made a call would exhaust the stack.
        on_signal, self._on_signal = self._on_signal, None
        if on_signal:
            try:
                on_signal()
            finally:
                self._on_signal = on_signal
