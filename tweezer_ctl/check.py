"""Public: finding what is wrong with a rig. See docs/check.md."""

from tweezer_ctl.experiment.check import Checkup, Finding, check_rig

__all__ = ["Checkup", "Finding", "check_rig"]
