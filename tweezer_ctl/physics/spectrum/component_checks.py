"""Say which of two corners was taken for the bead's, and warn where that may be wrong."""

import math

from tweezer_ctl.physics.spectrum.components import PHOTODIODE_RATE, disturbed_share, wander_of
from tweezer_ctl.physics.spectrum.weighing import Choice

_NOTABLE_NOISE = 0.4  # of the bead's variance, for a camera
NOTABLE_WANDER = 0.25  # of the bead's rms


def which_component(choice: Choice) -> str | None:
    """Which corner was taken for the bead's and why, if the spectrum has two."""
    corner = choice.best.values["corner"]
    if wander := wander_of(choice.best):
        slow = wander.corner_frequency
        where = f"at {slow.value:.2g} Hz" if slow.relative_error < 1 else "too slow to measure"
        return (
            f"The corner at {corner:.4g} Hz was taken for the bead's, because that component makes "
            f"{math.floor(100 - 100 * wander.step_share)}% of the motion from one sample to the "
            f"next. The other, {where}, was fitted as wander and is not in the bead's variance."
        )
    if (noise := choice.noise) and corner < noise.corner_frequency.value / 3:
        return (
            f"The corner at {corner:.4g} Hz was taken for the bead's. The other, near "
            f"{noise.corner_frequency.value:.2g} Hz, has only {noise.rms:.2g} times its rms, and "
            "was taken for the detector's filtered noise. If it is the bead, choose the model "
            "aliased+wander+floor."
        )
    return None


def check_components(choice: Choice) -> list[str]:
    fit, reason = choice.best, which_component(choice)
    if wander := wander_of(fit):
        if wander.rms < NOTABLE_WANDER:
            return []
        return [
            f"the signal is not stationary: it wanders slowly, by {wander.rms:.2g} times the "
            f"bead's rms motion. {reason}"
        ]
    if reason:
        return [f"the spectrum has two corners. {reason}"]
    is_camera = fit.shape.sample_rate < PHOTODIODE_RATE
    if fit.shape.disturbances and (share := disturbed_share(fit)) > (0.4 if is_camera else 2):
        return [
            f"the {' and '.join(sorted(fit.shape.disturbances))} in the fit adds {share:.0%} to "
            "the bead's motion from one sample to the next. It may hide a faster bead, and the "
            "corner would then be that of slow wander. Look at the spectrum."
        ]
    values = fit.values
    noise = values.get("floor", 0.0) * fit.shape.sample_rate / 2
    ratio = noise * 2 * math.pi * values["corner"] / values["diffusion"]
    if ratio > _NOTABLE_NOISE * (1 if is_camera else 10):
        return [
            f"white noise has {math.sqrt(ratio):.2g} times the rms of what was taken for the bead. "
            "If the detector is not that noisy, the white part is a bead too fast for the sample "
            "rate, and the corner is that of slow wander."
        ]
    return []
