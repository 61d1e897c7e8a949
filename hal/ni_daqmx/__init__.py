"""The `nidaqmx` back end: an X-series card plays what the host computes, and records in step."""

from typing import Any

from hal.device import Device
from hal.ni_daqmx.wiring import Wiring
from hal.rig import Rig

__all__ = ["Wiring", "open_nidaqmx"]


def open_nidaqmx(rig: Rig, seed: int, **options: Any) -> Device:
    """`options` are the fields of `Wiring`. Returns once the trap has been eased to rest."""
    from hal.ni_daqmx.card import Card
    from hal.ni_daqmx.device import DaqmxDevice

    return DaqmxDevice(Card(rig, Wiring(**options)), seed)


open_nidaqmx.feedback = False  # type: ignore[attr-defined]
