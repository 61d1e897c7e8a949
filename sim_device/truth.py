"""The simulated rig's true values, for those who build one in Python."""

from hal.sim_truth import BOLTZMANN, Fault, FaultKind, Truth

__all__ = ["BOLTZMANN", "Fault", "FaultKind", "Truth"]
