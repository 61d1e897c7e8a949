"""Progress on standard error: a bar in a terminal, and a line for each stage in a log."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from queue import Empty, SimpleQueue
from threading import Thread

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from hal.rig import Rig
from hal.words import Frames
from tweezer_ctl.rig import Alarm
from tweezer_ctl.rig.observer import Observer

_REFRESH = 0.2  # s
_LOG_EVERY = 60.0  # s
_LOGGED_FALL = 0.6  # a log gets a line whenever the error of ΔF has fallen to this share


class ProgressObserver(Observer):
    """Only counts and queues. A console that blocks, as on Windows while text is selected, then
    holds up the display's thread and never the one that feeds the rig.
    """

    def __init__(self) -> None:
        self.lines: SimpleQueue[str | None] = SimpleQueue()
        self.alarms_shown: list[Alarm] = []
        self.name, self.log_stages = "Starting", False
        self.done = self.total = 0.0
        self.count = ""  # of the trials, while they are played
        self._logged_error = math.inf
        self._logged = time.monotonic()
        self._tick, self._real_time, self._began = 0.0, False, 0.0

    def opened(self, rig: Rig, real_time: bool) -> None:
        self._tick, self._real_time = rig.tick, real_time
        self._began = self._began or time.monotonic()  # a batch opens the rig for each run

    def stage(self, name: str) -> None:
        self.name, self.count = name, ""
        self._logged_error = math.inf
        self._log()

    def trials_recorded(self, done: int, total: int) -> None:
        self.count = f", {done:,} done"

    def precision(self, error: float, asked: float) -> None:
        self.count = f"{self.count.partition(', ΔF')[0]}, ΔF ± {error:#.3g} kT"
        if error < _LOGGED_FALL * self._logged_error:
            self._logged_error = error
            self._log()

    def _log(self) -> None:
        self._logged = time.monotonic()
        if self.log_stages:
            self.lines.put(f"{self.name}{self.count} {self.time_left()}".strip())

    def remind(self) -> None:
        if time.monotonic() > self._logged + _LOG_EVERY:
            self._log()

    def forecast(self, rig_seconds: float) -> None:
        self.total = self.done + rig_seconds

    def frames(self, frames: Frames) -> None:
        self.done += len(frames) * self._tick

    def alarm(self, alarm: Alarm) -> None:
        if not alarm.fatal:  # which is printed as the error that it causes
            self.alarms_shown.append(alarm)
            self.lines.put(f"alarm: {alarm}.")

    def message(self, text: str) -> None:
        self.lines.put(text)

    def time_left(self) -> str:
        if not (self.total > self.done and (self.done or self._real_time)):
            return ""
        pace = 1.0 if self._real_time else (time.monotonic() - self._began) / self.done
        return f"({timedelta(seconds=round((self.total - self.done) * pace))} left)"


@contextmanager
def progress_display(log_stages: bool = True) -> Iterator[ProgressObserver]:
    """Without `log_stages`, a log gets only the messages and alarms."""
    progress = ProgressObserver()
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    progress.log_stages = log_stages and not console.is_terminal
    thread = Thread(target=_display, args=(progress, console), daemon=True)
    thread.start()
    try:
        yield progress
    finally:
        progress.lines.put(None)
        thread.join()


def _display(progress: ProgressObserver, console: Console) -> None:
    columns = (
        TextColumn("{task.description:<42}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[left]}", markup=False),
    )
    bar = Progress(
        *columns,
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    with suppress(OSError), bar:  # the terminal may have gone
        task = bar.add_task("", left="")
        while True:
            try:
                if (line := progress.lines.get(timeout=_REFRESH)) is None:
                    return
                console.print(line, soft_wrap=True)
            except Empty:
                progress.remind()
            total = max(progress.total, progress.done, 1e-9)
            bar.update(
                task,
                description=progress.name + progress.count,
                completed=progress.done,
                total=total,
                left=progress.time_left(),
            )
            bar.refresh()
