"""The monitor's loop, in virtual time and with no window."""

import numpy as np
import pytest

from hal.words import FRAME
from tweezer_ctl import load_config
from tweezer_ctl.cli.live.feed import Feed
from tweezer_ctl.cli.live.monitor import hold
from tweezer_ctl.rig import open_bench


def watch(tmp_path, faults, seconds):
    """The status and the frames at each look."""
    (path := tmp_path / "rig.yaml").write_text(f"device: {{sim: {{faults: [{faults}]}}}}")
    feed, looks = Feed(), []
    with open_bench(load_config(path), "a test", feed) as bench:
        hold(bench, feed, seconds, lambda: not looks.append(feed.news()))
    return [status for status, _ in looks], np.frombuffer(b"".join(w for _, w in looks), FRAME)


def test_a_healthy_rig_rests_and_raises_no_alarm(tmp_path):
    statuses, frames = watch(tmp_path, "", 20)
    assert statuses[-1].now == pytest.approx(20, abs=0.41)
    assert statuses[-1].log == ()
    assert (set(np.unique(frames["aod_x"])), set(np.unique(frames["power"]))) == ({16384}, {2949})


@pytest.mark.parametrize("start", [0, 3.1])
@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("lost_bead", "the bead is lost"),
        ("no_light", "the detector's light is lost"),
        ("saturated_light", "the detector is saturated"),
        ("interlock", "the laser's interlock is open"),
    ],
)
def test_an_alarm_stands_while_its_fault_does_and_then_clears(tmp_path, kind, cause, start):
    statuses, _ = watch(tmp_path, f"{{kind: {kind}, at: {start} s, duration: 10 s}}", 22)
    during = [status for status in statuses if start + 1.5 < status.now < start + 10]
    after = [status for status in statuses if status.now > start + 14]
    assert during and all(cause in status.standing for status in during)
    assert after and all(status.standing == () for status in after)
    assert sum(cause in line for line in statuses[-1].log) == 2  # raised once, and cleared once


def test_catching_the_first_bead_is_not_taken_for_dirt(tmp_path):
    statuses, _ = watch(tmp_path, "{kind: lost_bead, at: 0 s, duration: 3 s}", 8)
    assert statuses[-1].alarms == 1


@pytest.mark.parametrize(("kind", "words"), [("second_bead", "dirt"), ("lost_frames", "1,000 of")])
def test_a_step_is_reported_and_then_taken_as_usual(tmp_path, kind, words):
    statuses, _ = watch(tmp_path, f"{{kind: {kind}, at: 2.1 s}}", 6)
    assert words in statuses[-1].log[0]
    assert statuses[-1].standing == ()
