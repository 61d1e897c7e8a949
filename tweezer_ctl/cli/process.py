"""What a command does only when it is the whole process: how it takes Ctrl-C, and how it ends.

A shell's loop goes on unless its child dies of SIGINT. So after a typed Ctrl-C the command
closes its files and then dies of the signal. A program that sent the signal gets the exit status.
"""

import atexit
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from tweezer_ctl.base.windows import stay_awake
from tweezer_ctl.cli.interpreter import tune_interpreter

# Python's handlers are not told who sent a signal. This child shares the terminal's process group
# and keeps SIGINT blocked, so one that is pending at the end was sent to the whole group. Where
# the system names the sender, that must also be the kernel (pid 0) and not a program.
_LISTENER = """
import signal, sys
sys.stdin.buffer.read(1)
if signal.SIGINT in signal.sigpending():
    if not hasattr(signal, "sigwaitinfo") or signal.sigwaitinfo([signal.SIGINT]).si_pid == 0:
        print("typed")
"""


@contextmanager
def whole_process() -> Iterator[None]:
    """The PC stays awake, and a Ctrl-C that is held down cannot cut the last messages short."""
    tune_interpreter()
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
        if listener := _start_listener():
            atexit.register(_die_if_typed, listener)  # the first registered, so the last to run
    try:
        with stay_awake():
            yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _interrupt(number: int, frame: object) -> None:
    error = sys.exception()
    while error is not None:
        if isinstance(error, KeyboardInterrupt | SystemExit | click.exceptions.Exit):
            return  # the command is already on its way out
        error = error.__context__
    raise KeyboardInterrupt


def _start_listener() -> "subprocess.Popen[bytes] | None":
    """None without a terminal, and on Windows, where the shell hears Ctrl-C for itself."""
    if sys.platform != "win32":
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # the child inherits it
        try:
            with suppress(OSError):
                os.close(os.open(os.ctermid(), os.O_RDONLY))
                return subprocess.Popen(
                    [sys.executable, "-I", "-S", "-c", _LISTENER],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
    return None


def _die_if_typed(listener: "subprocess.Popen[bytes]") -> None:
    if listener.communicate(b"\n")[0]:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
