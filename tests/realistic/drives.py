"""Everything that a calibration or an experiment may do to a bead, played under the bead watch."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hal.settings import KNOT_CODES, TABLES_SHAPE
from hal.words import GAIN_ONE, Mode, setpoints
from tests.experiments import KT, TICK
from tweezer_ctl.config import Config
from tweezer_ctl.rig import AlarmError, open_bench

BOTH = Mode.NOISE_X | Mode.NOISE_Y


class Drives:
    """Each drive takes times in seconds, and gives the trap in metres and its power in volts."""

    NAMES = (
        *("rest", "white", "sine", "steps", "white_xy", "fast_xy", "scan", "held"),
        *("power_steps", "power_sine", "pulls", "well", "wells_xy"),
    )

    def __init__(self, sim, random):
        self.sim, self.random = sim, random
        self.sigma = math.sqrt(KT / sim.stiffness)
        self.tau = self.sigma**2 / sim.diffusion
        self.reach = min(0.8 * (sim.detector_width or 1e-6), 1e-6)
        self.tables = None

    def words(self, name, seconds, rig):
        self.power = self.random.choice([0.9, 0.9, 1.3, 2.0, 3.3, 5.0])
        self.lambda_ = (math.sin(math.pi / 11 * self.power) / math.sin(math.pi / 11 * 0.9)) ** 2
        # The noise that makes up for the stiffer trap, short of throwing the bead out of it.
        width = (1 - 1 / self.lambda_) / math.tanh(self.lambda_ * TICK / self.tau / 2)
        self.noise = min(self.sigma * math.sqrt(width), 0.4 * (self.sim.trap_width or 2e-6))
        self.tables, self.rig = np.zeros(TABLES_SHAPE, np.int16), rig
        t = np.arange(round(seconds / TICK)) * TICK
        usual = {"x": 0, "y": 0, "power": self.power, "noise": 0, "mode": Mode.NOISE_X}
        drive = usual | getattr(self, name)(t)
        return setpoints(
            len(t),
            x=rig.position_to_code(drive["x"]),
            y=rig.position_to_code(drive["y"]),
            power=rig.power_to_code(drive["power"]),
            noise=round(drive["noise"] / rig.metres_per_code),
            mode=drive["mode"],
            feedback_gain=GAIN_ONE,
        )

    def _wave(self, t, frequency, size):
        return min(size, self.reach) * np.sin(2 * np.pi * frequency * t)

    def rest(self, t):
        return {"power": self.random.choice([0.5, 0.9, self.power])}

    def white(self, t):
        return {"noise": min(10 * self.sigma, self.reach / 2)}

    def sine(self, t):
        corner = min(self.lambda_ / (2 * np.pi * self.tau), 5000)
        return {"x": self._wave(t, corner, 9 * self.sigma), "noise": self.noise}

    def steps(self, t):
        return {"x": min(5 * self.sigma, self.reach / 2) * np.sign(np.sin(2 * np.pi * 11 * t))}

    def white_xy(self, t):
        return self.white(t) | {"mode": BOTH}

    def fast_xy(self, t):
        fx, fy = np.exp(self.random.uniform(np.log(100), np.log(20_000), 2))
        return {"x": self._wave(t, fx, 9 * self.sigma), "y": self._wave(t, fy, 9 * self.sigma)}

    def scan(self, t):
        return {"x": self._wave(t, 0.9, 1), "y": self._wave(t, 1.3, 1)}

    def held(self, t):
        """Out to the fold and beyond it, and back."""
        far = self.random.uniform(0.3e-6, 1e-6) * np.exp(2j * np.pi * self.random.integers(8) / 8)
        place = far * np.clip(np.minimum(t, t[-1] - t) / 0.2, 0, 1)
        return {"x": place.real, "y": place.imag, "noise": self.random.integers(2) * self.noise}

    def power_steps(self, t):
        return {"power": np.where(t % 4e-3 < 2e-3, 0.9, 5), "noise": self.sigma}

    def power_sine(self, t):
        return {"power": 2.9 + 2 * np.sin(2 * np.pi * self.random.uniform(0.5, 50) * t)}

    def pulls(self, t):
        phase = t / self.tau % 12
        path = np.interp(phase, [5, 6, 11, 12], [0, 1, 1, 0]) * min(5 * self.sigma, self.reach)
        return {"x": path, "noise": self.noise}

    def well(self, t, axes=(0,)):
        """Minima at ±250 nm in the raw reading, which carries the bead to about ±400 nm."""
        x = self.rig.code_to_volts(KNOT_CODES) / self.sim.detector_gain
        x = x.clip(-self.reach / 2 - 50e-9, self.reach / 2 + 50e-9)
        minima = min(250e-9, self.reach / 2)
        lead = min(12 * (self.sigma / minima) ** 2, 0.3) * x * ((x / minima) ** 2 - 1)
        self.tables[list(axes), 0] = np.rint((0.9 * x - lead) / self.rig.metres_per_code)
        return {"noise": self.noise, "mode": Mode.NOISE_X | Mode.FEEDBACK_X}

    def wells_xy(self, t):
        return self.well(t, (0, 1)) | {"mode": BOTH | Mode.FEEDBACK_X | Mode.FEEDBACK_Y}


def watched(sim, seed, plays):
    """Play each (name, seconds) in turn. Returns each report, with the drive that it came in."""
    config = Config.model_validate({"device": {"seed": seed, "sim": sim}})
    drives, reports = Drives(config.device.sim, np.random.default_rng(seed)), []
    with suppress(AlarmError), open_bench(config, "test") as bench:
        for name, seconds in plays:
            words = drives.words(name, seconds, bench.rig)
            during = f"{name} at {words['power'].max() * bench.rig.volts_per_output_code:.1f} V"
            bench.alarms.record = lambda alarm, during=during: reports.append((alarm, during))
            bench.device.configure(replace(bench.rig.loop_settings(), tables=drives.tables))
            with bench.play(lambda at, n, w=words: w[at : at + n].copy(), len(words)) as chunks:
                for _ in chunks:
                    pass
    return reports


def any_stiffness(sim, seed):
    """The same rig with a trap of 0.2 to 224 pN/µm."""
    stiffness = math.exp(np.random.default_rng([seed, 1]).uniform(math.log(0.2), math.log(224)))
    if stiffness < 2:  # so shallow a trap would really lose its bead
        sim = sim | {"trap_width": None}
    return sim | {"stiffness": f"{stiffness:.4g} pN/um"}


ALARMS = {
    "lost_bead": "lost_bead",
    "second_bead": "contamination",
    "dirt": "contamination",
    "no_light": "no_light",
    "saturated_light": "saturated_light",
}


def false_alarms(sim, seed, seconds=2.0):
    """Of a healthy bead under every drive, in a random order."""
    names = np.random.default_rng(seed).permutation(Drives.NAMES)
    return watched(sim, seed, [(name, seconds) for name in names])


def misnamed(sim, seed, fault):
    """What went wrong when the fault struck under a random drive, or None."""
    random = np.random.default_rng([seed, list(ALARMS).index(fault)])
    at, drive = random.uniform(1.2, 2.2), random.choice(Drives.NAMES)
    faults = [{"kind": fault, "at": f"{at} s"}]
    alarms = watched(sim | {"faults": faults}, seed, [("steps", 0.4), ("rest", 0.4), (drive, 3.0)])
    if not alarms:
        return f"no alarm in {drive}"
    first, during = alarms[0]
    named = first.kind == ALARMS[fault] and first.start < at < first.noticed < at + 1
    # Dirt passes after 0.5 s, and so must its alarm.
    passed = fault != "dirt" or alarms[-1][0].stop < at + 1
    return (
        None
        if named and passed
        else f"at {at:.2f} s in {during}: {first}, to {alarms[-1][0].stop:.2f}"
    )
