"""The order of the checks. One that fails holds back only those that depend on it."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from hal.errors import DeviceError
from tweezer_ctl.base.errors import TweezerError
from tweezer_ctl.config import Config, load_config
from tweezer_ctl.experiment.check.findings import ORDER, Checkup, Finding, Status, any_problem
from tweezer_ctl.experiment.check.laser import check_laser
from tweezer_ctl.experiment.check.measurements import Measurements
from tweezer_ctl.experiment.check.software import check_capabilities, check_config, check_software
from tweezer_ctl.experiment.check.traces import Recorder
from tweezer_ctl.rig import Stopped, StopRequest
from tweezer_ctl.rig.lock import hold_rig
from tweezer_ctl.rig.observer import Observer, Observers
from tweezer_ctl.rig.safe_state import SafeDevice


def check_rig(config: Config | Path | str, *, observers: Iterable[Observer] = ()) -> Checkup:
    """Try the rig, and leave it at rest. Only a config that cannot be loaded raises InputError."""
    config = load_config(config)
    software = check_software(config.device)
    checkup = Checkup(check_config(config) + software)
    with ExitStack() as locks:
        checkup.findings.append(lock := _lock(config, locks))
        if lock.status == "problem":
            checkup.skip_unmade("The rig could not be locked.")
        else:
            if not any_problem(software):
                _check_device(config, checkup, Observers(observers))
            # Last, so that a fault during the measurements is seen too: the laser remembers it.
            checkup.findings += check_laser(config.laser) if config.laser else []
            checkup.skip_unmade("The config has no 'laser' section.", ["laser"])
            checkup.skip_unmade("It needs the driver and any bitfile.", ["device"])
            checkup.skip_unmade("The device is not open.")
    checkup.findings.sort(key=lambda finding: ORDER.index(finding.check))
    return checkup


def _lock(config: Config, locks: ExitStack) -> Finding:
    names = list(dict.fromkeys(filter(None, (config.device.card(), config.device.name))))
    if not names:
        return Finding("lock", "skipped", "A simulated rig without a name is not shared.")
    try:
        for name in names:
            locks.enter_context(hold_rig(name, f"a check of {config.source.name}"))
    except TweezerError as error:
        return Finding("lock", "problem", f"{str(error)[0].upper()}{str(error)[1:]}")
    return Finding("lock", "ok", f"No other program holds {' or '.join(names)}.")


def _check_device(config: Config, checkup: Checkup, observer: Observer) -> None:
    stop, opened = StopRequest(), SafeDevice(config, config.device.draw_seed(), observer.message)
    try:
        with stop.on_signals(lambda: observer.message("Stopping.")):
            with opened:
                device = opened.device
                observer.opened(device.rig, device.capabilities.real_time)
                if not any_problem([f for f in checkup.findings if f.check == "config"]):
                    checkup.findings += check_capabilities(config, device.capabilities)
                Measurements(config, Recorder(device, observer, stop), observer, checkup).run()
                stop.check()
            stop.check()
    except Stopped:
        raise KeyboardInterrupt from None
    except DeviceError as error:
        checkup.findings.append(Finding("device", "problem", str(error)))
    else:
        identity = ", ".join(f"{key} {text}" for key, text in device.capabilities.identity.items())
        status: Status = "ok" if opened.state.safe else "problem"
        checkup.findings.append(Finding("device", status, f"It opened: {identity}. {opened.state}"))
