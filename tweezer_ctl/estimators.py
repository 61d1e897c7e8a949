"""Public: free-energy differences from work values. See docs/estimators.md."""

from tweezer_ctl.physics.estimators import (
    SPLIT_LABEL,
    FreeEnergy,
    bar,
    estimate,
    gaussian_crooks,
    jarzynski,
    lowest_work_share,
)

__all__ = [
    "SPLIT_LABEL",
    "FreeEnergy",
    "bar",
    "estimate",
    "gaussian_crooks",
    "jarzynski",
    "lowest_work_share",
]
