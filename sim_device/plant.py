"""Everything outside the loop: bead, optics and converters, with their faults."""

import cmath
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from hal.errors import SettingError
from hal.rig import Rig
from hal.words import Codes
from sim_device.normal_supply import NormalSupply, VectorSupply, ZigguratSupply
from sim_device.physics import (
    NORMALS_PER_TICK,
    PIPE_LENGTH,
    PLANT,
    REALISTIC_PLANT,
    STALE,
    advance,
    sample,
)
from sim_device.realistic import tick as realistic
from sim_device.realistic.disturbances import POWER
from sim_device.truth import Truth

# What each fault does to the bead's signal, its mobility, the detector's light and the trap's.
_CONDITIONS = ("signal", "mobility", "light", "trap_light")
_EFFECTS = {
    "lost_bead": (0.0, 1.0, 1.08, 1.0),
    "second_bead": (1.6, 0.7, 0.88, 1.0),
    "dirt": (1.0, 0.5, 0.96, 1.0),
    "no_light": (1.0, 1.0, 0.01, 1.0),
    "saturated_light": (1.0, 1.0, 10.0, 1.0),
    "interlock": (1.0, 1.0, 1.0, 0.0),
}


class Track(NamedTuple):
    """What really happened in consecutive ticks, in SI units and along the deflector's axes."""

    first_tick: int
    bead: NDArray[np.float32]  # x and y at the instant of each tick's sample
    stray: NDArray[np.float32]  # x and y by which warm-up and pointing have moved the trap
    stiffness: NDArray[np.float32]  # the force's gradient along x at the bead, over each tick


class Plant:
    """Its history depends on the seed and the commands alone, not on how they are split up."""

    def __init__(self, rig: Rig, truth: Truth, seed: int) -> None:
        if not 0 <= truth.loop_delay <= PIPE_LENGTH - 2:
            raise SettingError(f"loop_delay must lie between 0 and {PIPE_LENGTH - 2} ticks.")
        random = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(1,))))
        self._faults = [(fault.kind, fault.ticks(rig.tick)) for fault in truth.faults]
        self._edges = sorted(
            {edge for _, ticks in self._faults for edge in (ticks.start, ticks.stop)}
        )
        self.state = _initial_state(rig, truth)
        sigma = math.sqrt(truth.diffusion / truth.relaxation_rate)
        self.state["x"], self.state["y"] = random.normal(0, sigma, 2)
        self.state["generator"] = random.bit_generator.state["state"]["state"]
        self._normals: NormalSupply = (
            ZigguratSupply(self.state["generator"][0], NORMALS_PER_TICK)
            if self.state.dtype == PLANT
            else VectorSupply(random, realistic.prepare(self.state, rig, truth))
        )
        self._listeners: list[Callable[[Track], None]] = []
        self._stiffness_per_rate = truth.stiffness / (truth.relaxation_rate * rig.tick)
        self.truth = truth

    @property
    def tick(self) -> int:
        return int(self.state["tick"][0])

    @property
    def position(self) -> tuple[float, float]:
        """Where the bead really is, in metres along a camera's axes."""
        turn = cmath.rect(1, math.radians(self.truth.deflector_rotation))
        place = turn * complex(self.state["x"][0], self.state["y"][0])
        return place.real, place.imag

    @property
    def baseline_stiffness(self) -> float:
        """κ₁ as it is now, in N/m. It wanders with the laser's power."""
        if self.state.dtype == PLANT:
            return self.truth.stiffness
        return self.truth.stiffness * float(1 + self.state["disturbance"][0, POWER])

    def follow(self, listener: Callable[[Track], None]) -> None:
        """Hand every tick from now on to `listener`. The frames stay the same."""
        self._listeners.append(listener)
        self.state["tracked"] = True

    def has_fault(self, kind: str) -> bool:
        return any(kind == name and self.tick in ticks for name, ticks in self._faults)

    def is_steady(self, count: int) -> bool:
        """Whether `state` alone, with its own generator, fixes all of the next `count` ticks."""
        if self._listeners or not isinstance(self._normals, ZigguratSupply):
            return False
        now = self.tick
        return not any(ticks.start < now + count and ticks.stop >= now for _, ticks in self._faults)

    def stretches(self, count: int) -> Iterator[NDArray[np.float32]]:
        """Random numbers for the next `count` ticks, split wherever a fault starts or ends.

        The caller runs `sample` and `advance` on `state[0]` once for each row.
        """
        end = self.tick + count
        while (now := self.tick) < end:
            stop = min([end, *(edge for edge in self._edges if edge > now)])
            if now in self._edges:
                self._apply_faults()
            rows = self._normals.take(stop - now)
            yield rows
            for listener in self._listeners:
                stiffness = rows[:, 4] * self._stiffness_per_rate
                listener(Track(now, rows[:, :2].copy(), rows[:, 2:4].copy(), stiffness))

    def play(self, outputs: Codes) -> Codes:
        """Without feedback: the QPD's (x, y, sum) for each row of (x, y, power) codes."""
        qpd = np.empty((len(outputs), 3), np.int16)
        done = 0
        for normals in self.stretches(len(outputs)):
            _play(self.state, normals, np.ascontiguousarray(outputs[done:], np.int16), qpd[done:])
            done += len(normals)
        return qpd

    def _apply_faults(self) -> None:
        active = [effect for kind, effect in _EFFECTS.items() if self.has_fault(kind)]
        for column, name in enumerate(_CONDITIONS):
            self.state[name] = math.prod(effect[column] for effect in active)
        self.state["rate_is_for"] = STALE


