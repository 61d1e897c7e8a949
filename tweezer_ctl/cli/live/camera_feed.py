"""The monitor's pictures. They are taken in a thread, so that a slow camera loses no frames."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hal.errors import DeviceError
from tweezer_ctl.cli.live.feed import Feed
from tweezer_ctl.cli.live.messages import Snapshot
from tweezer_ctl.rig import Bench
from tweezer_ctl.rig.camera import Viewfinder, open_camera

_PAUSE = 0.1  # s between two pictures
_PAUSE_AFTER_FAILURE = 1.0


@contextmanager
def show_camera(bench: Bench, feed: Feed) -> Iterator[None]:
    """Feed the window with pictures for the length of the block, if the config has a camera."""
    if bench.config.camera is None:
        yield
        return
    done = threading.Event()
    with open_camera(bench.config, bench.device) as viewfinder:
        feed.snapshot(_snapshot(viewfinder))  # here, a wrong region is an error and not a caption
        job = (viewfinder, bench, feed, done)
        thread = threading.Thread(target=_keep_looking, args=job, name="camera", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def _snapshot(viewfinder: Viewfinder) -> Snapshot:
    view, region = viewfinder.look(), viewfinder.section.region
    corner = region[:2] if region else (0, 0)
    return Snapshot(view, viewfinder.section.spot_radius, corner)


def _keep_looking(viewfinder: Viewfinder, bench: Bench, feed: Feed, done: threading.Event) -> None:
    failed = False
    while not done.wait(_PAUSE_AFTER_FAILURE if failed else _PAUSE):
        try:
            feed.snapshot(_snapshot(viewfinder))
            failed = False
        except (
            Exception
        ) as error:  # or the last picture would stay on the screen as if it were live
            feed.snapshot(Snapshot(None))
            if not failed:
                said = error if isinstance(error, DeviceError) else f"the camera failed: {error!r}"
                bench.observer.message(f"warning: {said}")
            failed = True
