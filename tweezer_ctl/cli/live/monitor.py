"""Watching a rig that is at rest.

No set-point is ever sent: the loop's safe state is what holds the bead, so no way out moves it.
"""

import math
from collections.abc import Callable

from tweezer_ctl.base.errors import TweezerError
from tweezer_ctl.calibration.reuse import age_warnings, stored_calibration
from tweezer_ctl.cli.live.alignment import AlignmentWatch
from tweezer_ctl.cli.live.camera_feed import show_camera
from tweezer_ctl.cli.live.feed import Feed
from tweezer_ctl.cli.live.process import open_viewer
from tweezer_ctl.config import Config
from tweezer_ctl.rig import Alarm, Bench, StopRequest, open_bench
from tweezer_ctl.rig.observer import Observer, Observers
from tweezer_ctl.rig.stream import Link


class _Terminal(Observer):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say

    def alarm(self, alarm: Alarm) -> None:
        self._say(f"alarm: {alarm}.")

    def message(self, text: str) -> None:
        self._say(text)


def monitor_rig(config: Config, seconds: float | None, say: Callable[[str], None]) -> bool:
    """Until the window closes, the time is up, or a signal comes. Returns True for a signal."""
    calibration = stored_calibration(config) if config.calibration.file else None
    stop = StopRequest()
    with open_viewer(config.source.name, with_work=False) as viewer:
        observer = Observers([viewer.feed, _Terminal(say)])
        if calibration:
            observer.calibrated(calibration)
            for warning in age_warnings(calibration, config):
                observer.message(f"warning: {warning}")
        purpose = f"the monitor of {config.source.name}"
        with (
            open_bench(_paced(config), purpose, observer, stop) as bench,
            show_camera(bench, viewer.feed),
        ):
            say("Holding the trap. To end, close the window or press Ctrl-C.")
            hold(bench, viewer.feed, seconds, lambda: viewer.is_open and not stop.requested)
    if bench.rig_state.safe:  # otherwise the bench has said so
        say(f"{bench.rig_state} The rig is released.")
    if viewer.failure:
        raise TweezerError(viewer.failure)
    return stop.requested


def hold(bench: Bench, feed: Feed, seconds: float | None, wanted: Callable[[], bool]) -> None:
    observer, link = bench.observer, Link(bench.device, bench.config.device.block_size)
    link.on_frames = observer.frames
    watch = AlignmentWatch(bench, observer.alarm, observer.message)
    observer.stage(f"Holding the trap at rest, with a drive of {bench.rig.baseline_power:g} V")
    feed.standing(())
    bench.device.discard_frames()
    while wanted() and link.now * bench.rig.tick < (seconds or math.inf):
        watch.inspect(*link.read(link.chunk))
        feed.standing(alarm.cause for alarm in watch.standing.values())


def _paced(config: Config) -> Config:
    sim = config.device.sim.model_copy(update={"paced": True})
    return config.model_copy(update={"device": config.device.model_copy(update={"sim": sim})})
