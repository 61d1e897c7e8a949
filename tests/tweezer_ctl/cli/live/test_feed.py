"""From the hooks to the window's history, with no process between them."""

import numpy as np
import pytest

from hal.rig import Rig
from hal.words import FRAME
from tweezer_ctl.cli.live.feed import Feed
from tweezer_ctl.cli.live.history import History, envelope
from tweezer_ctl.rig import Alarm

BLOCK = 2000


def block(start, count=BLOCK):
    frames = np.zeros(count, FRAME)
    frames["tick"] = np.arange(start, start + count) % 2**32
    frames["qpd_sum"] = 8192
    return frames


@pytest.fixture
def feed():
    feed = Feed()
    feed.opened(Rig(), True)
    return feed


def test_each_frame_arrives_once_and_as_it_was_even_as_the_tick_wraps(feed):
    history, first = History(), 2**32 - 3000
    for start in range(first, first + 5 * BLOCK, BLOCK):
        feed.frames(frames := block(start))
        frames["qpd_sum"] = 0  # a device may use its buffer again
        status, words = feed.news()
        history.add(status, words)
    assert np.array_equal(history.frames, block(first, 5 * BLOCK))
    assert np.array(history.sums) == pytest.approx(np.array([(0.04 * n, 2.5) for n in range(1, 6)]))
    assert feed.news() is None


def test_a_feed_that_nobody_reads_keeps_two_seconds_and_all_the_work(feed):
    feed.scale(0, 4.0)
    for n in range(500):
        feed.frames(block(n * BLOCK))
        feed.work(np.array([1.0, 2.0]), np.array([1, -1]))
        feed.alarm(Alarm("no_light", n, n, n))
    status, words = feed.news()
    assert np.array_equal(np.frombuffer(words, FRAME), block(450 * BLOCK, 50 * BLOCK))
    assert status.now == pytest.approx(20)
    assert status.work.trials.tolist() == [500, 500]
    assert (status.alarms, len(status.log)) == (500, 50)
    assert "at 499.0 s" in status.log[-1]
    feed.scale(1, 10.0)
    assert feed.news()[0].work is None


def test_the_history_is_bounded_and_never_spans_a_gap(feed):
    history = History()
    for n in range(200):
        feed.frames(block(n * 20_000, 20_000))
        history.add(*feed.news())
    assert (len(history.frames), len(history.sums)) == (100_000, 1500)
    feed.frames(block(4_000_000))
    feed.frames(block(5_000_000))
    history.add(*feed.news())
    assert np.array_equal(history.frames, block(5_000_000))
    assert np.isnan(history.sums[-2][1])


def test_thinning_the_trace_keeps_a_spike_of_one_tick():
    values = np.zeros(12_500)
    values[[3001, 9002]] = 7, -5
    places, thinned = envelope(values, 500)
    assert len(thinned) == 1000
    assert (thinned.max(), thinned.min()) == (7, -5)
    assert places[thinned.argmax()] == pytest.approx(3001 - 12_500, abs=13)
