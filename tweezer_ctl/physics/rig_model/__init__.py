"""The one model of a rig: how the bead answers the trap, and how the detector shows it."""

from tweezer_ctl.physics.rig_model.detector import Detector
from tweezer_ctl.physics.rig_model.dynamics import FILTERS, Dynamics
from tweezer_ctl.physics.rig_model.model import Codes, RigModel, YAxis

__all__ = ["FILTERS", "Codes", "Detector", "Dynamics", "RigModel", "YAxis"]
