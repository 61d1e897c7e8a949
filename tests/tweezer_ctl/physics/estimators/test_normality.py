import numpy as np
import pytest
from scipy import stats

from tweezer_ctl.physics.estimators.normality import kurtosis_score, skewness_score


@pytest.mark.parametrize("size", [25, 400, 50_000])
@pytest.mark.parametrize("shape", [2, 50, 1e6])
def test_the_scores_are_scipys(size, shape):
    values = np.random.default_rng(size).gamma(shape, size=size)
    assert skewness_score(stats.skew(values), size) == pytest.approx(stats.skewtest(values)[0])
    kurtosis = stats.kurtosis(values, fisher=False)
    assert kurtosis_score(kurtosis, size) == pytest.approx(stats.kurtosistest(values)[0])
