"""An input task and an output task on one clock. Sample n of each falls on the same edge."""

import math
from contextlib import ExitStack, suppress

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, RegenerationMode, TerminalConfiguration
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.stream_writers import AnalogMultiChannelWriter

from hal.errors import DeviceError
from hal.ni_daqmx.card import Card
from hal.ni_daqmx.errors import InputOverflowError, OutputUnderflowError, explained
from hal.words import Codes, Frames

_TERMINALS = {
    "differential": TerminalConfiguration.DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
}
PATIENCE = 2.0  # seconds, beyond what the samples themselves take


def set_up_scan(task: nidaqmx.Task, card: Card, channels: list[str], buffer_size: int) -> None:
    """Make `task` read these inputs in every tick. One may be named twice."""
    rig = card.rig
    for place, channel in enumerate(channels):
        task.ai_channels.add_ai_voltage_chan(
            f"{card.name}/{channel}",
            f"input{place}",
            terminal_config=_TERMINALS[card.wiring.terminals],
            min_val=-rig.input_range,
            max_val=rig.input_range,
        )
    task.timing.cfg_samp_clk_timing(1 / rig.tick, sample_mode=AcquisitionType.CONTINUOUS)
    task.in_stream.input_buf_size = buffer_size
    # The driver rounds the rate without a word, and every time in the results would be off.
    tick = 1 / task.timing.samp_clk_rate
    if not math.isclose(tick, rig.tick, rel_tol=1e-6):
        raise DeviceError(
            f"The card {card.name} cannot make a tick of {rig.tick * 1e6:.7g} µs. "
            f"Set the rig's tick to {tick * 1e6:.7g} µs, the nearest that it can."
        )


class TaskPair:
    """Started once. A new pair for each stream leaves nothing stale in the card's memory."""

    def __init__(self, card: Card, input_size: int, output_size: int) -> None:
        self._card = card
        with explained(card.name), ExitStack() as stack:
            self._output = stack.enter_context(nidaqmx.Task())
            self._input = stack.enter_context(nidaqmx.Task())
            set_up_scan(self._input, card, list(card.wiring.inputs.values()), input_size)
            self._set_up_output(output_size)
            self._reader = AnalogMultiChannelReader(self._input.in_stream)
            self._writer = AnalogMultiChannelWriter(self._output.out_stream, auto_start=False)
            self._cleanup = stack.pop_all()

    def start(self) -> None:
        with explained(self._card.name):
            self._output.start()  # armed; it waits for the input's trigger and clock
            self._input.start()

    def write(self, rows: Frames) -> None:
        codes = np.array([rows[field] for field in self._card.wiring.outputs], float)
        with explained(self._card.name):
            self._writer.write_many_sample(codes * self._card.rig.volts_per_output_code, PATIENCE)

    def read(self, count: int) -> Codes:
        """The QPD's x, y and sum, a row each."""
        rig = self._card.rig
        volts = np.empty((3, count))
        with explained(self._card.name):
            self._reader.read_many_sample(volts, count, count * rig.tick + PATIENCE)
        return rig.volts_to_code(volts)

    def unread(self) -> int:
        with explained(self._card.name):
            return int(self._input.in_stream.avail_samp_per_chan)

    def acquired(self) -> int | None:
        """None if the driver will not say after an overflow."""
        with suppress(InputOverflowError), explained(self._card.name):
            return int(self._input.in_stream.total_samp_per_chan_acquired)
        return None

    def generated(self) -> int | None:
        """None if the driver will not say after an underflow."""
        with suppress(OutputUnderflowError), explained(self._card.name):
            return int(self._output.out_stream.total_samp_per_chan_generated)
        return None

    def check_output(self) -> None:
        """The input runs on after an underflow, so nothing else would show one."""
        with explained(self._card.name):
            self._output.is_task_done()

    def stop_output(self) -> None:
        with suppress(OutputUnderflowError), explained(self._card.name):
            self._output.stop()

    def stop_clock(self) -> None:
        """The outputs freeze at once, and `generated` says where."""
        with suppress(InputOverflowError), explained(self._card.name):
            self._input.stop()

    def close(self) -> None:
        """The outputs keep their last voltage."""
        with suppress(InputOverflowError, OutputUnderflowError), explained(self._card.name):
            self._cleanup.close()

    def _set_up_output(self, size: int) -> None:
        card, rig, task = self._card, self._card.rig, self._output
        for channel in card.wiring.outputs.values():
            task.ao_channels.add_ao_voltage_chan(
                f"{card.name}/{channel}", min_val=-rig.output_range, max_val=rig.output_range
            )
        task.timing.cfg_samp_clk_timing(
            1 / rig.tick, f"/{card.name}/ai/SampleClock", sample_mode=AcquisitionType.CONTINUOUS
        )
        task.triggers.start_trigger.cfg_dig_edge_start_trig(f"/{card.name}/ai/StartTrigger")
        # Otherwise a starved card would replay old noise for ever.
        task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
        task.out_stream.output_buf_size = size
