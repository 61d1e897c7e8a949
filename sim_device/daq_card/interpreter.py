"""The calls that nidaqmx makes to its driver, answered as NI documents them.

Only those that the back end needs are here. Any other is an AttributeError, never a pretence.
"""

import functools
import itertools
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from nidaqmx.constants import AcquisitionType, FillMode, RegenerationMode
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.errors import DaqError

from hal.rig import Floats
from sim_device.daq_card.card import SimulatedCard, Task
from sim_device.daq_card.inputs import CONVERSIONS

NAME = "Dev1"
_INPUTS = 16
_TIMEBASE = 100e6
_INPUT_CLOCK, _INPUT_TRIGGER = f"/{NAME}/ai/SampleClock", f"/{NAME}/ai/StartTrigger"

Call = TypeVar("Call", bound=Callable[..., Any])


def _require(condition: object, code: Code) -> None:
    if not condition:
        raise DaqError(code.name.replace("_", " ").capitalize() + ".", code)


def _on_the_card(call: Call) -> Call:
    @functools.wraps(call)
    def locked(self: "Interpreter", *arguments: Any) -> Any:
        with self._card.lock:
            _require(not self._card.unplugged, Code.DEV_CANNOT_BE_ACCESSED)
            self._card.catch_up()
            return call(self, *arguments)

    return cast(Call, locked)


