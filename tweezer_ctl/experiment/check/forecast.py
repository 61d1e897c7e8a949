"""What the bead that was measured means for the config."""

import math
from dataclasses import replace

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.cross_checks import fit_options
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan import make_plan
from tweezer_ctl.config.plan.limits import Findings, Reach, check_limits
from tweezer_ctl.experiment.check.findings import Finding
from tweezer_ctl.experiment.check.response import AxisResponse
from tweezer_ctl.experiment.check.software import limit_findings
from tweezer_ctl.physics.protocols.base import BOLTZMANN, Clock

_DIFFUSION_TOLERANCE = 1.25  # a factor: beads differ, and a wall slows them


def check_protocol(config: Config, response: AxisResponse, offset_volts: float) -> list[Finding]:
    """The limits that a run enforces after its calibration, with this rough one in its place."""
    fit, device = response.fit, config.device
    sigma, tau = math.sqrt(fit.variance().value), device.tick / fit.relaxation.value
    detector = (device.input_range - abs(offset_volts)) / abs(fit.gain.value)
    delay = max(response.delay.value, 0) if response.delay else 1.0
    try:
        plan = make_plan(config, Clock(device.tick, sigma, tau, config.temperature), delay)
        limits = check_limits(config, plan, Reach(device.limits.max_lambda, detector=detector))
    except InputError as error:
        limits = Findings(problems=[str(error)])
    bead = f"With this bead (σ ≈ {sigma * 1e9:.0f} nm, τ ≈ {tau * 1e3:.3g} ms)"
    found = limit_findings("protocol", limits, "the plan fits the limits.")
    return [replace(finding, message=f"{bead}: {finding.message}") for finding in found]


def check_diffusion(config: Config, response: AxisResponse) -> list[Finding]:
    """The only sign of a wrong length scale, or of a second bead that was there all along."""
    section = config.calibration
    expected, key = section.expected_diffusion, "expected_diffusion"
    if expected is None and section.bead_diameter:
        drag = 3 * math.pi * fit_options(config).fluid_viscosity * section.bead_diameter
        expected, key = BOLTZMANN * config.temperature / drag, "bead_diameter"
    if expected is None:
        return []
    ratio = response.fit.diffusion.scaled(1 / config.device.tick / expected)
    if abs(math.log(ratio.value)) < max(math.log(_DIFFUSION_TOLERANCE), 4 * ratio.relative_error):
        return []
    message = (
        f"The bead's diffusion is {ratio} times what calibration.{key} implies. Check "
        "device.deflection_scale, that there is one bead, and that it is far from the glass."
    )
    return [Finding("bead", "warning", message)]
