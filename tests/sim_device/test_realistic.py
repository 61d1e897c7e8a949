"""Each effect of real water and real optics against its closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import welch

from hal import Rig, open_device
from hal.words import join, setpoints
from sim_device.daq_card import simulated_card
from sim_device.plant import Plant
from sim_device.truth import Truth
from tests.experiments import KT, TICK, config
from tests.realistic.rigs import draw_rig
from tests.sim_device import closed_forms

RIG = Rig()
CLEAN = Truth(detector_offset=0, detector_noise=0, detector_gain=10e6, loop_delay=0)
# The usual mobility with no thermal motion, so that the mean response shows alone.
COLD = replace(CLEAN, temperature=293e-10, diffusion=0.31e-22)
STIFF = replace(COLD, stiffness=200e-6)
FULL = math.sin(math.pi / 11 * 5) ** 2 / math.sin(math.pi / 11 * 0.9) ** 2  # over the baseline


class Played:
    """The QPD's x and y in metres and its sum over the usual one, beside the truth."""

    def __init__(self, truth, ticks, x=0.0, y=0.0, power=0.9, **effects):
        truth, tracks = replace(truth, **effects), []
        codes = np.empty((ticks, 3), np.int16)
        codes[:, 0], codes[:, 1] = RIG.position_to_code(x), RIG.position_to_code(y)
        codes[:, 2] = RIG.power_to_code(power)
        self.plant = Plant(RIG, truth, 5)
        self.plant.follow(tracks.append)
        volts = RIG.code_to_volts(self.plant.play(codes))
        self.sent = RIG.code_to_position(codes[:, :2])
        self.seen, self.sum = volts[:, :2] / truth.detector_gain, volts[:, 2] / 4
        _, *columns = zip(*tracks, strict=True)
        self.bead, self.stray, self.stiffness = (np.concatenate(c).astype(float) for c in columns)


def sphere(diameter, stiffness, **more):
    diffusion, memory = KT / (3 * math.pi * 1e-3 * diameter), (diameter / 2) ** 2 / 1e-6
    return replace(CLEAN, stiffness=stiffness, diffusion=diffusion, memory_time=memory, **more)


def density(x, size=256):
    frequency, power = welch(x, 1 / TICK, nperseg=size, axis=0, detrend=False)
    return frequency[1:-1], power[1:-1].mean(axis=1)


LINEAR_RIGS = [
    sphere(0.5e-6, 224e-6, loop_delay=1),
    sphere(1.5e-6, 4.2e-6, loop_delay=1.3, aod_lag=10e-6, filter_frequency=25e3, leak=0.02),
    sphere(5e-6, 0.2e-6, bead_density=1.05, filter_frequency=20e3, filter_order=3),
    sphere(5e-6, 224e-6, loop_delay=2.4, filter_frequency=10e3, filter_order=4),
    replace(CLEAN, filter_frequency=10e3, filter_order=2, leak=0.5, loop_delay=0.7),
]


@pytest.mark.parametrize("truth", LINEAR_RIGS)
def test_the_spectrum_is_the_closed_form_to_a_percent(truth):
    ticks, lines = 800_000, 18
    reach = 5 * math.sqrt(KT / truth.stiffness)
    seen = Played(truth, ticks, detector_gain=10 / reach / 1.2).seen
    # Differences are nearly white, so no band leaks into another.
    frequency, power = density(np.diff(seen, axis=0))
    rounding = 2 * TICK * (1.2 * reach / 32768) ** 2 / 12
    expected = closed_forms.spectrum(frequency, truth, TICK) + rounding
    ratio = power / (2 * np.sin(np.pi * frequency * TICK)) ** 2 / expected
    bands = ratio[1:].reshape(-1, lines).mean(axis=1)
    error = math.sqrt(1.1 * 256 / (2 * ticks * lines))
    assert np.abs(bands - 1).max() < 3.5 * error  # 1.1%
    assert abs(bands.mean() - 1) < 0.005


@pytest.mark.parametrize("truth", LINEAR_RIGS)
def test_the_response_is_the_closed_form_to_a_percent(truth):
    cold = replace(truth, temperature=293e-12, diffusion=truth.diffusion * 1e-12)
    settle = round(8 * KT / truth.diffusion / truth.stiffness / TICK) + 2000
    leak = truth.leak / FULL
    for frequency in (50.0, 1000.0, 6000.0, 17_000.0):
        (expected,) = closed_forms.response(np.array([frequency]), truth, TICK, leak)
        wave = np.exp(2j * np.pi * frequency * TICK * np.arange(settle + 2000))
        played = Played(cold, len(wave), 4e-6 * wave.real, detector_gain=2e6 / abs(expected))
        seen, sent = (np.vdot(wave[-2000:], s[-2000:, 0]) for s in (played.seen, played.sent))
        assert abs(seen / sent / expected - 1) < 0.01