class Interpreter:
    """Attributes go by their numbers in NIDAQmx.h."""

    def __init__(self, card: SimulatedCard) -> None:
        self._card = card
        self._numbers = itertools.count()
        self._start_times = np.random.default_rng(0)

    def get_system_info_attribute_string(self, attribute: int) -> str:
        return {0x193B: "" if self._card.unplugged else NAME}[attribute]

    def get_system_info_attribute_uint32(self, attribute: int) -> int:
        return {0x1272: 0, 0x1923: 0, 0x2F22: 0}[attribute]  # the driver's version

    def get_device_attribute_string(self, device: str, attribute: int) -> Any:
        _require(device.lower() == NAME.lower(), Code.INVALID_DEVICE_ID)
        return {
            0x0631: "X Series",
            0x0632: 0,  # serial number
            0x22CA: True,  # is simulated
            0x298F: not self._card.model.multiplexed,  # samples simultaneously
            0x231E: ", ".join(f"{NAME}/ai{n}" for n in range(_INPUTS)),
            0x231F: ", ".join(f"{NAME}/{channel}" for channel in self._card.volts),
        }[attribute]

    get_device_attribute_uint32 = get_device_attribute_bool = get_device_attribute_string

    @_on_the_card
    def create_task(self, name: str) -> tuple[Task, bool]:
        self._card.tasks.append(Task(name or f"_unnamedTask<{next(self._numbers)}>"))
        return self._card.tasks[-1], True

    def clear_task(self, task: Task) -> None:
        with self._card.lock:
            self._card.catch_up()
            self._card.tasks.remove(task)

    def get_task_attribute_string(self, task: Task, attribute: int) -> str:
        return {0x1276: task.name}[attribute]

    def internal_get_last_created_chan(self) -> str:
        raise NotImplementedError  # as with an older driver; nidaqmx then works the name out

    def create_ai_voltage_chan(self, task: Task, physical: str, *settings: Any) -> None:
        known = [f"ai{n}" for n in range(_INPUTS)]
        if self._card.model.reads_back:
            known += [f"_{channel}_vs_aognd" for channel in self._card.volts]
        name, _terminals, low, high, *_ = settings
        _require((name or physical) not in task.channel_names, Code.CHAN_ALREADY_IN_TASK)
        repeated = physical.partition("/")[2] in task.channels
        _require(self._card.model.multiplexed or not repeated, Code.DUPLICATED_CHANNEL)
        task.channel_names.add(name or physical)
        self._add_channel(task, physical, known, max(-low, high))

    def create_ao_voltage_chan(self, task: Task, physical: str, *settings: Any) -> None:
        _name, low, high, *_ = settings
        task.is_output = True
        self._add_channel(task, physical, list(self._card.volts), max(-low, high))

    def cfg_samp_clk_timing(self, task: Task, rate: float, source: str, *settings: int) -> None:
        _edge, mode, _samples = settings
        _require(mode == AcquisitionType.CONTINUOUS.value, Code.INVALID_ATTRIBUTE_VALUE)
        _require(rate * len(task.channels) <= CONVERSIONS, Code.SAMP_RATE_TOO_HIGH)
        task.rate = _TIMEBASE / round(_TIMEBASE / rate)
        task.clock = self._route(source, _INPUT_CLOCK)

    def cfg_dig_edge_start_trig(self, task: Task, source: str, edge: int) -> None:
        task.trigger = self._route(source, _INPUT_TRIGGER)

    def get_timing_attribute_double(self, task: Task, attribute: int) -> float | None:
        return {0x1344: task.rate}[attribute]

    def set_buffer_attribute_uint32(self, task: Task, attribute: int, size: int) -> None:
        _require(attribute == (0x186D if task.is_output else 0x186C), Code.INVALID_ATTRIBUTE_VALUE)
        task.buffer_size = size

    def set_write_attribute_int32(self, task: Task, attribute: int, value: int) -> None:
        _require(attribute == 0x1453, Code.INVALID_ATTRIBUTE_VALUE)
        task.regenerates = value == RegenerationMode.ALLOW_REGENERATION.value

    @_on_the_card
    def get_read_attribute_uint32(self, task: Task, attribute: int) -> int:
        if attribute in (0x217B, 0x217E):
            return len(task.channels)
        if attribute == 0x1223 or not self._card.model.counts_after_error:
            self._raise_pending(task)
        return {0x1223: task.held, 0x192A: task.count, 0x192B: task.count}[attribute]

    get_read_attribute_uint64 = get_read_attribute_uint32
    get_write_attribute_uint32 = get_write_attribute_uint64 = get_read_attribute_uint32

    @_on_the_card
    def start_task(self, task: Task) -> None:
        card = self._card
        _require(not card.running(output=task.is_output), Code.PAL_RESOURCE_RESERVED)
        _require(task.held or not task.is_output, Code.OUTPUT_BUFFER_EMPTY)
        # An uneven time, so that only a shared clock or trigger keeps two tasks in step.
        card.wait(round(card.model.start_time * self._start_times.uniform(1, 1.1) / card.rig.tick))
        task.running, task.triggered = True, not task.trigger
        if not task.is_output and (armed := card.running(output=True)):
            armed.triggered = True

    @_on_the_card
    def stop_task(self, task: Task) -> None:
        task.running = False
        self._raise_pending(task)

    @_on_the_card
    def is_task_done(self, task: Task) -> bool:
        self._raise_pending(task)
        return not task.running

    @_on_the_card
    def write_analog_f64(self, task: Task, count: int, *arguments: Any) -> int:
        _auto_start, _timeout, layout, volts = arguments
        self._require_array(task, count, layout, volts)
        self._raise_pending(task)
        _require(np.abs(volts).max() <= task.limit, Code.INVALID_AO_DATA_WRITE)
        _require(task.held + count <= task.buffer_size, Code.SAMPLES_CAN_NOT_YET_BE_WRITTEN)
        task.store(volts)
        return count

    @_on_the_card
    def read_analog_f64(self, task: Task, count: int, *arguments: Any) -> tuple[Floats, int]:
        timeout, layout, volts = arguments
        card = self._card
        self._require_array(task, count, layout, volts)
        if task.rate is None:  # on demand
            _require(not card.running(output=False), Code.PAL_RESOURCE_RESERVED)
            for row, channel in zip(volts, task.channels, strict=True):
                row[:] = card.volts[re.sub("^_|_vs_aognd$", "", channel)]
            return volts, count
        self._raise_pending(task)
        card.wait(min(max(count - task.held, 0), round(timeout * task.rate)))
        self._raise_pending(task)
        _require(task.held >= count, Code.SAMPLES_NOT_YET_AVAILABLE)
        volts[:] = task.remove(count)
        return volts, count

    def _add_channel(self, task: Task, physical: str, known: list[str], limit: float) -> None:
        device, _, channel = physical.partition("/")
        _require(device.lower() == NAME.lower(), Code.INVALID_DEVICE_ID)
        _require(channel in known, Code.PHYSICAL_CHAN_DOES_NOT_EXIST)
        _require(limit <= 10, Code.INVALID_ATTRIBUTE_VALUE)
        task.channels.append(channel)
        task.limit = limit

    @staticmethod
    def _route(source: str, offered: str) -> str:
        valid = source.lower() in ("", offered.lower())
        _require(valid, Code.INVALID_ROUTING_SOURCE_TERMINAL_NAME_ROUTING)
        return source

    @staticmethod
    def _raise_pending(task: Task) -> None:
        if task.error:
            _require(False, task.error)

    @staticmethod
    def _require_array(task: Task, count: int, layout: int, volts: Floats) -> None:
        """What ctypes would insist on, on the way to the real library."""
        fits = volts.shape == (len(task.channels), count) and volts.dtype == np.float64
        if not (fits and volts.flags.c_contiguous and layout == FillMode.GROUP_BY_CHANNEL.value):
            raise TypeError("samples must be contiguous float64, with a row for each channel")
