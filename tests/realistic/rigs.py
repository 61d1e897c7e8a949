"""Simulated rigs drawn from a seed, with effects of the sizes that real rigs have."""

import math
import zlib

import numpy as np

KT = 1.380649e-23 * 293
VISCOSITY, WATER_DENSITY = 1.002e-3, 998.2


def _log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _nm(random, low, high):
    return f"{random.uniform(low, high):.3f} nm"


def bead(diameter):
    """The keys of a sphere in water, from its diameter in metres."""
    radius = diameter / 2
    return {
        "diffusion": f"{KT / (6 * math.pi * VISCOSITY * radius):.6g} m^2/s",
        "memory_time": f"{radius**2 * WATER_DENSITY / VISCOSITY:.6g} s",
    }


def _diameter(seed):
    return _log_uniform(np.random.default_rng(seed), 0.5e-6, 5e-6)


# Each takes a generator and the bead's diameter, and gives keys of `device.sim`.
EFFECTS = {
    "memory": lambda r, size: bead(size) | {"bead_density": float(r.choice([1.05, 2.0]))},
    "stiffness": lambda r, size: {"stiffness": f"{_log_uniform(r, 3, 8):.4f} pN/um"},
    "delay": lambda r, size: {
        "loop_delay": r.uniform(0.8, 2),
        "aod_lag": f"{r.uniform(0, 12):.3f} us",
    },
    "gain": lambda r, size: {
        "detector_gain": f"{r.choice([-1, 1]) * r.uniform(3, 8):.4f} V/um",
        "detector_offset": _nm(r, -40, 40),
    },
    "noise": lambda r, size: {"detector_noise": _nm(r, 0.5, 2.5), "shot_noise": _nm(r, 0, 2)},
    "saturation": lambda r, size: {
        "trap_width": f"{math.hypot(size / 2, 400e-9) * r.uniform(0.9, 1.5):.4g} m"
    },
    "bend": lambda r, size: {
        "detector_width": _nm(r, 400, 1200),
        "detector_centre": [_nm(r, -40, 40), _nm(r, -40, 40)],
    },
    "axes": lambda r, size: {
        "detector_rotation": f"{r.uniform(-15, 15):.3f} deg",
        "stiffness_ratio": r.uniform(0.7, 1.3),
    },
    "flicker": lambda r, size: {
        "flicker": r.uniform(0.005, 0.015),
        "flicker_time": f"{_log_uniform(r, 1, 5):.3f} s",
    },
    "leak": lambda r, size: {
        "leak": r.uniform(0.01, 0.02),
        "leak_into_sum": r.choice([0, 1]) * r.uniform(0.01, 0.02),
    },
    "filter": lambda r, size: {
        "filter_frequency": f"{r.uniform(10, 25):.3f} kHz",
        "filter_order": int(r.choice([1, 1, 2, 4])),
    },
    "warmup": lambda r, size: {
        "aod_warmup": f"{r.choice([-1, 1]) * r.uniform(10, 60):.3f} nm",
        "aod_warmup_time": f"{r.uniform(2, 8):.3f} s",
    },
    "power_drift": lambda r, size: {
        "power_drift": r.uniform(0.005, 0.01),
        "power_drift_time": f"{r.uniform(120, 400):.1f} s",
    },
    "heating": lambda r, size: {"viscosity_fall": r.uniform(0.01, 0.05)},
    "pointing": lambda r, size: {
        "pointing_noise": _nm(r, 1, 4),
        "resonance": _nm(r, 0.5, 2),
        "resonance_frequency": f"{_log_uniform(r, 80, 1200):.1f} Hz",
        "resonance_quality": r.uniform(10, 50),
        "shaken_beam": str(r.choice(["detection", "trap"])),
    },
    "mains": lambda r, size: {
        "hum": _nm(r, 0.5, 3),
        "hum_frequency": f"{r.choice([50, 60])} Hz",
        "hum_harmonics": [_nm(r, 0, 1.5) for _ in range(4)],
    },
}


def draw_rig(seed, effects=tuple(EFFECTS)):
    """The keys of `device.sim`. A seed gives an effect the same size alone as among the others."""
    size = _diameter(seed) if "memory" in effects else 1.5e-6
    keys = {}
    for name in effects:
        keys |= EFFECTS[name](np.random.default_rng([seed, zlib.crc32(name.encode())]), size)
    return keys
