"""NI-DAQmx's errors, each as a cause and a cure."""

from collections.abc import Iterator
from contextlib import contextmanager

from nidaqmx import errors as ni

from hal.errors import DeviceError


class InputOverflowError(DeviceError):
    """Samples were lost on their way from the card."""


class OutputUnderflowError(DeviceError):
    """The card wanted a sample that had not reached it, and its outputs stand still."""


# Which code comes depends on the bus, and on whether the host's buffer or the card's gave out.
_OVERFLOWS = (-200279, -200222, -200283, -200010, -200361, -209829)
_UNDERFLOWS = (-200290, -200291, -200016, -200621, -200018)
_BUSY = "Close busy programs, and give a USB card a port of its own."
_CAUSES: dict[tuple[int, ...], tuple[type[DeviceError], str]] = {
    _OVERFLOWS: (InputOverflowError, f"lost input samples. {_BUSY}"),
    _UNDERFLOWS: (OutputUnderflowError, f"ran out of output. {_BUSY}"),
    (-200284, -200292): (DeviceError, "has stopped sampling. Reset it in NI MAX."),
    (-50103,): (
        DeviceError,
        "is in use by another program. Close that program, or the test panel in NI MAX.",
    ),
    (-200220,): (DeviceError, "is unknown to NI-DAQmx. Copy its name from NI MAX into 'card'."),
    (-200170,): (DeviceError, "lacks one of the channels. Compare the config with its pinout."),
    (-200077,): (
        DeviceError,
        "does not offer a setting. Compare the rig's input_range, output_range and tick, and "
        "'terminals', with its data sheet.",
    ),
    (-200332, -200081, -200019): (
        DeviceError,
        "cannot sample three inputs in every tick. Give the rig a longer tick.",
    ),
    (-201003, -88705, -88708, -88709, -50405): (
        DeviceError,
        "cannot be reached, and its outputs are in an unknown state. Check its cable and power, "
        "and stop Windows from putting it or the PC to sleep.",
    ),
}


@contextmanager
def explained(card: str) -> Iterator[None]:
    """Turn whatever nidaqmx raises into a DeviceError."""
    try:
        yield
    except ni.DaqNotFoundError as error:
        raise DeviceError(
            "The NI-DAQmx driver is not installed, and 'backend: nidaqmx' needs it. Install it "
            "with 'python -m nidaqmx installdriver' or from ni.com, or use 'backend: sim'."
        ) from error
    except ni.DaqNotSupportedError as error:
        raise DeviceError(
            "The NI-DAQmx driver exists only for Windows and Linux. Use 'backend: sim' here."
        ) from error
    except ni.DaqFunctionNotSupportedError as error:
        raise DeviceError(f"The NI-DAQmx driver is too old. {error}") from error
    except ni.DaqError as error:
        kind, cause = next(
            (entry for codes, entry in _CAUSES.items() if error.error_code in codes),
            (DeviceError, "failed. Run its self-test in NI MAX."),
        )
        said = " ".join(str(error).split())
        raise kind(f"The card {card} {cause} (NI-DAQmx: {said})") from error
