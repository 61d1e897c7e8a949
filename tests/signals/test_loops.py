"""One Ctrl-C ends a loop of runs, in a shell and in Python."""

import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import pytest

from tests.experiments import config, write_config
from tests.tools import require
from tweezer_ctl import Observer, StopRequest, run_experiment

ROOT = Path(__file__).parents[2]
RUN = "from tweezer_ctl.cli.run import run; run()"
WAIT = """
import time, click
from tweezer_ctl.cli.common import Command
@click.command(cls=Command)
def wait():
    print("waiting", flush=True)
    time.sleep(60)
wait()
"""
ON_THE_TERMINAL = """
import fcntl, os, sys, termios
fcntl.ioctl(0, termios.TIOCSCTTY)
os.execv(sys.argv[1], sys.argv[1:])
"""


@contextmanager
def in_a_terminal(*command):
    """The process, in the foreground of a terminal of its own, and a way to type there."""
    pytest.importorskip("termios", reason="needs a pseudo-terminal", exc_type=ImportError)
    keyboard, terminal = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", ON_THE_TERMINAL, *command],
        stdin=terminal,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
        cwd=ROOT,
    ) as process:
        try:
            yield process, lambda keys: os.write(keyboard, keys)
        finally:
            process.kill()
            os.close(keyboard)
            os.close(terminal)


def test_a_typed_ctrl_c_ends_a_shells_loop_once_the_file_is_closed(tmp_path):
    pytest.importorskip("termios", reason="needs a pseudo-terminal", exc_type=ImportError)
    path = write_config(tmp_path, trials=500_000)
    run = shlex.join([sys.executable, "-c", RUN, str(path), "--no-report", "--output"])
    loop = f"for n in 1 2; do echo run $n; {run} {shlex.quote(str(tmp_path))}/$n.h5; done"
    with in_a_terminal(require("bash"), "-c", loop) as (shell, type_keys):
        next(line for line in shell.stdout if "500,000 trials" in line)
        type_keys(b"\x03")
        for line in shell.stdout:
            assert line != "run 2\n" and "Traceback" not in line
        assert shell.wait() == -signal.SIGINT
    assert sorted(path.name for path in tmp_path.iterdir()) == ["1.h5", "config.yaml"]
    with h5py.File(tmp_path / "1.h5") as file:
        assert file.attrs["status"] == "interrupted"


@pytest.mark.parametrize("how", ["typed", "held down", "sent", "sent to the group", "sent often"])
def test_only_a_typed_ctrl_c_changes_the_exit_status(how):
    with in_a_terminal(sys.executable, "-c", WAIT) as (process, type_keys):
        assert process.stdout.readline() == "waiting\n"
        press = {
            "typed": lambda: type_keys(b"\x03"),
            "held down": lambda: type_keys(b"\x03"),
            "sent to the group": lambda: os.killpg(process.pid, signal.SIGINT),
        }.get(how, lambda: process.send_signal(signal.SIGINT))
        press()
        while how in ("held down", "sent often") and process.poll() is None:
            press()
            time.sleep(0.001)
        assert process.stdout.read() == "error: interrupted.\n"
        assert process.wait() == (130 if "sent" in how else -signal.SIGINT)


class PressOnce(Observer):
    def __init__(self, stage):
        self.awaited = stage

    def stage(self, name):
        if self.awaited in name:
            self.awaited = "nothing more"
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(("stage", "status"), [("", "interrupted"), ("Analysing", "complete")])
def test_a_stop_request_as_a_block_ends_a_python_loop(tmp_path, stage, status):
    handler, statuses, ctrl_c = signal.getsignal(signal.SIGINT), [], [PressOnce(stage)]
    with StopRequest() as stop:
        for name in "abc":
            path = tmp_path / f"{name}.h5"
            results = run_experiment(config(), path, report=False, observers=ctrl_c, stop=stop)
            statuses.append(results.status)
    assert statuses == [status] and stop.requested
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]
    assert signal.getsignal(signal.SIGINT) is handler
