"""Looking at frames for signs that the bead, or the light, is not what it was.

The bead is judged by abrupt steps in the QPD's sum, and by its thermal motion over a few ticks.
Neither depends on a trial's work, so leaving flagged trials out cannot bias an estimator.
"""

from tweezer_ctl.rig.watch.bead import DARK_VOLTS, BeadWatch, Finding
from tweezer_ctl.rig.watch.blocks import BLOCK_SECONDS

__all__ = ["BLOCK_SECONDS", "DARK_VOLTS", "BeadWatch", "Finding"]
