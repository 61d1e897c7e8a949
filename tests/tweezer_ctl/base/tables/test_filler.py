import numpy as np
import pytest

from tests.tweezer_ctl.physics.spectrum.traces import bead, variance
from tweezer_ctl.base.tables import filler


@pytest.mark.parametrize("digit", [1e-9, 1e-3, 0.03, 0.3, 1.0])
@pytest.mark.parametrize("corner", [20, 5000])
def test_rounding_is_never_taken_for_filler_in_a_trace(digit, corner):
    for seed in range(4):
        x = np.round(bead(corner, seed, 0.4) / np.sqrt(variance(corner)) / digit) * digit
        assert (filler.constant_runs(x), filler.markers(x), filler.period(x)) == ([], [], None)
        assert filler.copied_share(x) < 0.005


@pytest.mark.parametrize("decimals", [0, 1, 2, 3, 4, 9])
@pytest.mark.parametrize("trials", [30, 400, 20_000])
def test_rounding_is_never_taken_for_repeats_among_trials(decimals, trials):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        work = (rng.normal(7, 2, trials) if seed % 2 else rng.gamma(0.5, 3, trials)).round(decimals)
        assert not filler.repeated_rows(work).any()
        assert (filler.constant_runs(work, shortest=4), filler.markers(work)) == ([], [])


def test_a_clipped_signal_is_not_filler():
    x = bead(20, 0, 1.0) / np.sqrt(variance(20))
    assert filler.constant_runs(x.clip(min(x[0], x[-1]) - 0.3, max(x[0], x[-1]) + 0.3)) == []
