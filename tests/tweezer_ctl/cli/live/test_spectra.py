import math

import numpy as np
import pytest

from hal import open_device
from hal.rig import Rig
from hal.words import FRAME, setpoints
from tweezer_ctl.cli.live.history import Units
from tweezer_ctl.cli.live.spectra import spectrum_of

RIG, TICKS = Rig(), 100_000
NANOMETRES = Units("nm", RIG.volts_per_input_code / 5e6 * 1e9, 20.0)
DIFFUSION = 0.31e6  # nm²/s
CORNER = 4.2e-6 * 0.31e-12 / (1.380649e-23 * 293) / (2 * math.pi)


def played(x=0.0, power=RIG.baseline_power, noise=0):
    codes = {"x": RIG.position_to_code(x), "y": RIG.centre_code, "power": RIG.power_to_code(power)}
    with open_device("sim", RIG, 3) as device:
        device.write(setpoints(TICKS, noise=noise, **codes))
        return device.read(TICKS)


def test_a_held_bead_gives_the_true_corner_and_level():
    frames = played()
    spectrum = spectrum_of(frames, "x", NANOMETRES, RIG.tick)
    corner = spectrum.fit.corner_frequency
    assert corner.value == pytest.approx(CORNER, abs=4 * corner.error)
    band = (spectrum.frequency > 300) & (spectrum.frequency < 2000)  # 3,400 lines: 2% of scatter
    lorentzian = DIFFUSION / math.pi**2 / (CORNER**2 + spectrum.frequency[band] ** 2)
    assert np.mean(spectrum.power[band] / lorentzian) == pytest.approx(1, abs=0.08)
    assert NANOMETRES.read(frames, "x").mean() == pytest.approx(0, abs=7)  # 4σ·√(2τ/2 s)


def test_white_noise_on_the_trap_is_fitted_and_a_drive_beneath_it_is_not():
    corner = spectrum_of(played(noise=1000), "x", NANOMETRES, RIG.tick).fit.corner_frequency
    assert corner.value == pytest.approx(CORNER, abs=4 * corner.error)
    driven = played(x=100e-9 * np.sin(np.arange(TICKS) / 300), noise=1000)
    x, y = (spectrum_of(driven, axis, NANOMETRES, RIG.tick) for axis in "xy")
    assert (x.fit, x.refusal) == (None, "the trap is moving")
    assert y.fit is not None


def test_only_frames_at_the_present_power_are_fitted():
    ramps = spectrum_of(played(power=1 + np.arange(TICKS) % 900 / 900), "y", NANOMETRES, RIG.tick)
    assert (ramps.fit, ramps.refusal) == (None, "the power is changing")
    stepped = played(power=np.where(np.arange(TICKS) < 50_000, 3.0, RIG.baseline_power))
    corner = spectrum_of(stepped, "y", NANOMETRES, RIG.tick).fit.corner_frequency
    assert corner.value == pytest.approx(CORNER, abs=4 * corner.error)


def test_a_dead_channel_gives_a_reason_and_no_number():
    spectrum = spectrum_of(np.zeros(TICKS, FRAME), "x", NANOMETRES, RIG.tick)
    assert spectrum.fit is None
    assert "constant" in spectrum.refusal
