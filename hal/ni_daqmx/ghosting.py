"""How much of the channel before it each input of a multiplexed card shows.

The card's one amplifier has to settle from each channel's voltage to the next. Behind a source of
over about 1 kΩ it has not settled when it is read (NI's X Series User Manual, "Multichannel
Scanning Considerations"). The scan [other, input, input] shows that: the first reading of the input
falls short by a share g of the step, and the second by g², so g is the ratio of the two changes.
It has three conversions in a tick, as a run's scan has. Light that leaks between the QPD's axes
is the same in both readings, and so does not count.
"""

import itertools
import math

import nidaqmx
import numpy as np
from nidaqmx.stream_readers import AnalogMultiChannelReader

from hal.device import Ghost
from hal.ni_daqmx.card import Card
from hal.ni_daqmx.errors import explained
from hal.ni_daqmx.tasks import PATIENCE, set_up_scan
from hal.rig import Floats

_SCANS = 2500
_BUFFER = 1 << 18  # scans
_LEAST_CONTRAST = 0.5  # V between two inputs
_FLOATING = 0.1  # of the contrast: no true voltage is this close to both of the others


def measure_ghosting(card: Card) -> dict[str, Ghost | None]:
    """As `Device.measure_ghosting`. No other task may be using the inputs."""
    inputs = card.wiring.inputs
    changes: dict[str, list[Floats]] = {name: [] for name in inputs}
    for other, name in itertools.permutations(inputs, 2):
        readings = _scan(card, [inputs[other], inputs[name], inputs[name]])
        changes[name].append(np.diff(readings, axis=0))
    largest = {name: max(both, key=_step) for name, both in changes.items()}
    contrast = max(map(_step, largest.values()))
    if contrast < _LEAST_CONTRAST:
        return {}
    return {
        name: _ghost(*change) if _step(change) > _FLOATING * contrast else None
        for name, change in largest.items()
    }


def _step(changes: Floats) -> float:
    return abs(float(changes[0].mean()))


def _ghost(first: Floats, second: Floats) -> Ghost:
    share = second.mean() / first.mean()
    error = np.std(second - share * first) / math.sqrt(len(first)) / abs(first.mean())
    return Ghost(float(share), float(error))


def _scan(card: Card, channels: list[str]) -> Floats:
    volts = np.empty((len(channels), _SCANS))
    with explained(card.name), nidaqmx.Task() as task:
        set_up_scan(task, card, channels, _BUFFER)
        task.start()
        timeout = _SCANS * card.rig.tick + PATIENCE
        AnalogMultiChannelReader(task.in_stream).read_many_sample(volts, _SCANS, timeout)
    return volts
