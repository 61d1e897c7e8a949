"""The commands as an operator runs them, on an X server of the test's own."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import Thread

import h5py
import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from hal.words import FRAME, Flag
from tests.tools import require
from tweezer_ctl import Observer, TweezerError, calibrate, run_experiment
from tweezer_ctl.cli import tweezer
from tweezer_ctl.cli.live.process import open_viewer

PATIENCE = 60  # s: only ever spent on a failure
BLUE, GREEN, VERMILION, ORANGE = 0x0072B2, 0x009E73, 0xD55E00, 0xE69F00
CAMERA_PANEL = np.s_[90:280, 480:780]
TWEEZER = [sys.executable, "-c", "from tweezer_ctl.cli import tweezer; tweezer()"]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return value


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class Desktop:
    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, name, config, command, *options):
        (self.folder / name).write_text(config)
        process = psutil.Popen(
            [*TWEEZER, command, name, *options],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,  # as a terminal gives each job a group
        )
        self.started.append(process)
        return process

    def window_once_it_says(self, process, words):
        assert any(words in line for line in process.stderr), f"it never said '{words}'"
        (window,) = process.children()
        self.started.append(window)
        return window

    def close_window(self, title):
        focus = [require("xdotool"), "search", "--sync", "--name", title, "windowfocus", "--sync"]
        # The search fails if another window vanishes while it is looked at.
        assert any(subprocess.run(focus, timeout=PATIENCE).returncode == 0 for _ in range(3))
        subprocess.run([require("xdotool"), "key", "ctrl+w"], check=True, timeout=PATIENCE)

    def pixels(self, colour, area=...):
        screen = np.fromfile(self.folder / "Xvfb_screen0", np.uint8)[-1280 * 800 * 4 :]
        return np.count_nonzero(screen.view("<u4").reshape(800, 1280)[area] & 0xFFFFFF == colour)


@pytest.fixture
def desktop(tmp_path, monkeypatch):
    options = ["-displayfd", "1", "-screen", "0", "1280x800x24", "-nolisten", "tcp", "-noreset"]
    command = [require("Xvfb"), *options, "-fbdir", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
        yield (desktop := Desktop(tmp_path))
        for process in desktop.started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        server.terminate()


def test_closing_freezing_or_killing_a_window_costs_a_run_no_tick(desktop):
    (config := desktop.folder / "run.yaml").write_text("calibration: {duration: 2 s}")
    calibrate(config, desktop.folder / "calibration.h5")
    # The trials last longer than the set-points that are queued ahead.
    config.write_text(
        "device: {sim: {paced: true}}\n"
        "calibration: {file: calibration.h5, duration: 1 s}\n"
        "protocol: {kind: pull, trials: 300}"
    )

    class Mishaps(Observer):
        def scale(self, index, lambda_):
            self.painted = [viewer.painted for viewer in viewers]
            frozen.process.send_signal(signal.SIGSTOP)
            killed.process.kill()
            closing.start()

        def work(self, work, direction):
            self.open = [viewer.is_open for viewer in viewers]

    closing, mishaps = Thread(target=desktop.close_window, args=["closed"]), Mishaps()
    with ExitStack() as stack:
        names = ("frozen", "killed", "closed")
        viewers = [stack.enter_context(open_viewer(name, True)) for name in names]
        frozen, killed, _ = viewers
        observers = [mishaps, *(viewer.feed for viewer in viewers)]
        run_experiment(config, desktop.folder / "run.h5", report=False, observers=observers)
        closing.join()
        assert all(mishaps.painted)
        assert mishaps.open == [True, False, False]

        frozen.process.send_signal(signal.SIGCONT)
        wait_for(lambda: desktop.pixels(GREEN) > 300)  # the work that it slept through
        show_broken_signals(frozen)
        frozen.process.send_signal(signal.SIGSTOP)
    assert not frozen.is_open
    assert [viewer.failure is None for viewer in viewers] == [True, False, True]

    with h5py.File(desktop.folder / "run.h5") as file:
        ticks, flags = (file[f"scales/0/frames/{column}"][()] for column in ("tick", "flags"))
        assert (file.attrs["status"], len(file["scales/0/work"])) == ("complete", 300)
    assert len(ticks) > 250_000
    assert np.all(np.diff(ticks) == 1)
    assert not np.any(flags & (Flag.DRY | Flag.UNDERRUN | Flag.OVERFLOW | Flag.MISSING))


def show_broken_signals(viewer):
    for count, level in ((1, 0), (3, -32768), (30_000, 32767), (30_000, [-32768, 32767])):
        frames, painted = np.zeros(count, FRAME), viewer.painted
        frames["tick"] = np.arange(count)
        frames["qpd_x"] = frames["qpd_y"] = frames["qpd_sum"] = np.resize(level, count)
        viewer.feed.frames(frames)
        wait_for(lambda painted=painted: viewer.painted > painted or not viewer.is_open)
        time.sleep(0.3)  # for the slow panels to take their turn


def test_the_monitor_shows_an_alarm_clears_it_and_ends_on_ctrl_c(desktop):
    config = "device: {sim: {faults: [{kind: lost_bead, at: 0 s, duration: 3 s}]}}\ncamera: {}"
    monitor = desktop.start("rig.yaml", config, "monitor")
    window = desktop.window_once_it_says(monitor, "Holding the trap")
    wait_for(lambda: desktop.pixels(VERMILION) > 10_000)
    wait_for(lambda: desktop.pixels(VERMILION) == 0 and desktop.pixels(BLUE) > 3000)
    wait_for(lambda: desktop.pixels(ORANGE, CAMERA_PANEL) > 30)  # the circle round the bead
    os.killpg(monitor.pid, signal.SIGINT)
    output, errors = monitor.communicate(timeout=PATIENCE)
    assert (monitor.returncode, output) == (130, "")
    assert errors.endswith("is at rest, at its holding power of 0.9 V. The rig is released.\n")
    assert "Traceback" not in errors
    assert has_ended(window)


def test_the_monitor_holds_the_rig_until_its_window_is_closed(desktop):
    monitor = desktop.start("rig.yaml", "device: {name: bench}", "monitor")
    desktop.window_once_it_says(monitor, "Holding the trap")
    with pytest.raises(TweezerError, match=r"the monitor of rig\.yaml"):
        calibrate(desktop.folder / "rig.yaml", desktop.folder / "calibration.h5")
    desktop.close_window("rig.yaml")
    _, errors = monitor.communicate(timeout=PATIENCE)
    assert monitor.returncode == 0, errors


def test_the_window_ends_with_a_program_that_is_killed(desktop):
    script = """if True:
        import sys
        from tweezer_ctl.cli.live import live_view
        with live_view("doomed"):
            print("open", file=sys.stderr)
            input()
    """
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, "-c", script], **pipes) as program:
        window = desktop.window_once_it_says(program, "open")
        program.kill()
    wait_for(lambda: has_ended(window))


def test_an_unpaced_run_gives_the_same_json_with_a_window(desktop, monkeypatch):
    monkeypatch.chdir(desktop.folder)
    Path("run.yaml").write_text("calibration: {duration: 2 s}\nprotocol: {kind: pull, trials: 300}")
    arguments = ["run", "run.yaml", "--json", "--no-report"]
    plain, live = (CliRunner().invoke(tweezer, arguments + extra) for extra in ([], ["--live"]))
    assert (live.exit_code, "live view" in live.stderr) == (0, False)
    assert json.loads(live.stdout)["scales"] == json.loads(plain.stdout)["scales"]
