"""D'Agostino's test of skewness, and Anscombe and Glynn's of kurtosis, as standard normal scores.

scipy.stats has both, and the tests hold these to it, but importing it adds a second to every run.
"""

import math


def skewness_score(skewness: float, n: float) -> float:
    standard = skewness * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    tails = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w_squared = math.sqrt(2 * (tails - 1)) - 1
    stretched = math.asinh(standard * math.sqrt((w_squared - 1) / 2))
    return stretched / math.sqrt(math.log(w_squared) / 2)


def kurtosis_score(kurtosis: float, n: float) -> float:
    """`kurtosis` is 3 for a Gaussian."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    standard = (kurtosis - 3 * (n - 1) / (n + 1)) / math.sqrt(variance)
    lopsided = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    lopsided *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    freedom = 6 + 8 / lopsided * (2 / lopsided + math.sqrt(1 + 4 / lopsided**2))
    shifted = 1 + standard * math.sqrt(2 / (freedom - 4))
    if shifted <= 0:  # flatter than the approximation reaches
        return -math.inf
    root = ((1 - 2 / freedom) / shifted) ** (1 / 3)
    return (1 - 2 / (9 * freedom) - root) / math.sqrt(2 / (9 * freedom))
