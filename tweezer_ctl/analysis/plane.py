"""From the frames of a potential of x and y to its averages, and to what may be wrong with them."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from tweezer_ctl.analysis.budget import Budget
from tweezer_ctl.analysis.density import Series, harmonic_density
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.physics.plane_averages import PlaneAverages, block_edges, symmetric
from tweezer_ctl.physics.plane_loop import Floats, PlaneLoop
from tweezer_ctl.physics.protocols.schedule.plane import PlaneSchedule
from tweezer_ctl.physics.protocols.schedule.plane_drive import (
    PlaneReading,
    calibrated_loop,
    stray_in_plane,
)
from tweezer_ctl.physics.saturation import STRAY_ERROR
from tweezer_ctl.physics.tracking import plane_memory, tracked_share
from tweezer_ctl.rig.stream import SECONDS_AHEAD
from tweezer_ctl.storage.runfile.offsets import read_offset_left
from tweezer_ctl.storage.runfile.scales import read_scale

if TYPE_CHECKING:
    from tweezer_ctl.analysis.scale import Scale

_CHANNELS = "qpd_x", "qpd_y", "qpd_sum"
_BEYOND_CHANCE, _BEYOND_DOUBT = 2.5, 4.5  # standard errors
_NOISE_ERROR = 0.1  # of the detector's noise, which is measured along x alone
_OWN_CALIBRATION = (
    "the solution and the inverse use the run's own calibration, because the loop's tables did."
)


def no_budget(*_: object) -> Budget:
    """Of the work, since none is done."""
    return Budget({}, 0.0)


def x_density(scale: "Scale", _: object) -> Series | None:
    theory = scale.theory()
    return harmonic_density(scale, theory.mean_position[0], math.sqrt(theory.variance[0]))


def observe_plane(scale: "Scale") -> PlaneAverages:
    """In the σ of the run's own calibration, in which the problem was put to the bead."""
    calibration, rig = scale.run.own_calibration, scale.run.rig
    assert calibration
    setup, stored = read_scale(scale.group)
    schedule, tuning, steps = cast(PlaneSchedule, stored), setup.tunings[0], setup.layout.steps
    loop, reading = calibrated_loop(calibration, tuning), PlaneReading(calibration, tuning, rig)
    trials = int(scale.valid.sum())
    edges, blocks, sums = block_edges(loop, schedule.matrix, steps, trials), [], []
    for rows, codes in scale.frames(_CHANNELS):
        qpd_x, qpd_y, total = (codes[name][scale.valid[rows], :steps] for name in _CHANNELS)
        x, y = reading.position(qpd_x.ravel(), qpd_y.ravel()).reshape(2, -1, steps)
        moments = [np.add.reduceat(m, edges[:-1], axis=1) for m in (x, y, x * x, x * y, y * y)]
        blocks.append((np.array(moments) / np.diff(edges)).reshape(5, -1).T)
        sums.append(total.mean(axis=1))
    # The loop cannot divide by the sum, so the light that there really was is part of its gain.
    loop = replace(loop, gain=_brightness(scale, tuning, np.concatenate(sums).mean()) * np.eye(2))
    return PlaneAverages(
        np.concatenate(blocks),
        trials,
        steps,
        setup.layout.ticks,
        schedule.matrix,
        loop,
        _doubts(loop, calibration, tuning, schedule),
        *_offset(scale, loop, calibration.clock.sigma, tuning.lambda_.value),
        *_disturbed(tuning),
        [_OWN_CALIBRATION] * (calibration is not scale.calibration),
    )


def _disturbed(tuning: Tuning) -> tuple[Floats, Floats]:
    assert tuning.plane
    entries = np.array([(each.value, each.error) for each in tuning.plane.disturbed])
    return symmetric(entries[:, 0]), symmetric(entries[:, 1])


def _brightness(scale: "Scale", tuning: Tuning, mean_sum: float) -> float:
    calibration = scale.run.own_calibration
    assert calibration and tuning.plane
    model, light = calibration.rig_model, float(calibration.power_curve.at(tuning.plane.power))
    if model.usual_sum is None:
        return 1.0
    volts = float(scale.run.rig.code_to_volts(mean_sum))
    return volts / model.usual_sum - model.sum_leak * (light - 1)


def _offset(scale: "Scale", loop: PlaneLoop, sigma: float, lambda_: float) -> tuple[Floats, bool]:
    """What measuring the offset adds by chance or, if that is more, what it was seen to miss.

    The second value says whether it plainly missed more.
    """
    layout, tick = scale.setup.layout, scale.clock.tick
    counts = np.bincount(scale.trials["part"][scale.valid])
    follower = scale.schedule.least_priming, SECONDS_AHEAD, plane_memory(lambda_)
    shares = [tracked_share(count * layout.ticks * tick, *follower) for count in counts if count]
    share = np.average(shares, weights=counts[counts > 0])
    added = loop.thermal_force * (share - 1) / (counts.sum() * layout.ticks)
    ticks, left = read_offset_left(scale.group)
    if not len(ticks):
        return added, False
    missed = np.average(left, axis=0, weights=ticks) ** 2 / sigma**2
    chance = np.diag(loop.thermal_force) * share / ticks.sum()
    added += np.diag((missed - chance) * (missed > _BEYOND_CHANCE**2 * chance))
    return added, bool((missed > _BEYOND_DOUBT**2 * chance).any())


def _doubts(
    loop: PlaneLoop, calibration: Calibration, tuning: Tuning, schedule: PlaneSchedule
) -> list[PlaneLoop]:
    """The loop with each calibrated number in turn one standard error off."""
    model, plane, dynamics = calibration.rig_model, tuning.plane, loop.dynamics
    assert model.y_axis and plane
    y_axis, units = model.y_axis, np.eye(4).reshape(4, 2, 2)
    place = schedule.minimum + np.array(model.detector.rest) / calibration.clock.sigma
    moment = (np.outer(place, place) + np.linalg.inv(schedule.matrix)) * calibration.clock.sigma**2
    gains = [
        calibration.detector_gain.relative_error * np.eye(2),
        *(unit * y_axis.column_errors for unit in units),
        y_axis.bend_error * (np.trace(moment) * np.eye(2) + 2 * moment),
        # The AOD's efficiency is measured along x, and only taken to be the same along y.
        float(calibration.efficiency.noise_shift(1.0, plane.noise)) * units[3],
    ]
    rates = [
        *np.diag([rate.error for rate in plane.rates]),
        loop.rates * calibration.corner_frequency.relative_error,  # it holds the laser's drift
    ]
    light = float(calibration.power_curve.at(plane.power))
    warmth = math.hypot(calibration.diffusion.relative_error, model.heating_error * (light - 1))
    diffusions = [
        loop.thermal * warmth,
        loop.thermal[0, 0] * y_axis.diffusion_y.error * units[3],
        loop.thermal[0, 0] * y_axis.diffusion_xy.error * (units[1] + units[2]),
    ]
    stray = STRAY_ERROR * stray_in_plane(calibration, plane.noise)
    return [
        *(replace(loop, gain=loop.gain + error) for error in gains),
        *(replace(loop, rates=loop.rates + error) for error in rates),
        *(replace(loop, thermal=loop.thermal + error) for error in diffusions),
        replace(loop, noise=loop.noise * math.sqrt(1 + stray)),
        replace(loop, dynamics=replace(dynamics, delay=dynamics.delay + model.delay_error)),
        replace(loop, detector_noise=loop.detector_noise * (1 + _NOISE_ERROR)),
    ]
