"""Find the card, hold the wiring against it, and ask where its outputs stand."""

import math

import nidaqmx
import nidaqmx.system
import numpy as np
from nidaqmx.stream_readers import AnalogMultiChannelReader

from hal.device import BUFFER_SECONDS
from hal.errors import DeviceError
from hal.ni_daqmx.errors import explained
from hal.ni_daqmx.wiring import Wiring
from hal.rig import Rig

Position = tuple[int, int]  # x and y, in output codes


def driver_version() -> str:
    """Raises DeviceError if NI's driver is not installed."""
    with explained("driver"):
        return "NI-DAQmx " + ".".join(map(str, nidaqmx.system.System.local().driver_version))


class Card:
    def __init__(self, rig: Rig, wiring: Wiring) -> None:
        self.rig = rig
        self.wiring = wiring
        self.name = wiring.card
        self.buffer_ticks = self.ticks(BUFFER_SECONDS)
        with explained(self.name):
            system = nidaqmx.system.System.local()
            self._require_listed(system.devices.device_names)
            device = nidaqmx.system.Device(self.name)
            self._require_channels(device)
            self.multiplexed = not device.ai_simultaneous_sampling_supported
            self.identity = {
                "backend": "nidaqmx",
                "card": self.name,
                "product": device.product_type + (" (simulated)" if device.is_simulated else ""),
                "serial_number": f"{device.serial_num:08X}",
                "driver": driver_version(),
            }

    def ticks(self, seconds: float) -> int:
        return math.ceil(seconds / self.rig.tick)

    def trap_position(self) -> Position | None:
        """Read the deflection outputs back through internal channels, if the card has them."""
        channels = [channel for channel in (self.wiring.aod_x, self.wiring.aod_y) if channel]
        volts = np.empty((len(channels), 8))
        try:
            with nidaqmx.Task() as task:
                for channel in channels:
                    task.ai_channels.add_ai_voltage_chan(
                        f"{self.name}/_{channel}_vs_aognd", min_val=-10, max_val=10
                    )
                AnalogMultiChannelReader(task.in_stream).read_many_sample(volts, volts.shape[1])
        except nidaqmx.DaqError:
            return None  # if the card itself is at fault, the next call will say so
        x, *y = (round(row.mean() / self.rig.volts_per_output_code) for row in volts)
        return x, y[0] if y else self.rig.centre_code

    def _require_listed(self, names: list[str]) -> None:
        if self.name.lower() not in (name.lower() for name in names):
            raise DeviceError(
                f"NI-DAQmx has no card named {self.name}. It lists {', '.join(names) or 'none'}. "
                "Copy the name from NI MAX into 'card'. An R-series card needs 'backend: nifpga'."
            )

    def _require_channels(self, device: nidaqmx.system.Device) -> None:
        problems = []
        for kind, wanted, collection in (
            ("inputs", self.wiring.inputs, device.ai_physical_chans),
            ("outputs", self.wiring.outputs, device.ao_physical_chans),
        ):
            present = [name.rpartition("/")[2] for name in collection.channel_names]
            if absent := [channel for channel in wanted.values() if channel not in present]:
                span = f"{present[0]} to {present[-1]}" if present else "none"
                problems.append(f"no {' or '.join(absent)} (its {kind}: {span})")
        if problems:
            raise DeviceError(
                f"The card {self.name} has {' and '.join(problems)}. Correct the wiring in the "
                "config. With only two outputs, leave out aod_y."
            )
