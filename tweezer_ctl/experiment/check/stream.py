"""Whether the host keeps up with the loop."""

from hal.errors import DeviceError
from tweezer_ctl.experiment.check.findings import Finding
from tweezer_ctl.experiment.check.traces import Recorder

_BUSY = "Close busy programs, turn off power saving, and give a USB card a port of its own."
_CURES = {
    "lost_frames": _BUSY,
    "underrun": _BUSY,
    "late_tick": "Check the I/O loop in the LabVIEW diagram, or lengthen device.tick.",
}
_FAR_BEHIND = 1.0  # s
_HEAVY_LOAD = 0.5  # of one core; a run also has its file to write


def stream_failure(error: DeviceError) -> Finding:
    """Where a run would send its operator here, the check has to name a cure itself."""
    cure = "Reset the card in NI MAX. On an FPGA, check the wiring of the set-point FIFO."
    message = str(error).replace("Run 'tweezer check' on this config.", cure)
    return Finding("stream", "problem", message)


def check_stream(recorder: Recorder) -> list[Finding]:
    if broken := [alarm for kind, alarm in recorder.alarms.items() if kind in _CURES]:
        return [
            Finding("stream", "problem", f"The stream broke: {alarm}. {_CURES[alarm.kind]}")
            for alarm in broken
        ]
    capabilities, traces = recorder.device.capabilities, recorder.traces
    message = f"{sum(len(trace.frames) for trace in traces):,} ticks were played with none lost."
    if not capabilities.real_time:
        message += " The rig runs in virtual time, so the host's speed was not judged."
        return [Finding("stream", "ok", message)]
    behind, load = max(trace.behind for trace in traces), traces[-1].load
    message += (
        f" The host used {load:.0%} of one core, and fell behind by at most {behind:.2f} s of the "
        f"{capabilities.buffer_ticks * recorder.rig.tick:.0f} s that the buffers hold."
    )
    if behind > _FAR_BEHIND or load > _HEAVY_LOAD:
        return [Finding("stream", "warning", f"{message} That leaves little headroom. {_BUSY}")]
    return [Finding("stream", "ok", message)]
