"""A simulated laser at the far end of a real pseudo-terminal."""

import os
import select
import threading
import time
from contextlib import contextmanager

import pytest


@contextmanager
def laser_port(laser):
    """The name of a serial port on which `laser` answers."""
    tty = pytest.importorskip("tty", reason="needs a pseudo-terminal", exc_type=ImportError)
    far, near = os.openpty()
    tty.setraw(near)
    done = threading.Event()

    def serve():
        while not done.is_set():
            heard = os.read(far, 256) if select.select([far], [], [], 0.01)[0] else b""
            os.write(far, laser.receive(heard))

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield os.ttyname(near)
    finally:
        done.set()
        thread.join()
        os.close(far)
        os.close(near)


def wait_for(condition, seconds=10.0):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"nothing happened in {seconds} s"
        time.sleep(0.005)
    return value
