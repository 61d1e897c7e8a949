"""Whether the inputs of a multiplexed card show each other's signals."""

from hal.device import Device, Ghost
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.experiment.check.findings import Checkup, Finding, any_problem

# x follows the sum in the scan. At 4 V and 5 V/µm, each 1% of the sum reads as 8 nm.
_WARNING, _PROBLEM = 0.01, 0.1
_CURE = "Drive it from a source of under 1 kΩ, through a buffer amplifier if need be."


def check_ghosting(device: Device, checkup: Checkup) -> bool:
    """Adds its findings to `checkup`. Returns False if the ghosts would spoil the other checks."""
    ghosts = device.measure_ghosting()
    if ghosts is None:
        return True
    by_signal = {field.removeprefix("qpd_"): ghost for field, ghost in ghosts.items()}
    for signal, ghost in by_signal.items():
        checkup.measured[f"{signal}_ghosting"] = ghost and Measured(*ghost)
    found = [finding for item in by_signal.items() if (finding := _judge(*item))]
    if not ghosts:
        found = [Finding("ghosting", "skipped", "It needs light: the QPD's signals are all alike.")]
    elif not found:
        worst = max(abs(ghost.share) for ghost in ghosts.values() if ghost)
        message = f"No input shows more than {max(worst, 1e-4):.2%} of the channel before it."
        found = [Finding("ghosting", "ok", message)]
    checkup.findings += found
    return not any_problem(found)


def _judge(signal: str, ghost: Ghost | None) -> Finding | None:
    name = f"The input of the QPD's {signal}"
    if ghost is None:
        message = (
            f"{name} only repeats the channel before it, as an unconnected input does. "
            "Check its cable, its channel and device.nidaqmx.terminals."
        )
        return Finding("ghosting", "problem", message)
    if abs(ghost.share) < _WARNING + 3 * ghost.error:
        return None
    message = f"{name} shows {ghost.share:.1%} of the channel before it. {_CURE}"
    return Finding("ghosting", "problem" if abs(ghost.share) > _PROBLEM else "warning", message)
