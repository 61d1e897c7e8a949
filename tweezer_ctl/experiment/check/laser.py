"""The laser is asked questions and given no order: a bead that is trapped has its light already."""

from hal.cobolt import Cobolt
from hal.errors import DeviceError
from hal.laser_watch import PowerBand, find_problem, milliwatts
from tweezer_ctl.config.laser import LaserSection
from tweezer_ctl.experiment.check.findings import Finding


def check_laser(section: LaserSection) -> list[Finding]:
    try:
        with Cobolt(section.port) as laser:
            return _question(laser, section)
    except DeviceError as error:
        return [Finding("laser", "problem", str(error))]


def _question(laser: Cobolt, section: LaserSection) -> list[Finding]:
    name, serial_number = f"The laser on {laser.port}", laser.serial_number()
    wanted, tolerance = section.power, section.power_tolerance
    found = [_emission(laser, name, serial_number, tolerance)]
    if wanted is None:
        return found
    if (limit := laser.max_power()) and wanted > limit:
        message = (
            f"{name} cannot give {milliwatts(wanted)}. "
            f"Lower laser.power to {milliwatts(limit)} or less."
        )
        found.append(Finding("laser", "problem", message))
    elif not PowerBand(wanted, tolerance).holds(setting := laser.power_setting()):
        message = (
            f"{name} is set to {milliwatts(setting)}, and a run will set {milliwatts(wanted)}. "
            "Set that now and check again, or the stiffness seen here is not the run's."
        )
        found.append(Finding("laser", "warning", message))
    return found


def _emission(laser: Cobolt, name: str, serial_number: str, tolerance: float) -> Finding:
    if problem := find_problem(laser, must_emit=False):
        return Finding("laser", "problem", problem.message)
    if not laser.is_on():
        cure = "Turn its key" if laser.key_is_on() is False else "Do that"
        message = f"{name} is off, and a check never switches it on. {cure}, and trap a bead."
        return Finding("laser", "problem", message)
    setting, output = laser.power_setting(), laser.output_power()
    state = f"{name} gives {milliwatts(output)}, and is set to {milliwatts(setting)}."
    if laser.power_is_locked() is False:
        message = f"{state} Its power has not locked yet. Let it warm up for two minutes."
        return Finding("laser", "problem", message)
    if setting <= 0 or not PowerBand(setting, tolerance).holds(output):
        message = f"{state} Let it warm up, and check that it is in constant-power mode."
        return Finding("laser", "problem", message)
    health = "with no fault and its interlock closed"
    return Finding("laser", "ok", f"Cobolt {serial_number} gives {milliwatts(output)}, {health}.")