@numba.njit(cache=True, nogil=True)
def _play(
    state: NDArray[np.void], normals: NDArray[np.float32], outputs: Codes, qpd: Codes
) -> None:
    plant = state[0]
    for n in range(len(normals)):
        qpd[n, 0], qpd[n, 1], qpd[n, 2] = sample(plant, normals, n)
        advance(plant, normals, n, (outputs[n, 0], outputs[n, 1], outputs[n, 2]))


def _initial_state(rig: Rig, truth: Truth) -> NDArray[np.void]:
    settings = rig.loop_settings()
    delay, fraction = divmod(truth.loop_delay, 1)
    baseline_light = truth.diffracted(float(rig.code_to_power(settings.hold_power)))
    codes_per_metre = truth.detector_gain / rig.volts_per_input_code
    state = np.zeros(1, REALISTIC_PLANT if realistic.is_needed(truth) else PLANT)
    for name, value in {
        "rate_per_light": truth.relaxation_rate * rig.tick / baseline_light,
        "diffusion": truth.diffusion * rig.tick,
        "drive_phase": math.pi / 2 * rig.volts_per_output_code / truth.aod_saturation,
        "delay": delay,
        "delay_fraction": fraction,
        "lag_rate": rig.tick / truth.aod_lag if truth.aod_lag else 0,
        "softening": 0.5 / truth.trap_width**2 if truth.trap_width else 0,
        "efficiency_fall": 0.5 / truth.efficiency_width**2 if truth.efficiency_width else 0,
        "efficiency_peak": truth.efficiency_peak,
        "ideal_trap": not (fraction or truth.aod_lag or truth.trap_width or truth.efficiency_width),
        "metres_per_code": (truth.deflection_scale or rig.deflection_scale)
        * rig.volts_per_output_code,
        "centre_code": rig.centre_code,
        "codes_per_metre": codes_per_metre,
        "offset": truth.detector_offset,
        "drift": truth.detector_drift * rig.tick,
        "noise": truth.detector_noise,
        "sum_code": truth.detector_light / rig.volts_per_input_code,
        "sum_noise": abs(truth.detector_noise * codes_per_metre),
        "hum": truth.hum * math.sqrt(2),
        "hum_step": 2 * math.pi * truth.hum_frequency * rig.tick,
        "cross_talk": truth.cross_talk,
        "rate_is_for": STALE,
        "pipe": (settings.rest_x, settings.rest_y, settings.hold_power),
        **dict.fromkeys(_CONDITIONS, 1.0),
    }.items():
        state[name] = value
    return state
