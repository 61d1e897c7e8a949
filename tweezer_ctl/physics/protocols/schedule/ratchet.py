"""A stroke of the information ratchet, in which the loop decides where the trap goes."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NoReturn, Self

import numpy as np

from hal.rig import Rig
from hal.settings import KNOT_CODES, TABLES_SHAPE, LoopSettings
from hal.words import CODE_MAX, GAIN_ONE, RATCHET_GAIN_ONE, Mode, setpoints
from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.protocols.schedule.base import (
    Density,
    Floats,
    Schedule,
    Theory,
    Waits,
    column_flaw,
)
from tweezer_ctl.physics.protocols.schedule.drive import Drive, TunedRig, along_x
from tweezer_ctl.physics.protocols.schedule.trap import gaussian
from tweezer_ctl.physics.ratchet.strokes import SEARCH_ROUNDS, search_strokes
from tweezer_ctl.physics.ratchet.theory import RatchetTheory
from tweezer_ctl.physics.rig_model import Dynamics

COUNTED_FROM = 0.25  # of the stroke. Before that the bead has not forgotten its start from rest
ENGAGED = Mode.FEEDBACK_X | Mode.CROSS | Mode.RATCHET
_BEAD_REACH = 5  # σ
_LONGEST_DELAY = 0.5  # τ/λ. There the steady state's theory is 9% off
_OFFSET_TOLERANCE = 0.03  # σ, which is what it adds to the load


@dataclass(frozen=True, eq=False)
class RatchetSchedule(Schedule):
    """The trap stands at centre[n] − load, plus the loop's advance in the rows that are `engaged`.

    The other fields are single numbers, but for `tables`, which are the loop's once it is tuned.
    """

    centre: Floats
    engaged: Floats
    load: Floats
    gain: Floats  # 0 until the gain of zero input has been found
    stroke: Floats
    detector_noise: Floats
    lambda_: Floats
    tables: Floats  # the bead's position from the stroke's start is their sum, at QPD x and y

    kind = "ratchet"
    units: ClassVar = {
        **dict.fromkeys(("centre", "stroke", "detector_noise"), "sigma"),
        **dict.fromkeys(("engaged", "gain", "lambda_"), "1"),
        "load": "kT_lambda/sigma",
        "tables": "output codes",
    }
    controls: ClassVar = {"centre": ("centre at rest", "σ"), "engaged": ("ratchet on", "1")}
    needs = ("feedback", "ratchet", "cross_feedback")
    step_cost = 20
    loop_memory = 0
    prescribed = False

    @property
    def stroke_ticks(self) -> int:
        """The most that a stroke may take. They are rows 1 to this, and the way back follows."""
        return int(self.engaged.sum())

    def loop(self, relaxation: float, rig: Dynamics) -> RatchetTheory:
        return RatchetTheory(relaxation, rig, float(self.detector_noise), float(self.lambda_))

    def pilot_trials(self, trials: int) -> int:
        return 0 if self.gain else SEARCH_ROUNDS * search_strokes(trials)

    def flaw(self) -> str | None:
        return column_flaw(self.centre, self.engaged)

    def rescaled(self, length: float, gain: float) -> Self:
        lengths = {name: getattr(self, name) * length for name in ("centre", "load", "stroke")}
        return replace(self, detector_noise=self.detector_noise * length * gain, **lengths)

    def setpoints(self, tuned: TunedRig) -> Drive:
        rig, tuning, sigma = tuned.rig, tuned.tunings[0], tuned.calibration.clock.sigma
        reading, tables = _tables(tuned, sigma * self.centre[0], sigma * float(self.stroke + 8))
        gain = round(RATCHET_GAIN_ONE * float(self.gain or tuning.ratchet_gain))
        applied = replace(self, gain=np.array(gain / RATCHET_GAIN_ONE), tables=tables)
        words = setpoints(
            self.steps + 1,
            x=rig.position_to_code(sigma * self.trap_centre),
            y=rig.centre_code,
            power=rig.power_to_code(tuning.power),
            noise=min(round(tuning.noise / rig.metres_per_code), 0xFFFF),
            feedback_gain=GAIN_ONE,
            mode=np.where(self.engaged, Mode.NOISE_X | ENGAGED, Mode.NOISE_X),
        )
        settings = applied.settings(rig, sigma)
        centres = sigma * self.trap_centre
        return Drive(
            words, centres, applied, settings, read_at_knots=reading[0], crossed=reading[1]
        )

    def settings(self, rig: Rig, sigma: float) -> LoopSettings:
        """The loop's, for a schedule as it was applied. `sigma` is in metres."""
        tables = np.zeros(TABLES_SHAPE, np.int16)
        tables[0] = self.tables
        return replace(
            rig.loop_settings(),
            tables=tables,
            ratchet_gain=round(RATCHET_GAIN_ONE * float(self.gain)),
            ratchet_stroke=round(sigma * float(self.stroke) / rig.metres_per_code),
        )

    @property
    def trap_centre(self) -> Floats:
        return self.centre - self.load

    @property
    def trap_stiffness(self) -> Floats:
        return np.ones(self.steps + 1)

    def noise(self, lambda_: float, relaxation: float, delay: float) -> Floats:
        return scaling.noise_width(lambda_, relaxation, self.trap_stiffness)

    def excursions(self, lambda_: float, relaxation: float, delay: float) -> tuple[float, float]:
        largest_step = (
            4 * float(self.gain or 2) * math.sqrt(2 * relaxation + self.detector_noise**2)
        )
        trap = float(self.stroke / 2 + max(self.load, largest_step - self.load))
        return trap, float(self.stroke / 2 + self.load + _BEAD_REACH)

    def delay_distortion(self, relaxation: float, delay: float) -> float:
        return 0.0  # the trap is a real one

    def objection(self, relaxation: float, delay: float) -> tuple[str, str] | None:
        if relaxation * delay > _LONGEST_DELAY:
            return "kind", (
                f"a delay of {delay:.2f} ticks is {relaxation * delay:.2f} of the bead's "
                f"relaxation time, and the ratchet needs it under {_LONGEST_DELAY}. Lower λ."
            )
        ideal = self.loop(
            relaxation, Dynamics(min(delay, 1))
        )  # the search itself tries the real one
        if not self.gain and ideal.zero_input_gain(float(self.load)) is None:
            return "gain", (
                f"no gain gives zero input, with a detector noise of {self.detector_noise:.2g} σ. "
                "Give the gain as a number, such as 1."
            )
        return None

    def offset_tolerance(self) -> float:
        return _OFFSET_TOLERANCE

    @property
    def offset_leverage(self) -> float:
        return 0.0  # the offset is followed in every frame

    def energy(self, x: Floats, row: int) -> Floats:
        return 0.5 * (x - self.trap_centre[row]) ** 2

    def _not_prescribed(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("each stroke takes its own path, so the ratchet's schedule cannot say that")

    work_steps = noise_bias = densities = _not_prescribed

    @property
    def has_gaussian_work(self) -> bool:
        return False

    def delta_f(self) -> float:
        return 0.0

    def theory(
        self, relaxation: float, waits: Waits = (np.inf, np.inf), rig: Dynamics | None = None
    ) -> Theory:
        """The trap's work over the counted part of a stroke. The bead has no mean path."""
        rig, load, work, error = rig or Dynamics(), float(self.load), 0.0, 0.0
        if self.gain:
            steady = self.loop(relaxation, rig).steady(load, float(self.gain))
            time = (1 - COUNTED_FROM) * float(self.stroke) / steady.speed
            work, error = time * steady.input_power, time * steady.speed * steady.error / 3
        unknown = np.full(self.steps, np.nan)
        return Theory(unknown, unknown, np.linspace(0, work, self.steps), error)

    @property
    def theory_cost(self) -> float:
        return self.steps

    def slowest_rate(self, row: int) -> float:
        return 1.0

    def equilibrium(self, row: int) -> Density:
        return gaussian(self.trap_centre[row], 1.0)

    def mean_square_lag(self, relaxation: float, waits: Waits) -> Floats:
        return np.ones(self.steps)  # as at rest. While it ratchets, the bead stays a little nearer


def _tables(tuned: TunedRig, start: float, longest: float) -> tuple[Floats, Floats]:
    """What each knot of the QPD's x, and of its y, adds to the reading: in metres, and in codes.

    The second takes out what a turned QPD shows of the bead's y. The codes count from `start`, and
    stop at `longest`, so that a wild sample cannot throw the trap far.
    """
    rig, calibration, tuning = tuned.rig, tuned.calibration, tuned.tunings[0]
    detector = calibration.rig_model.detector
    leak = calibration.rig_model.leak * float(calibration.power_curve.at(tuning.power))
    x, y = along_x(tuned, leak), detector.rest[1] if tuning.rest_y is None else tuning.rest_y
    usual = detector.signal(x, y, leak=(leak * (x - tuned.origin), 0.0))[1]
    middle = detector.signal(tuned.origin, y)[1]
    slope = np.linalg.inv(detector.matrix)[0, 1]
    own, crossed = slope * (middle - usual), slope * (rig.code_to_volts(KNOT_CODES) - middle)
    bounded = (x - tuned.origin - start).clip(max=longest)
    codes = np.rint(np.stack([bounded + own, crossed]) / rig.metres_per_code)
    return np.stack([x + own, crossed]), codes.clip(-CODE_MAX, CODE_MAX)
