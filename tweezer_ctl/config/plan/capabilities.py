"""What a protocol needs of the loop, against what the back end says that it can do."""

from hal.device import Capabilities, backend_has_feedback
from tweezer_ctl.config import Config
from tweezer_ctl.config.plan.plan import Plan

_UPDATE = (
    "If it runs a bitfile, that was built from older gateware: run `tweezer gateware DIR`, and "
    "compile it again as docs/labview.md says. A back end of your own must carry out Mode.{mode} "
    "as docs/loop.md describes it, and declare Capabilities({name}=True)."
)
_REFUSALS = {
    "feedback": (
        "this protocol needs feedback within one tick, and this back end fixes its output "
        "before it sees the bead. Use 'backend: nifpga', or a protocol of the real trap."
    ),
    "y_axis": (
        "this protocol steers the trap along y as well, and this device has no y output. "
        "Wire up aod_y, or use a protocol along x alone."
    ),
    "cross_feedback": (
        "this protocol needs feedback from each axis to the other, which this device's loop lacks. "
        + _UPDATE.format(mode="CROSS", name="cross_feedback")
    ),
    "ratchet": (
        "this protocol needs the ratchet in the loop, which this device's loop lacks. "
        + _UPDATE.format(mode="RATCHET", name="ratchet")
    ),
}


def missing_capability(config: Config, plan: Plan, has: Capabilities | None = None) -> str | None:
    """The refusal, with the config's line. Until a device is open, only feedback is known of."""
    for need in (need for scale in plan.scales for need in scale.schedule.needs):
        if has is None:
            lacking = need == "feedback" and not backend_has_feedback(config.device.backend)
        else:
            lacking = not getattr(has, need)
        if lacking:
            return config.problem(("protocol", "kind"), _REFUSALS[need])
    return None
