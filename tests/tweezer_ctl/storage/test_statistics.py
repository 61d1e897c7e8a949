import numpy as np
import pytest

from hal.words import FRAME, Flag
from tweezer_ctl.storage.runfile.statistics import fill_statistics
from tweezer_ctl.storage.runfile.trials import PROBES, TRIAL


@pytest.mark.parametrize("gain", [np.int16(1), np.float32(1.7), 0.31])
def test_a_trials_row_against_numpy(gain):
    random, quiet = np.random.default_rng(1), 700
    frames, trials = np.zeros((5, 900), FRAME), np.zeros(5, TRIAL)
    frames["qpd_x"], frames["aod_x"] = random.integers(-32768, 32768, (2, 5, 900))
    frames["flags"][1, [0, 899]], frames["flags"][2, 3] = Flag.CLAMPED, Flag.MISSING
    frames.flags.writeable = False  # as a driver's own buffer may be
    qpd = frames["qpd_x"] * gain
    fill_statistics(trials, quiet, qpd, frames["aod_x"], frames["flags"])
    x, probes = qpd.astype(float), np.linspace(quiet // 2, quiet, PROBES).astype(int)
    assert trials["flags"].tolist() == [0, Flag.CLAMPED, Flag.MISSING, 0, 0]
    assert trials["clamped"].tolist() == [0, 2, 0, 0, 0]
    assert np.array_equal(trials["wait_qpd_sum"], x[:, :quiet].sum(axis=1).round())
    assert np.array_equal(trials["wait_aod_sum"], frames["aod_x"][:, :quiet].sum(axis=1))
    assert np.array_equal(trials["wait_qpd_rise"], (x[:, quiet] - x[:, 0]).round())
    assert np.array_equal(trials["wait_probes"], x[:, probes].round().clip(-32768, 32767))
