"""The checks that need the device open. The trap moves only while the QPD sees a steady bead."""

from contextlib import suppress

from hal.errors import DeviceError
from tweezer_ctl.config import Config
from tweezer_ctl.experiment.check.detector import check_detector
from tweezer_ctl.experiment.check.findings import Checkup, Finding, any_problem, skipped
from tweezer_ctl.experiment.check.forecast import check_diffusion, check_protocol
from tweezer_ctl.experiment.check.ghosting import check_ghosting
from tweezer_ctl.experiment.check.response import (
    AxisResponse,
    fit_axis,
    fit_channel,
    judge_axis,
    judge_power,
)
from tweezer_ctl.experiment.check.stream import check_stream, stream_failure
from tweezer_ctl.experiment.check.traces import Recorder, Trace
from tweezer_ctl.rig.observer import Observer

_MOVING = ("x", "y", "power", "protocol")
_REST_SECONDS = 1.0
_SHAKE_SECONDS = (2.0, 8.0)  # the second only if the first shows too little
_STREAM_SECONDS = 4.0  # longer than the set-points that are queued ahead
_MORE_POWER = 1.5  # in volts, which about doubles the stiffness
_FEWEST_FRAMES = 100


class _UnusableTrace(Exception):
    """The light, the bead or the stream is at fault, so a response would mislead."""


class Measurements:
    def __init__(
        self, config: Config, recorder: Recorder, observer: Observer, checkup: Checkup
    ) -> None:
        self._config, self._recorder, self._rig = config, recorder, recorder.rig
        self._stage, self._forecast, self._checkup = observer.stage, observer.forecast, checkup

    def run(self) -> None:
        found, recorder = self._checkup.findings, self._recorder
        shakes = 2 + recorder.device.capabilities.y_axis
        self._forecast(_REST_SECONDS + shakes * _SHAKE_SECONDS[0] + _STREAM_SECONDS)
        try:
            with suppress(_UnusableTrace):
                self._stage("Looking at the bead")
                ghosts_are_bearable = check_ghosting(recorder.device, self._checkup)
                at_rest = self._record(_REST_SECONDS)
                if ghosts_are_bearable:
                    self._respond(at_rest)
                else:
                    found += skipped("The inputs show each other's signals.", *_MOVING)
            self._stage("Streaming")
            recorder.record(_STREAM_SECONDS)
            found += check_stream(recorder)
        except DeviceError as error:
            found.append(stream_failure(error))
        found += (optics := self._optics())
        if any_problem(optics):
            self._checkup.skip_unmade("It needs light and a steady bead.", _MOVING)
        self._checkup.skip_unmade("The stream failed.", _MOVING)

    def _optics(self) -> list[Finding]:
        checks = ("light", "saturation", "bead")
        if "interlock" in self._recorder.alarms:
            message = "The device reports an open interlock. Close it, and trap a bead."
            return [Finding("laser", "problem", message), *skipped("The trap is dark.", *checks)]
        if traces := [
            trace for trace in self._recorder.traces if len(trace.frames) > _FEWEST_FRAMES
        ]:
            return check_detector(traces, self._rig, self._config.watch.sum_tolerance)
        return skipped("No frames arrived.", *checks)

    def _record(self, seconds: float, axis: str | None = None, power: float | None = None) -> Trace:
        trace = self._recorder.record(seconds, axis, power)
        if len(trace.frames) <= _FEWEST_FRAMES or any_problem(self._optics()):
            raise _UnusableTrace
        return trace

    def _respond(self, at_rest: Trace) -> None:
        found, config = self._checkup.findings, self._config
        x, y = self._axis("x"), None
        if self._recorder.device.capabilities.y_axis:
            y = self._axis("y")
        else:
            found += skipped("The device has no y output.", "y")
        if response := x or y:
            self._power(response)
        else:
            found += skipped("The bead does not follow the trap.", "power")
        if x and x.channel == "x":
            offset = float(self._rig.code_to_volts(at_rest.frames["qpd_x"]).mean())
            found += check_protocol(config, x, offset) + check_diffusion(config, x)
        else:
            found += skipped("It needs the response along x.", "protocol")

    def _axis(self, axis: str) -> AxisResponse | None:
        self._stage(f"Shaking the trap along {axis}")
        for seconds in _SHAKE_SECONDS:
            response = fit_axis(self._record(seconds, axis), self._rig, axis)
            if response and response.delay:
                break
        self._checkup.findings += judge_axis(axis, response, self._recorder.reach)
        if response and response.channel == axis:
            self._checkup.measured[f"{axis}_gain_V_per_um"] = response.fit.gain.scaled(1e-6)
            self._checkup.measured[f"{axis}_delay_ticks"] = response.delay
        return response

    def _power(self, response: AxisResponse) -> None:
        self._stage("Raising the power")
        rig = self._rig
        volts = rig.baseline_power, min(_MORE_POWER * rig.baseline_power, rig.max_power)
        for seconds in _SHAKE_SECONDS:
            trace = self._record(seconds, response.axis, volts[1])
            raised = fit_channel(trace, rig, response.axis, response.channel)
            finding, ratio = judge_power(response.fit, raised, volts)
            if ratio and finding.status != "skipped":
                break
        self._checkup.findings.append(finding)
        self._checkup.measured["power_stiffness_ratio"] = ratio
