"""Ticks without feedback on the plain rig, played in stages that the processor can vectorise.

The loop then takes no notice of the QPD. So all of its outputs come first, then the bead's path,
and then the samples. The stages share their arithmetic with single ticks, and give the same bits.
Fields are read and written as parts of the words of `hal.words`, since records do not vectorise.
"""

import numba
import numpy as np
from numpy import int16, uint64
from numpy.typing import NDArray

from fpga_bitfile.loop_model import CLOSED_LOOP, outputs, saturation
from fpga_bitfile.noise_model import gaussian_x, gaussian_y, next_word
from hal.words import FRAME_MARKER, Frames, Mode, Setpoints
from sim_device.physics import advance, digitise, plain_signals
from sim_device.wiring import arrays_do_not_overlap

States = NDArray[np.void]
Words = NDArray[np.int64]
Floats = NDArray[np.float64]

SCRATCH_ROWS = 9
_NOISE_X, _NOISE_Y = int(Mode.NOISE_X), int(Mode.NOISE_Y)
_stage = numba.njit(cache=True, error_model="numpy", _nrt=False)


@numba.njit(cache=True)
def play_open_loop(
    loop_state: States,
    plant_state: States,
    normals: NDArray[np.float32],
    setpoints: Setpoints,
    frames: Frames,
    scratch: Words,
) -> int:
    """How many of the ticks it has played: none with feedback or hum, or else all but the last.

    The caller must play that one, which sets what the loop remembers of its latest set-point.
    """
    count, words = len(setpoints) - 1, setpoints.view(np.int64)
    modes = _modes(words)
    if modes & CLOSED_LOOP or plant_state[0].hum:
        return 0
    noise_x, noise_y = scratch[0, :count], scratch[1, :count]
    drives, samples, path = scratch[2, :count], scratch[3, :count], scratch[4:].view(np.float64)
    loop_tick, plant_tick = loop_state[0].tick, float(plant_state[0].tick)
    _draw(loop_state, noise_x, noise_y, modes & _NOISE_Y)
    _drive(loop_state, words, noise_x, noise_y, drives, samples)
    _move(plant_state, normals, drives, path)
    _sample(plant_state, plant_tick, path, samples)
    _fill(frames.view(np.int64), loop_tick, words, samples, drives)
    return count


@numba.njit(cache=True, inline="always")
def _word(first: int, second: int, third: int, fourth: int) -> int:
    return first & 0xFFFF | (second & 0xFFFF) << 16 | (third & 0xFFFF) << 32 | fourth << 48


@_stage
def _modes(setpoints: Words) -> int:
    seen = 0
    for n in range(uint64(len(setpoints) // 2)):
        seen |= setpoints[uint64(2) * n + uint64(1)]
    return seen >> 16


@_stage
def _draw(loop_state: States, noise_x: Words, noise_y: Words, both: int) -> None:
    arrays_do_not_overlap()
    loop, count = loop_state[0], uint64(len(noise_x))
    s0, s1 = loop.random0, loop.random1
    for n in range(count):
        noise_x[n], s0, s1 = next_word(s0, s1)
    loop.random0, loop.random1, loop.tick = s0, s1, (loop.tick + len(noise_x)) & 0xFFFFFFFF
    for n in range(count if both else uint64(0)):
        noise_y[n] = gaussian_y(uint64(noise_x[n]))
    for n in range(count):
        noise_x[n] = gaussian_x(uint64(noise_x[n]))


@_stage
def _drive(
    loop_state: States,
    setpoints: Words,
    noise_x: Words,
    noise_y: Words,
    drives: Words,
    flags: Words,
) -> None:
    arrays_do_not_overlap()
    loop = loop_state[0]
    for n in range(uint64(len(noise_x))):
        word, mode = setpoints[uint64(2) * n], setpoints[uint64(2) * n + uint64(1)] >> 16
        noise = noise_x[n] * (mode & _NOISE_X != 0), noise_y[n] * (mode & _NOISE_Y != 0)
        centre, width = (int16(word), int16(word >> 16)), word >> 48 & 0xFFFF
        x, y, power, flags[n] = outputs(loop, centre, noise, width, int16(word >> 32))
        drives[n] = _word(x, y, power, FRAME_MARKER)


@_stage
def _move(plant_state: States, normals: NDArray[np.float32], drives: Words, path: Floats) -> None:
    """`path` gets a row for the bead's x, its y, and each of the detector's random numbers."""
    arrays_do_not_overlap()
    plant = plant_state[0]
    for n in range(uint64(len(drives))):
        path[0, n], path[1, n], word = plant.x, plant.y, drives[n]
        path[2, n], path[3, n], path[4, n] = normals[n, 0], normals[n, 1], normals[n, 2]
        advance(plant, normals, n, (int16(word), int16(word >> 16), int16(word >> 32)))


@_stage
def _sample(plant_state: States, tick: float, path: Floats, flags: Words) -> None:
    """Each of `flags` becomes the whole word that it is part of."""
    arrays_do_not_overlap()
    plant = plant_state[0]
    for n in range(uint64(len(flags))):
        signals = plain_signals(plant, path[0, n], path[1, n], tick + np.int32(n), 0.0)
        x, y, total = digitise(plant, signals, (path[2, n], path[3, n], path[4, n]))
        flags[n] = _word(x, y, total, flags[n] | saturation(x, y, total))


@_stage
def _fill(frames: Words, tick: int, setpoints: Words, samples: Words, drives: Words) -> None:
    arrays_do_not_overlap()
    for n in range(uint64(len(samples))):
        tag, at = setpoints[uint64(2) * n + uint64(1)] >> 32 << 32, uint64(3) * n
        frames[at] = tag | (tick + np.int64(n)) & 0xFFFFFFFF
        frames[at + uint64(1)], frames[at + uint64(2)] = samples[n], drives[n]
