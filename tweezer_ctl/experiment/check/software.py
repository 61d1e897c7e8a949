"""Checks that do not touch the card: the config's limits, NI's driver and the bitfile."""

import ctypes.util

from hal.device import Capabilities
from hal.errors import DeviceError
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config import Config
from tweezer_ctl.config.device import DeviceSection
from tweezer_ctl.config.plan.capabilities import missing_capability
from tweezer_ctl.config.plan.limits import Findings, check_limits
from tweezer_ctl.experiment.check.findings import Finding, skipped


def check_config(config: Config) -> list[Finding]:
    try:
        limits = check_limits(config, nominal_plan(config))
    except InputError as error:
        limits = Findings(problems=[str(error)])
    return limit_findings(
        "config", limits, "The plan fits the limits, with the bead that is expected."
    )


def check_capabilities(config: Config, has: Capabilities) -> list[Finding]:
    """For a config that passed `check_config`, once its device is open."""
    refusal = missing_capability(config, nominal_plan(config), has)
    return [Finding("config", "problem", refusal)] if refusal else []


def limit_findings(check: str, limits: Findings, otherwise: str) -> list[Finding]:
    found = [Finding(check, "problem", text) for text in limits.problems]
    found += [Finding(check, "warning", text) for text in limits.warnings]
    return found or [Finding(check, "ok", otherwise)]


def check_software(section: DeviceSection) -> list[Finding]:
    if section.backend == "nifpga":
        return [_fpga_driver(), _bitfile(section)]
    no_bitfile = skipped(f"The {section.backend} back end loads no bitfile.", "bitfile")
    if section.backend == "nidaqmx":
        return [_daqmx_driver(), *no_bitfile]
    return (
        skipped(f"The {section.backend} back end has no driver to look for.", "driver") + no_bitfile
    )


def _fpga_driver() -> Finding:
    from hal.ni_fpga.session import NO_DRIVER

    if library := ctypes.util.find_library("NiFpga"):
        return Finding("driver", "ok", f"NI's FPGA driver is {library}.")
    return Finding("driver", "problem", NO_DRIVER)


def _bitfile(section: DeviceSection) -> Finding:
    from hal.ni_fpga.session import read_bitfile

    try:
        read_bitfile(section.nifpga.bitfile)
    except DeviceError as error:
        return Finding("bitfile", "problem", str(error))
    return Finding("bitfile", "ok", f"{section.nifpga.bitfile} has the loop's registers and FIFOs.")


def _daqmx_driver() -> Finding:
    from hal.ni_daqmx.card import driver_version

    try:
        return Finding("driver", "ok", f"{driver_version()} is installed.")
    except DeviceError as error:
        return Finding("driver", "problem", str(error))
