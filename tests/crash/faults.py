"""Run work in a forked child that is killed, or finds the disk full, at a chosen moment.

Linux only. The parent must have been started by `run_preloaded`, so that shim.cpp is loaded.
"""

import ctypes
import enum
import json
import os
import signal
import subprocess
import sys
import tempfile
import traceback
from dataclasses import dataclass
from multiprocessing.sharedctypes import RawValue
from pathlib import Path

from tweezer_ctl.base.errors import TweezerError

CHECKOUT = Path(__file__).parents[2]
KILLED = -signal.SIGKILL if os.name == "posix" else None


class Fault(enum.IntEnum):
    NONE = 0
    KILL = 1  # before the call
    KILL_MIDWAY = 2  # with half of a write done
    DISK_FULL = 3  # half of this write is done, and no later one


@dataclass(frozen=True)
class Outcome:
    status: int  # the exit status, or minus the signal
    calls: int  # writes, syncs, renames and unlinks, if the child lived to tell
    output: str


def run_preloaded(module, *arguments, compiler="g++"):
    """Run `python -m module` with the shim, and return the JSON document that it prints."""
    with tempfile.TemporaryDirectory() as scratch:
        shim = Path(scratch) / "shim.so"
        source = Path(__file__).with_name("shim.cpp")
        subprocess.run([compiler, "-shared", "-fPIC", "-o", shim, source, "-ldl"], check=True)
        settings = {"LD_PRELOAD": str(shim), "TMPDIR": scratch, "TWEEZER_LOCK_DIR": scratch}
        done = subprocess.run(
            [sys.executable, "-m", module, *map(str, arguments)],
            env=os.environ | settings | {"OMP_NUM_THREADS": "1"},
            cwd=CHECKOUT,
            stdout=subprocess.PIPE,
            check=True,
        )
    return json.loads(done.stdout)


def in_child(work, folder, fault=Fault.NONE, at=0, kill_after=None):
    """Call `work` with `fault` at call number `at` in `folder`, or a kill after so many seconds."""
    libc, calls = ctypes.CDLL(None), RawValue("q", -1)
    with tempfile.TemporaryFile() as output:
        child = os.fork()
        if child == 0:
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
            libc.shim_arm(os.fsencode(folder), int(fault), ctypes.c_long(at))
            # SIGALRM has no handler: like SIGKILL, it ends the process wherever it is.
            signal.setitimer(signal.ITIMER_REAL, kill_after or 0)
            status = _status_of(work)
            signal.setitimer(signal.ITIMER_REAL, 0)
            calls.value = libc.shim_calls()
            libc.exit(status)  # not os._exit: HDF5's own clean-up must survive too
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        output.seek(0)
        said = output.read().decode(errors="replace")
    assert "Traceback" not in said, f"{fault.name} at call {at}:\n{said}"
    return Outcome(KILLED if status == -signal.SIGALRM else status, calls.value, said)


def _status_of(work):
    try:
        work()
    except SystemExit as stop:
        return stop.code or 0
    except TweezerError as error:
        print(error)
        return 1
    except BaseException:
        traceback.print_exc()
        return 70
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0
