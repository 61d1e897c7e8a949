"""Free-energy differences from work values, in kT.

`estimate` gives errors, warnings and refusals. The bare functions give one number, unchecked.
"""

from tweezer_ctl.physics.estimators.free_energy import SPLIT_LABEL, FreeEnergy, estimate
from tweezer_ctl.physics.estimators.point import bar, gaussian_crooks, jarzynski, lowest_work_share

__all__ = [
    "SPLIT_LABEL",
    "FreeEnergy",
    "bar",
    "estimate",
    "gaussian_crooks",
    "jarzynski",
    "lowest_work_share",
]
