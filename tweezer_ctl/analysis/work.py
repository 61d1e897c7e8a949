"""From converter codes to positions and work, for the trials of one λ."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal.rig import Rig
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.heating import variance_lost
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule
from tweezer_ctl.physics.protocols.schedule.drive import Drive
from tweezer_ctl.physics.rig_model import Codes
from tweezer_ctl.storage.runfile.scales import ScaleSetup
from tweezer_ctl.storage.runfile.trials import Trials


class WorkMeter:
    """`schedule` is in the σ of `calibration`, and so are the positions that come out."""

    def __init__(
        self, setup: ScaleSetup, schedule: Schedule, calibration: Calibration, rig: Rig
    ) -> None:
        self.setup, self.schedule, self.clock = setup, schedule, calibration.clock
        self.metres_per_code = rig.volts_per_input_code / calibration.detector_gain.value
        self._rig, self._reverse, self._calibration = rig, schedule.reversed(), calibration
        delay = calibration.signal_delay.value
        self._whole = max(math.floor(delay), 0)
        self._fraction = delay - self._whole
        if self._whole + 1 > setup.layout.tail:
            raise InputError(
                f"a delay of {delay:.1f} ticks is more than this run recorded after each "
                "trial. Use a calibration of the rig as it was."
            )
        share = self._fraction**2 + (1 - self._fraction) ** 2
        self.noise_variance = share * (calibration.detector_noise / self.clock.sigma) ** 2

    def positions(self, qpd: NDArray, offsets: Floats) -> Floats:
        """x in σ as each row takes over, from linear codes over each trial's steps and tail."""
        first, steps = self._whole, self.schedule.steps
        scale = self.metres_per_code / self.clock.sigma
        codes = qpd[:, first : first + steps + 1].astype(float)
        x = codes[:, :-1] * (scale * (1 - self._fraction))
        codes *= scale * self._fraction
        x += codes[:, 1:]
        x -= offsets[:, None] / self.clock.sigma
        return x

    def work(self, x: Floats, direction: NDArray[np.int8]) -> Floats:
        """Of each trial, in kT_λ."""
        work = np.empty(len(x))
        for sign, schedule in ((1, self.schedule), (-1, self._reverse)):
            chosen = direction == sign
            work[chosen] = schedule.work(x[chosen]) - self.work_bias[sign][-1]
        return work

    @cached_property
    def work_bias(self) -> dict[int, Floats]:
        """What the detector has added to the work by each step in kT_λ, for each direction."""
        bias = {}
        for sign, schedule in ((1, self.schedule), (-1, self._reverse)):
            bias[sign] = schedule.noise_bias(self.noise_variance)
            if (steps := np.diff(schedule.trap_stiffness)).any():
                bias[sign] = bias[sign] + np.cumsum(steps / 2 * self._blur(schedule))
        return bias

    @property
    def added_variance(self) -> Floats:
        """All that the detector adds to the variance at each forward step, in σ²."""
        return self.noise_variance + self._blur(self.schedule)

    def _blur(self, schedule: Schedule) -> Floats:
        """Pointing noise and hum add to the variance at each step, and smoothing takes from it."""
        lambda_, calibration = self.setup.lambda_.value, self._calibration
        trap = lambda_ * schedule.trap_stiffness, lambda_ * schedule.trap_temperature
        lost = variance_lost(calibration, *trap, self._fraction)
        shaken = calibration.rig_model.disturbance / self.clock.sigma
        return shaken**2 - (lost[1:] + lost[:-1]) / 2

    def offset(
        self,
        qpd_sum: ArrayLike,
        aod_sum: ArrayLike,
        rise: ArrayLike,
        ticks: int,
        stiffness: ArrayLike,
    ) -> tuple[Floats, Floats]:
        """The detector's offset and its error, in metres, from sums of codes over `ticks`.

        The mean of x − u is corrected by x's net rise, which takes out the bead's relaxation and
        the injected noise alike. Only the thermal kicks are left.
        """
        clock, rig = self.clock, self._rig
        pull = -np.expm1(-clock.relaxation(self.setup.lambda_.value) * np.asarray(stiffness))
        seen = (np.asarray(qpd_sum) + np.asarray(rise) / pull) / ticks * self.metres_per_code
        trap = (np.asarray(aod_sum) / ticks - rig.centre_code) * rig.metres_per_code
        return seen - trap, clock.sigma * math.sqrt(2 * clock.relaxation(1) / ticks) / pull

    def loop_offset(self, codes: Codes, drive: Drive) -> Measured:
        """The offset of the position that the loop's feedback reads, from consecutive frames."""
        qpd, aod = drive.reading(codes) / self.metres_per_code, codes["aod_x"][:-1]
        sums = qpd[:-1].sum(), aod.sum(dtype=np.int64)
        value, error = self.offset(*sums, qpd[-1] - qpd[0], len(aod), stiffness=1.0)
        return Measured(float(value), float(error))

    def wait_offsets(self, trials: Trials) -> tuple[Floats, Floats]:
        end = (trials["direction"] < 0).view(np.uint8)  # reverse trials wait at the last row
        stiffness = self.schedule.trap_stiffness[[0, -1]]
        qpd, aod, rise = (trials[f"wait_{name}"] for name in ("qpd_sum", "aod_sum", "qpd_rise"))
        values, errors = self.offset(qpd, aod, rise, self.setup.quiet, stiffness[end])
        return values - np.array(self.setup.held_shifts)[end], errors
