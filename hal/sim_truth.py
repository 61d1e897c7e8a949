"""What a simulated rig is told: its true values, and their defaults.

They stand here, below both the simulator and the config, so that the config does not import the
simulator. The experiment never sees them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

FaultKind = Literal[
    "lost_bead",
    "second_bead",
    "dirt",
    "no_light",
    "saturated_light",
    "interlock",
    "lost_frames",
    "underrun",
]
Beam = Literal["detection", "trap"]

MOST_HARMONICS = 12
HIGHEST_FILTER_ORDER = 4
BOLTZMANN = 1.380649e-23

# Faults that pass by themselves unless given another duration. The others stay.
_USUAL_DURATION = {"dirt": 0.5, "lost_frames": 0.02, "underrun": 0.02}


@dataclass(frozen=True)
class Fault:
    """Something that goes wrong at a set time. Times are in seconds."""

    kind: FaultKind
    at: float  # rig time since the device opened
    duration: float | None = None

    def ticks(self, tick: float) -> range:
        duration = self.duration or _USUAL_DURATION.get(self.kind)
        start = round(self.at / tick)
        return range(start, 2**62 if duration is None else start + max(1, round(duration / tick)))


@dataclass(frozen=True)
class Truth:
    """In SI units, but angles in degrees. docs/simulated-rig.md explains each value."""

    stiffness: float = 4.2e-6  # at the baseline power, with the trap at 0
    diffusion: float = 0.31e-12
    temperature: float = 293.0
    loop_delay: float = 1.0  # ticks from a sample to the output computed from it
    detector_gain: float = 5e6
    detector_offset: float = 20e-9
    detector_noise: float = 2e-9
    detector_drift: float = 0.0
    detector_light: float = 4.0  # the QPD's sum
    trap_width: float | None = None  # w in a force −κ·d·exp(−d²/2w²)
    hum: float = 0.0  # rms, at the detector
    hum_frequency: float = 50.0
    aod_lag: float = 0.0  # time constant of the deflection
    aod_saturation: float = 5.5  # the amplitude drive of greatest diffraction
    efficiency_width: float | None = None  # of a Gaussian fall in power with deflection
    efficiency_peak: float = 0.0  # where along x the power is greatest
    cross_talk: float = 0.0  # share of each axis that the detector shows on the other
    faults: tuple[Fault, ...] = ()
    deflection_scale: float | None = None  # where it differs from the one that the rig states
    deflector_rotation: float = 0.0  # of its x axis, anticlockwise as a camera sees it
    deflector_skew: float = 0.0  # by which its y axis lies beyond a right angle from its x axis
    memory_time: float = 0.0  # R²/ν
    bead_density: float = 2.0  # over the water's
    viscosity_fall: float = 0.0  # share lost from the baseline power to full power
    stiffness_ratio: float = 1.0  # κ_y/κ_x
    power_drift: float = 0.0  # rms, as a share
    power_drift_time: float = 120.0
    aod_warmup: float = 0.0  # where full drive leaves the trap in the end, on each axis
    aod_warmup_time: float = 5.0
    detector_width: float | None = None  # w in a response x·exp(−r²/2w²)
    detector_centre: tuple[float, float] = (0.0, 0.0)  # of the detection beam
    detector_rotation: float = 0.0  # of its axes, anticlockwise from the deflector's
    flicker: float = 0.0  # rms, as a share of the detection beam
    flicker_time: float = 2.0
    leak: float = 0.0  # share of the trap's position that the detector shows at full power
    leak_into_sum: float = 0.0  # share by which full power raises the sum
    filter_frequency: float | None = None  # −3 dB
    filter_order: int = 1  # of a Butterworth filter
    shot_noise: float = 0.0  # white, before the filter: the rms of its mean over a tick
    pointing_noise: float = 0.0  # rms on each axis, with a 1/f spectrum
    resonance: float = 0.0  # rms on each axis
    resonance_frequency: float = 300.0
    resonance_quality: float = 20.0
    shaken_beam: Beam = "detection"  # the one that pointing noise and the resonance move
    hum_harmonics: tuple[float, ...] = ()  # rms at 2, 3, … times hum_frequency

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Truth":
        """From a config's `sim` section, in which each fault is a mapping."""
        faults = tuple(Fault(**fault) for fault in options.get("faults", ()))
        return cls(**{**options, "faults": faults})

    @property
    def relaxation_rate(self) -> float:
        """1/τ at the baseline power."""
        return self.stiffness * self.diffusion / (BOLTZMANN * self.temperature)

    def diffracted(self, drive: float) -> float:
        """Share of the light in the trap, for an amplitude drive in volts."""
        return math.sin(math.pi / 2 * drive / self.aod_saturation) ** 2
