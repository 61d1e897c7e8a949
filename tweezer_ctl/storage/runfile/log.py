"""The file's account of itself: config, parts, alarms, warnings and outcome.

A part is one stretch of the run on an open device. A run that was never resumed has one.
"""

import platform
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from importlib.metadata import version
from typing import Any

import h5py
import numpy as np

from tweezer_ctl.config import Config
from tweezer_ctl.config.tree import parse
from tweezer_ctl.rig import Alarm, Bench
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.formats import Format
from tweezer_ctl.storage.frames import describe_rig
from tweezer_ctl.storage.runfile.labels import config_path, describe_labels

_PACKAGES = ("tweezer-ctl", "numpy", "scipy", "h5py", "numba")
_DIED = "the program died, or its disk failed, before it could close the file"
_ALARM = np.dtype(
    [
        ("kind", "S24"),
        ("part", "<i4"),
        ("start", "<f8"),
        ("stop", "<f8"),
        ("noticed", "<f8"),
        ("detail", "S400"),
    ]
)
_ALARM_UNITS = {"kind": "text", "detail": "text", "part": "index of parts"}
_JOINED = 0.5  # s
_parsed = lru_cache(1)(parse)  # an analysis and its report read the config five times


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def begin_file(kind: Format, config: Config, seed: int) -> Edit:
    edit = kind.stamp().attrs(
        "/",
        started=_now(),
        config_name=config.source.name,
        config_path=config_path(config),
        protocol=config.protocol.kind,
        protocol_has_results=config.protocol.has_results(),
        record=config.record,
        seed=seed,
        backend=config.device.backend,
        temperature_K=config.temperature,
        scales_requested=len(config.lambdas),
        offset_window_s=config.calibration.offset_window,
    )
    edit.text("config/typed", config.source.text).text("config/resolved", config.resolved())
    if original := config.source.original:
        edit.text("config/original", original)
    describe_labels(edit, "/", config)
    return describe_rig(edit.attrs("scales"), config.device.rig())


def read_config(file: h5py.File) -> dict[str, Any]:
    """The resolved config as plain data. Validating all of it would run a lab's protocol."""
    return _parsed(file["config/resolved"][()].decode()).plain()


def begin_part(edit: Edit, part: int, seed: int, bench: Bench) -> Edit:
    """Until `end_part` says otherwise, the file says what a crash would leave true."""
    path = f"parts/{part}"
    edit.attrs("/", status="interrupted", stop_reason=_DIED)
    edit.attrs(path, started=_now(), seed=seed, status="interrupted", stop_reason=_DIED)
    edit.attrs(path, keeps_mean_offset=True)
    versions = {name: version(name) for name in _PACKAGES}
    edit.attrs(f"{path}/versions", python=platform.python_version(), **versions)
    edit.attrs(f"{path}/device", os=platform.system(), **bench.device.capabilities.identity)
    if bench.laser.record:
        edit.attrs(f"{path}/laser", **bench.laser.record)
    if part:
        describe_labels(edit.text(f"{path}/config", bench.config.source.text), path, bench.config)
    return edit


def end_part(part: int, status: str, reason: str, rig_seconds: float) -> Edit:
    edit = set_outcome(part, status, reason).attrs("/", ended=(ended := _now()))
    return edit.attrs(f"parts/{part}", rig_time_s=rig_seconds, ended=ended)


def set_outcome(part: int, status: str, reason: str) -> Edit:
    outcome = {"status": status, "stop_reason": reason}
    return Edit().attrs("/", **outcome).attrs(f"parts/{part}", **outcome)


def set_warnings(warnings: list[str]) -> Edit:
    return Edit().text("warnings", "\n".join(warning.replace("\n", " ") for warning in warnings))


def read_warnings(file: h5py.File) -> list[str]:
    return file["warnings"][()].decode().splitlines() if "warnings" in file else []


def add_alarm(part: int, alarm: Alarm) -> Edit:
    detail = alarm.detail.encode()[: _ALARM["detail"].itemsize]
    row = np.array([(alarm.kind, part, alarm.start, alarm.stop, alarm.noticed, detail)], _ALARM)
    units = {name: _ALARM_UNITS.get(name, "s") for name in _ALARM.names or ()}
    return Edit().append_columns("alarms", row, units)


@dataclass(frozen=True)
class LoggedAlarm:
    part: int
    alarm: Alarm


def read_alarms(file: h5py.File) -> list[LoggedAlarm]:
    """A fault that lasted was reported again and again. Here it is one alarm."""
    if "alarms" not in file:
        return []
    columns = (file["alarms"][name][()].tolist() for name in _ALARM.names or ())
    alarms: list[LoggedAlarm] = []
    latest: dict[tuple[bytes, int], int] = {}
    for kind, part, start, stop, noticed, detail in zip(*columns, strict=True):
        index = latest.get((kind, part))
        if index is not None and start <= (known := alarms[index].alarm).stop + _JOINED:
            joined = replace(known, start=min(start, known.start), stop=max(stop, known.stop))
            alarms[index] = LoggedAlarm(part, joined)
        else:
            latest[kind, part] = len(alarms)
            alarm = Alarm(kind.decode(), start, stop, noticed, detail.decode(errors="ignore"))
            alarms.append(LoggedAlarm(part, alarm))
    return alarms