@pytest.mark.parametrize("diameter", [0.5e-6, 5e-6])
def test_the_bead_is_in_equilibrium_in_the_stiffest_trap(diameter):
    truth, ticks = sphere(diameter, 224e-6, stiffness_ratio=0.7, viscosity_fall=0.2), 200_000
    variance = Played(truth, ticks, power=5).bead[100:].var(axis=0)
    expected = KT / (224e-6 * FULL * np.array([1, 0.7]))
    assert variance == pytest.approx(expected, rel=4 * math.sqrt(3 / ticks), abs=0)


def test_a_saturating_trap_whose_power_changes_every_tick_follows_its_equation():
    random, ticks, width, lag, delay = np.random.default_rng(1), 40, 750e-9, 0.5, 0.4
    x, y = random.normal(0, 270e-9, (2, ticks))
    power = RIG.code_to_power(RIG.power_to_code(random.uniform(0.9, 5, ticks)))
    effects = {"stiffness_ratio": 1.3, "viscosity_fall": 0.05, "stiffness": 12e-6}
    played = Played(
        COLD, ticks, x, y, power, trap_width=width, aod_lag=lag * TICK, loop_delay=delay, **effects
    )
    state, path = np.zeros(4), [np.zeros(2)]
    for aim, volts in zip(played.sent[:-1], power, strict=False):
        light = (math.sin(math.pi / 11 * volts) / math.sin(math.pi / 11 * 0.9)) ** 2
        rate = 12e-6 * light * 0.31e-12 / KT * TICK / (1 - 0.05 * (light - 1) / (FULL - 1))

        def slope(t, state, aim=aim, rate=rate):
            d = state[2:] - state[:2]
            force = rate * d * [1, 1.3] * math.exp(-(d @ d) / (2 * width**2))
            return [*force, *(aim - state[2:]) / lag]

        solved = solve_ivp(slope, (0, 1), state, t_eval=(1 - delay, 1), rtol=1e-7, atol=1e-14).y
        path.append(solved[:2, 0])
        state = solved[:, 1]
    assert np.std(played.bead - path) < 0.01 * np.std(path)


@pytest.mark.parametrize("filtered", [None, 15e3])
def test_the_qpd_bends_about_its_own_centre_along_its_own_axes(filtered):
    x, y = np.repeat(np.random.default_rng(2).uniform(-800e-9, 800e-9, (2, 20)), 100, axis=1)
    effects = {"detector_width": 500e-9, "detector_centre": (40e-9, -30e-9), "leak": 0.02}
    played = Played(
        STIFF, 2000, x, y, 3, detector_rotation=11, filter_frequency=filtered, **effects
    )
    trap = played.sent[99::100] @ [1, 1j]
    r = trap - (40e-9 - 30e-9j)
    leak = 0.02 * (math.sin(math.pi / 11 * 3) / math.sin(math.pi / 11 * 5)) ** 2
    expected = (r * np.exp(-(abs(r) ** 2) / (2 * 500e-9**2)) + leak * trap) * np.exp(-0.191986j)
    assert np.abs(played.seen[99::100] @ [1, 1j] - expected).max() < 0.05e-9


def test_the_deflector_has_its_own_scale_rotation_and_skew():
    effects = {"deflection_scale": 1.07e-6, "deflector_rotation": 30, "deflector_skew": 4}
    played = Played(STIFF, 200, 400e-9, 900e-9, **effects)
    directions = np.exp(1j * np.radians([30, 124]))
    assert abs(complex(*played.plant.position) - 1.07 * played.sent[0] @ directions) < 1e-12


@pytest.mark.parametrize("filtered", [None, 15e3])
def test_trap_light_raises_the_sum_and_warms_the_aod(filtered):
    effects = {"aod_warmup": 40e-9, "aod_warmup_time": 0.1, "leak_into_sum": 0.03}
    played = Played(STIFF, 20_000, power=3, filter_frequency=filtered, **effects)
    settled = 40e-9 * (3**2 - 0.9**2) / (5**2 - 0.9**2)
    expected = -settled * np.expm1(-np.arange(20_000) * TICK / 0.1)
    assert np.abs(played.bead - expected[:, None]).max() < 0.02e-9
    assert np.abs(played.stray - played.bead).max() < 0.02e-9
    light = (math.sin(math.pi / 11 * 3) / math.sin(math.pi / 11 * 5)) ** 2
    assert played.sum[-1] == pytest.approx(1 + 0.03 * light, abs=1e-4)


