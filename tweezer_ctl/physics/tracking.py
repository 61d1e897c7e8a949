"""What following the detector's offset does to the force on a bead in a virtual potential."""

import numpy as np

_MEMORY = 200.0  # s at λ = 1
_SHORTEST = 3.0  # s
_SLICES = 400


def tracker_memory(lambda_: float) -> float:
    """Seconds over which the offset is averaged. A stiffer trap shows its offset sooner."""
    return _MEMORY / lambda_


def plane_memory(lambda_: float) -> float:
    """The same for a mean position, which every wander of the offset spoils.

    It gives the offset the same chance error at each λ, but is never much below the host's lag.
    """
    return max(_MEMORY / lambda_**2, _SHORTEST)


def tracked_share(seconds: float, priming: float, lag: float, memory: float) -> float:
    """The variance of the mean thermal force over `seconds`, over that with a known offset.

    The offset is measured from the water's own kicks, beginning `priming` earlier, and takes
    effect `lag` later. So its error adds to those kicks at first, and cancels them in the end.
    """
    edges = np.append(-priming, np.linspace(0, seconds, _SLICES + 1))
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    age = np.maximum(middles[1:] - lag, 0)[:, None] - middles
    weights = (age >= 0) * np.exp(-np.abs(age) / memory)
    weights /= (weights @ widths)[:, None]
    felt = (middles > 0) - widths[1:] @ weights
    return float(felt**2 @ widths / seconds)
