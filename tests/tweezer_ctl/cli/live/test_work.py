import numpy as np
import pytest

from tweezer_ctl.cli.live.work import BINS, WorkHistogram


def test_batches_that_keep_widening_give_numpys_histogram():
    random, histogram, batches = np.random.default_rng(1), WorkHistogram(), []
    for spread in (0.01, 1, 0.1, 30, 500):
        work, direction = random.normal(3, spread, 400), random.choice([1, -1], 400)
        histogram = histogram.added(work, direction.astype(np.int8))
        batches.append((work, direction))
    work, direction = np.concatenate(batches, axis=1)
    edges, counts = histogram.coarse()
    assert histogram.counts.shape == (2, BINS)
    for row, sign in enumerate((1, -1)):
        values = sign * work[direction == sign]
        assert counts[row].tolist() == np.histogram(values, edges)[0].tolist()
        assert histogram.trials[row] == len(values)
        assert histogram.sums[row] == pytest.approx(values.sum())


def test_a_hold_fills_one_bin_and_work_that_is_no_number_is_left_out():
    histogram = WorkHistogram().added(np.array([0, 0, np.nan, np.inf]), np.ones(4, np.int8))
    edges, counts = histogram.coarse()
    assert counts.tolist() == [[2], [0]]
    assert edges[0] <= 0 < edges[1]
