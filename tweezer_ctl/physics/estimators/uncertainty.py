"""Standard errors of the estimators, for independent trials."""

import math

import numpy as np

from tweezer_ctl.physics.estimators.point import Floats


def effective_trials(forward: Floats) -> float:
    """How many equally weighted trials the Jarzynski sum is worth: (Σw)²/Σw², w = exp(−W)."""
    weights = np.exp(forward.min() - forward)
    return float(weights.sum() ** 2 / np.square(weights).sum())


def jarzynski_sample_error(forward: Floats) -> float:
    """First-order propagation. Too small when the trials that matter most were never drawn."""
    return math.sqrt(max(1 / effective_trials(forward) - 1 / forward.size, 0.0))


def jarzynski_bias_and_sd(work: Floats, probability: Floats, trials: int) -> tuple[float, float]:
    """Bias and standard deviation of Jarzynski's estimate J over `trials` draws, by quadrature.

    The work takes the ascending values `work` with the given probabilities. With E a standard
    exponential variable, Y = J + ln E has P(Y > y) = ⟨exp(−exp(y − W)/N)⟩^N. The mean of ln E is
    −γ and its variance π²/6, so the moments of Y give those of J, for any N and any spread.
    """
    probability = probability / probability.sum()
    delta_f = work[0] - math.log((probability * np.exp(work[0] - work)).sum())
    # J is below the lowest work drawn plus ln N, and 30 draws are expected below this value.
    surely_drawn = work[np.searchsorted(np.cumsum(probability[:-1]), 30 / trials)]
    y = np.linspace(delta_f - 30, surely_drawn + math.log(trials) + 4, 400)
    rate = np.exp(np.minimum(y[:, None] - work - math.log(trials), 50))
    each = -np.expm1(-rate)
    missed = np.minimum((each * probability).sum(axis=1), 1 - 1e-16)
    density = np.exp((trials - 1) * np.log1p(-missed))
    density *= (rate * (1 - each) * probability).sum(axis=1)
    mean = np.average(y, weights=density)
    variance = np.average((y - mean) ** 2, weights=density) - math.pi**2 / 6
    return float(mean + np.euler_gamma - delta_f), math.sqrt(max(variance, 0.0))


def gaussian_jarzynski_bias_and_sd(spread: float, trials: int) -> tuple[float, float]:
    """The same for Gaussian work whose standard deviation is `spread`."""
    if spread < 0.3:
        variance = math.expm1(spread**2) / trials
        return variance / 2, math.sqrt(variance)
    if spread > 30:
        # The lowest trial is the whole sum, and it follows Gumbel's law.
        reach = math.sqrt(2 * math.log(trials))
        return spread**2 / 2 - spread * reach + math.log(trials), 1.28 * spread / reach
    # The integrand is smooth, so steps of half a kT, or of half the spread, are exact to 1e-8.
    score = np.linspace(-10, 8, math.ceil(36 * max(spread, 1)) + 1)
    work, probability = spread * score, np.exp(-(score**2) / 2)
    bias, sd = jarzynski_bias_and_sd(work, probability, trials)
    # A wide Gaussian's ΔF is decided beyond the end of the grid, where no trial ever falls.
    on_grid = work[0] - math.log(np.average(np.exp(work[0] - work), weights=probability))
    return float(bias + on_grid + spread**2 / 2), sd


def crooks_error(forward: Floats, reverse: Floats, crossing: float) -> float:
    """First-order propagation of the errors of two means and two widths to their crossing."""
    variance = slope = 0.0
    for work, point in ((forward, crossing), (reverse, -crossing)):
        spread = work.std(ddof=1)
        score = (work.mean() - point) / spread
        variance += score**2 / work.size + (score**2 - 1) ** 2 / (2 * (work.size - 1))
        slope += score / spread
    return math.sqrt(variance) / slope


def _acceptance(work: Floats, shift: float) -> Floats:
    from scipy.special import expit

    return expit(shift - work)


def overlapping_trials(forward: Floats, reverse: Floats, delta_f: float) -> float:
    """How many trials of one direction could pass for the other's. BAR rests on these alone."""
    return float(_acceptance(forward, delta_f - math.log(forward.size / reverse.size)).sum())


def bar_error(forward: Floats, reverse: Floats, delta_f: float) -> float:
    """Bennett's asymptotic error. Valid from about ten overlapping trials."""
    shift = delta_f - math.log(forward.size / reverse.size)
    sides = _acceptance(forward, shift), _acceptance(reverse, -shift)
    return math.sqrt(sum(side.var() / side.mean() ** 2 / side.size for side in sides))