def test_flicker_and_power_drift_have_their_sizes_and_times():
    effects = {"flicker": 0.02, "flicker_time": 2e-3, "power_drift": 0.01, "power_drift_time": 2e-3}
    played = Played(STIFF, 400_000, 300e-9, -200e-9, **effects)
    error = math.sqrt(2e-3 / 8)
    for wander, rms in ((played.sum - 1, 0.02), (played.stiffness / 200e-6 - 1, 0.01)):
        assert wander.std() / rms == pytest.approx(1, abs=3 * error)
        kept = np.corrcoef(wander[100:], wander[:-100])[0, 1]
        assert kept == pytest.approx(math.exp(-1), abs=3 * error)
    assert np.abs(played.seen / played.sum[:, None] - played.sent)[100:].max() < 0.05e-9
    assert played.plant.baseline_stiffness == pytest.approx(played.stiffness[-1], rel=1e-6)


def test_pointing_noise_falls_as_one_over_f():
    frequency, power = density(Played(COLD, 1_000_000, pointing_noise=100e-9).seen, 2**14)
    # The five decades from 0.01 Hz to 1 kHz share the variance, with about one more at the ends.
    level = power * frequency / 100e-9**2 * math.log(1e6)
    for low in (10, 30, 100):
        assert level[(frequency > low) & (frequency < 3 * low)].mean() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("beam", ["detection", "trap"])
def test_a_mount_rings_as_a_damped_oscillator(beam):
    effects = {"resonance_frequency": 800, "resonance_quality": 8, "shaken_beam": beam}
    played = Played(STIFF, 400_000, resonance=20e-9, **effects)
    shaken, spared = (played.stray, None) if beam == "trap" else (played.seen, played.bead)
    assert spared is None or np.abs(spared).max() < 1e-12
    assert beam == "detection" or played.bead.std() > 15e-9
    frequency, power = density(shaken, 4096)
    u = frequency / 800
    expected = 20e-9**2 * 2 / (np.pi * 8 * 800) / ((1 - u**2) ** 2 + (u / 8) ** 2)
    bands = (power / expected)[:160].reshape(-1, 20).mean(axis=1)
    assert np.abs(bands - 1).max() < 4 * math.sqrt(1.1 * 4096 / (2 * 400_000 * 20))


def test_the_mains_has_harmonics():
    seen = Played(COLD, 5000, hum=3e-9, hum_harmonics=(0, 2e-9), hum_frequency=60).seen[:, 0]
    angle = 2 * np.pi * 60 * TICK * np.arange(5000)
    expected = math.sqrt(2) * (3e-9 * np.sin(angle) + 2e-9 * np.sin(3 * angle))
    assert np.abs(seen - expected).max() < 0.02e-9


def test_shot_noise_passes_through_the_filter_and_the_converter_noise_does_not():
    truth = replace(COLD, filter_frequency=10e3, filter_order=2)
    shot, late = (
        Played(truth, 100_000, **{n: 5e-9}).seen for n in ("shot_noise", "detector_noise")
    )
    bandwidth = 10e3 * (math.pi / 4) / math.sin(math.pi / 4)
    assert shot.var() / 5e-9**2 == pytest.approx(2 * TICK * bandwidth, rel=0.03)
    assert late.var() / 5e-9**2 == pytest.approx(1, rel=0.015)


@pytest.mark.parametrize("plain", [True, False])
def test_the_track_shows_the_stiffness_that_noise_leaves_of_a_saturating_trap(plain):
    x = np.random.default_rng(3).normal(0, 274e-9, 100_000)
    played = Played(COLD, len(x), x, trap_width=750e-9, stiffness_ratio=1 if plain else 1.1)
    expected = (1 + (274 / 750) ** 2) ** -1.5
    assert played.stiffness.mean() / 4.2e-6 == pytest.approx(expected, abs=0.003)


def test_frames_depend_neither_on_the_block_size_nor_on_being_followed():
    options = config(sim=draw_rig(1)).device.backend_options(293)

    def frames(block, followed):
        with open_device("sim", seed=3, **options) as device:
            if followed:
                device.plant.follow(lambda track: None)
            device.write(setpoints(25_000, x=RIG.centre_code, y=17_000, power=6000, noise=700))
            return join([device.read(block) for _ in range(29_910 // block)])

    assert np.array_equal(frames(29_910, False), frames(997, True))


def test_the_simulated_daqmx_card_has_the_same_effects():
    truth = replace(STIFF, detector_width=500e-9, detector_rotation=-10)
    with simulated_card(truth, input_noise=0) as card, open_device("nidaqmx") as device:
        x = RIG.position_to_code(400e-9)
        device.write(setpoints(20_000, x=x, y=RIG.centre_code, power=2949, tag=1))
        frames = device.read(20_000)
    last = frames[frames["tag"] == 1][-1]
    seen = card.rig.code_to_volts([last["qpd_x"], last["qpd_y"]]) @ [1, 1j] / 10e6
    assert abs(seen - 400e-9 * np.exp(-0.32 + 0.174533j)) < 2e-9
