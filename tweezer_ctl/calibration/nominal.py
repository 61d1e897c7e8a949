"""The plan before anything is measured. It serves forecasts and refusals, and never a result."""

import math

from tweezer_ctl.config import Config
from tweezer_ctl.config.plan.plan import Plan, make_plan
from tweezer_ctl.config.sim import SimSection
from tweezer_ctl.physics.protocols.base import BOLTZMANN, Clock


def nominal_plan(config: Config) -> Plan:
    """From the stored calibration if there is one, else from the bead that the config expects."""
    section = config.calibration
    if section.file is not None:
        from tweezer_ctl.calibration.reuse import stored_calibration

        stored = stored_calibration(config)
        return make_plan(config, stored.clock, stored.loop_delay.value)
    # The defaults of the simulated rig are the paper's values.
    bead = SimSection() if config.device.card() else config.device.sim
    variance = BOLTZMANN * config.temperature / (section.expected_stiffness or bead.stiffness)
    tau = variance / (section.expected_diffusion or bead.diffusion)
    scales = config.device.tick, math.sqrt(variance), tau, config.temperature
    clock = Clock(*scales, detector_noise=bead.detector_noise)
    return make_plan(config, clock, bead.loop_delay)
