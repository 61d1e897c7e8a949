"""The grid's fit, on points made from a known matrix."""

import numpy as np
import pytest

from tweezer_ctl.physics.deflection import Grid, GridFit, fit_grid

ROTATION, TURN = 0.3, -1.52  # mirrored, and 3° off a right angle


def grid(random, cubic=0.0):
    volts = random.permutation([(x, y) for x in range(-3, 4) for y in range(-3, 4)]).astype(float)
    angles = np.array([ROTATION, ROTATION + TURN])
    matrix = np.array([9.3, 8.8])[:, None] * np.column_stack([np.cos(angles), -np.sin(angles)])
    times = 1.5 * np.arange(49)
    # The trap is weaker at the corners, and the picture drifts.
    noise = 0.02 * (1 + 0.15 * (volts**2).sum(axis=1))[:, None] * random.standard_normal((49, 2))
    places = (volts + cubic * volts**3) @ matrix + (300, 200) + times[:, None] * (0.01, -0.02)
    return Grid(volts, places + noise, times)


def test_the_errors_are_those_of_repeats():
    random, pulls = np.random.default_rng(1), []
    for _ in range(400):
        fit, curved = fit_grid(points := grid(random))
        fit = GridFit(points) if curved else fit
        found = fit.scale(0), fit.scale(1), fit.rotation(), fit.turn()
        true = 9.3, 8.8, ROTATION, TURN
        pulls.append([(m.value - t) / m.error for m, t in zip(found, true, strict=True)])
    assert np.all(np.abs(np.mean(pulls, axis=0)) < 4 / np.sqrt(400))
    # Student's t, with about 20 degrees of freedom in effect, has an sd of 1.05.
    np.testing.assert_allclose(np.std(pulls, axis=0), 1.05, atol=4 / np.sqrt(800))


def test_a_curved_deflector_gives_its_slope_at_the_centre():
    points = grid(np.random.default_rng(2), cubic=0.003)
    fit, curved = fit_grid(points)
    assert curved
    assert fit.scale(0).value == pytest.approx(9.3, abs=3.5 * fit.scale(0).error)
    assert GridFit(points).scale(0).value == pytest.approx(9.3 * (1 + 0.003 * 7), abs=0.02)
    assert not fit_grid(grid(np.random.default_rng(2)))[1]
