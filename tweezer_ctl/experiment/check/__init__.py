"""The first day on a rig: all that can be tried in a few seconds, with every problem listed."""

from tweezer_ctl.experiment.check.findings import Checkup, Finding
from tweezer_ctl.experiment.check.procedure import check_rig

__all__ = ["Checkup", "Finding", "check_rig"]
