"""The ratchet's strokes, from their frames.

A frame does not hold the ratchet's register. But that follows from the samples alone, so the
loop's own integer model replays it exactly, and the frames' FROZEN flags confirm the replay.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.words import CODE_MAX, CODE_MIN, GAIN_ONE, Flag, setpoints
from tweezer_ctl.analysis import budget, stiffness
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.heating import UNSEEN_DISTURBANCE
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.protocols.schedule.ratchet import COUNTED_FROM, ENGAGED, RatchetSchedule
from tweezer_ctl.physics.ratchet.counting import sum_strokes
from tweezer_ctl.physics.ratchet.strokes import Strokes
from tweezer_ctl.physics.rig_model import Codes

if TYPE_CHECKING:
    from tweezer_ctl.analysis.scale import Scale


class StrokeMeter:
    """For a schedule as it was applied. `origin` is the detector's offset, in metres."""

    def __init__(
        self,
        schedule: RatchetSchedule,
        calibration: Calibration,
        rig: Rig,
        origin: float,
        relaxation: float,
    ) -> None:
        self._schedule, self._calibration, self._rig = schedule, calibration, rig
        self._origin, self._sigma = origin, calibration.clock.sigma
        self._loop = schedule.loop(relaxation, calibration.rig_model.dynamics)
        self._settings = replace(
            schedule.settings(rig, self._sigma), x_min=CODE_MIN, x_max=CODE_MAX
        )
        self.fields = tuple({*calibration.rig_model.channels, "qpd_y", "aod_x", "flags"})

    def advance(self, codes: Codes) -> NDArray[np.int16]:
        """The register after each tick of a stroke, from frames that start at row 1."""
        from fpga_bitfile.loop_model import LoopModel

        count, ticks = len(codes["qpd_x"]), self._schedule.stroke_ticks
        words = setpoints(ticks + 1, feedback_gain=GAIN_ONE, mode=ENGAGED)
        words["mode"][-1] = 0  # which clears the register for the next stroke
        qpd = np.zeros((count, ticks + 1, 3), np.int16)
        qpd[..., 0], qpd[..., 1] = codes["qpd_x"][:, : ticks + 1], codes["qpd_y"][:, : ticks + 1]
        every = np.tile(words.view(np.uint64), count).view(words.dtype)
        frames = LoopModel(self._settings, 0).run(every, qpd.reshape(-1, 3))
        return frames["aod_x"].reshape(count, -1)[:, :ticks]

    def strokes(self, codes: Codes, valid: NDArray[np.bool_]) -> Strokes:
        """Raises InputError if a `valid` stroke did not freeze where the replay does."""
        schedule, rig, advance = self._schedule, self._rig, self.advance(codes)
        end, ticks = self._settings.ratchet_stroke, schedule.stroke_ticks
        frozen = codes["flags"][:, :ticks] & Flag.FROZEN != 0
        if ((advance > end) != frozen)[valid].any():
            raise InputError(
                "the ratchet did not freeze where its samples say that it should have, so its loop "
                "is not the one of docs/loop.md. Run the conformance suite on the back end."
            )
        start, code = float(schedule.centre[0]), rig.metres_per_code / self._sigma
        centre = start + code * advance
        y = (self._calibration.positions(codes, rig) - self._origin) / self._sigma
        marks = start + code * (round(COUNTED_FROM * end) + 0.5), start + code * (end + 0.5)
        sums = sum_strokes(
            centre, y, marks, float(schedule.load), self._loop.relaxation, self._loop.rig
        )
        example = centre[valid][:1].flatten()
        return Strokes(sums, float(schedule.gain), self._loop, frozen[:, -1], example)


def _meter(scale: "Scale", drift: float = 1.0) -> StrokeMeter:
    schedule = scale.schedule
    assert isinstance(schedule, RatchetSchedule)
    relaxation = scale.clock.relaxation(scale.setup.lambda_.value * drift)
    return StrokeMeter(schedule, scale.calibration, scale.run.rig, scale.setup.origin, relaxation)


def observe(scale: "Scale") -> Strokes:
    """Every stroke, valid or not, with the errors that the calibration leaves."""
    meter, calibration = _meter(scale, scale.drift), scale.calibration
    parts = [meter.strokes(codes, scale.valid[rows]) for rows, codes in scale.frames(meter.fields)]
    visited = scale.clock.sigma * scale.schedule.trap_centre[scale.schedule.trap_centre.argmax() :]
    # The powers are a force times a speed, over kT_λ/γ: they scale as 1/λD.
    scale_error = math.hypot(
        calibration.diffusion.relative_error,
        scale.setup.lambda_.relative_error,
        budget.temperature_error(scale),
        float(calibration.efficiency.at(visited).mean()) - 1,
    )
    strokes = Strokes.joined(parts)
    wander = calibration.rig_model.disturbance or UNSEEN_DISTURBANCE * (not strokes.loop.is_ideal)
    return replace(
        strokes,
        wander=wander / scale.clock.sigma,
        scale_error=scale_error,
        gain_error=calibration.detector_gain.relative_error,
        delay_error=calibration.signal_delay.error,
    )


def input_work(scale: "Scale") -> Floats:
    """Of each stroke's counted part, in kT_λ."""
    return scale.observations.work if len(scale.trials) else np.zeros(0)


def stroke_budget(scale: "Scale", schedule: RatchetSchedule) -> budget.Budget:
    strokes = scale.observations.only(scale.valid)
    shift = strokes.input_bias * strokes.mean_time if strokes.counted else 0.0
    return budget.Budget({"delay": (shift, shift)}, strokes.scale_error)


def stiffness_drift(scale: "Scale") -> float:
    """As for a trap that follows a schedule, but about the centres that the loop chose."""
    return stiffness.drift(scale, _samples(scale))


def _samples(scale: "Scale") -> Iterator[stiffness.Sample]:
    meter, rig = _meter(scale), scale.run.rig
    for rows, codes in scale.frames(meter.fields, sample=True):
        used = {name: codes[name][scale.valid[rows]] for name in meter.fields}
        if not len(used["aod_x"]):
            continue
        advance = rig.metres_per_code * meter.advance(used)
        ticks = advance.shape[1]
        noise = rig.code_to_position(used["aod_x"][:, :ticks]) - advance
        x = scale.calibration.positions(used, rig)[:, :ticks] - scale.setup.origin
        # What is steady in a stroke is its set-point, which makes up for the detector's drift.
        noise -= noise.mean(axis=1, keepdims=True)
        centre = advance + scale.clock.sigma * scale.schedule.trap_centre[0]
        yield from zip(x[:, None], noise[:, None], centre[:, None], strict=True)
