"""Sleep, and the closing of the console."""

import ctypes
import json
import subprocess
import sys

import h5py

from tests.experiments import config, write_config
from tweezer_ctl.rig import open_bench

ES_CONTINUOUS, ES_SYSTEM_REQUIRED = 0x8000_0000, 1

# A console that is closed starts CtrlRoutine(CTRL_CLOSE_EVENT) in a new thread of the process,
# and ends the process when that returns, or after 5 s. So does this.
CLOSED_IN_THE_TRIALS = """
import ctypes, json, os, sys, threading, time
from ctypes import c_void_p
from sim_device.daq_card import simulated_card
from tweezer_ctl import Observer, run_experiment

def close_console():
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateThread.restype = c_void_p
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, c_void_p)
    before = dict(card.volts)
    thread = kernel.CreateThread(None, None, routine, c_void_p(2), 0, None)
    timed_out = kernel.WaitForSingleObject(c_void_p(thread), 5000)
    print(json.dumps([before, card.volts, timed_out]), flush=True)
    os._exit(0)

class InTheTrials(Observer):
    armed = False
    def scale(self, index, lambda_):
        self.armed = True
    def frames(self, frames):
        if self.armed and frames["tag"][-1]:
            self.armed = False
            threading.Thread(target=close_console).start()
            time.sleep(60)  # the worst case: a host that is busy with something else

with simulated_card() as card:
    run_experiment(sys.argv[1], sys.argv[2], observers=[InTheTrials()])
    time.sleep(60)
"""


def execution_state():
    """Setting it is the only way to read it."""
    set_state = ctypes.WinDLL("kernel32").SetThreadExecutionState
    set_state.argtypes, set_state.restype = [ctypes.c_uint32], ctypes.c_uint32
    state = set_state(ES_CONTINUOUS)
    set_state(ES_CONTINUOUS | state)
    return state


def test_the_pc_stays_awake_while_a_rig_is_open_and_no_longer():
    ctypes.WinDLL("kernel32").SetThreadExecutionState(ctypes.c_uint32(ES_CONTINUOUS))
    with open_bench(config(), "a test"):
        assert execution_state() & ES_SYSTEM_REQUIRED
    assert not execution_state() & ES_SYSTEM_REQUIRED


def test_closing_the_console_makes_the_rig_safe_within_its_5_s(tmp_path):
    path = write_config(tmp_path, device={"backend": "nidaqmx", "seed": 3}, trials=5000)
    done = subprocess.run(
        [sys.executable, "-c", CLOSED_IN_THE_TRIALS, path, tmp_path / "run.h5"],
        capture_output=True,
        text=True,
    )
    assert done.stdout, done.stderr
    before, after, timed_out = json.loads(done.stdout)
    assert before["ao1"] > 1.5
    assert (round(after["ao0"], 3), round(after["ao1"], 3)) == (5.0, 0.9)
    if timed_out:  # a busy machine had no time left to build the file
        assert (tmp_path / "run.h5.journal").exists()
    else:
        with h5py.File(tmp_path / "run.h5") as file:
            assert file.attrs["status"] == "interrupted"
