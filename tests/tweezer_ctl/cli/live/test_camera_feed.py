"""The monitor's pictures, from the camera's thread to what the window is sent."""

import pickle
import time
from itertools import count

from hal.errors import DeviceError
from sim_device.camera import SimCamera
from tweezer_ctl.cli.live import camera_feed
from tweezer_ctl.cli.live.feed import Feed
from tweezer_ctl.config import Config
from tweezer_ctl.rig import open_bench


def test_a_camera_that_fails_blanks_its_panel_says_so_once_and_comes_back(monkeypatch):
    take, calls, feed, seen = SimCamera.take, count(), Feed(), []

    def flaky(camera):
        while feed._snapshots and len(seen) < 4:  # so that the test misses none
            time.sleep(0.001)
        if next(calls) in (1, 2):
            raise DeviceError("the cable is out.")
        return take(camera)

    monkeypatch.setattr(SimCamera, "take", flaky)
    for pause in ("_PAUSE", "_PAUSE_AFTER_FAILURE"):
        monkeypatch.setattr(camera_feed, pause, 0.001)
    config = Config.model_validate({"camera": {"region": [40, 30, 80, 60]}})
    with open_bench(config, "a test", feed) as bench, camera_feed.show_camera(bench, feed):
        while len(seen) < 4:
            if (news := feed.news()) and (status := pickle.loads(pickle.dumps(news))[0]).snapshot:
                seen.append(status.snapshot)
    assert [snapshot.view and len(snapshot.view.beads) for snapshot in seen] == [1, None, None, 1]
    assert status.log == ("warning: the cable is out.",)
    assert abs(seen[0].view.beads[0] + seen[0].corner - (77.3, 62.5)).max() < 1
