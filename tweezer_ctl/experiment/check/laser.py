"""The laser is asked questions and given no order: a bead that is trapped has its light already."""

from hal.cobolt import Cobolt
from hal.errors import DeviceError
from hal.laser_watch import find_problem
from tweezer_ctl.config.laser import LaserSection
from tweezer_ctl.experiment.check.findings import Finding
from tweezer_ctl.rig.laser import POWER_TOLERANCE


def check_laser(section: LaserSection) -> list[Finding]:
    try:
        with Cobolt(section.port) as laser:
            return _question(laser, section.power)
    except DeviceError as error:
        return [Finding("laser", "problem", str(error))]


def _question(laser: Cobolt, wanted: float | None) -> list[Finding]:
    name, serial_number = f"The laser on {laser.port}", laser.serial_number()
    found = [_emission(laser, name, serial_number)]
    if wanted is None:
        return found
    if (limit := laser.max_power()) and wanted > limit:
        message = f"{name} cannot give {_mw(wanted)}. Lower laser.power to {_mw(limit)} or less."
        found.append(Finding("laser", "problem", message))
    elif abs((setting := laser.power_setting()) - wanted) > POWER_TOLERANCE * wanted:
        message = (
            f"{name} is set to {_mw(setting)}, and a run will set {_mw(wanted)}. Set that now and "
            "check again, or the light and the stiffness seen here are not the run's."
        )
        found.append(Finding("laser", "warning", message))
    return found


def _emission(laser: Cobolt, name: str, serial_number: str) -> Finding:
    if problem := find_problem(laser, must_emit=False):
        return Finding("laser", "problem", problem.message)
    if not laser.is_on():
        message = f"{name} is off, and a check never switches it on. Do that, and trap a bead."
        return Finding("laser", "problem", message)
    setting, output = laser.power_setting(), laser.output_power()
    if setting <= 0 or abs(output - setting) > POWER_TOLERANCE * setting:
        message = (
            f"{name} gives {_mw(output)}, and is set to {_mw(setting)}. Let it warm up, and check "
            "its key, its setting and that it is in constant-power mode."
        )
        return Finding("laser", "problem", message)
    message = f"Cobolt {serial_number} gives {_mw(output)}, with no fault and its interlock closed."
    return Finding("laser", "ok", message)


def _mw(watts: float) -> str:
    return f"{watts * 1e3:.4g} mW"
