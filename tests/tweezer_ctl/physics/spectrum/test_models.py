import numpy as np
import pytest

from tests.tweezer_ctl.physics.spectrum.traces import DIFFUSION, with_memory
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.spectrum import FitOptions, parse_model
from tweezer_ctl.physics.spectrum.models import Shape, hydrodynamic
from tweezer_ctl.physics.spectrum.options import water_viscosity

RATE = 20e3
FREQUENCY = np.geomspace(1, RATE / 2, 30)
VALUES = {
    "corner": 700.0,
    "diffusion": 2.0,
    "diode_frequency": 6e3,
    "diode_fast_share": 0.16,
    "antialias_frequency": 8e3,
    "antialias_order": 2.0,
    "exposure": 0.6 / RATE,
}


@pytest.mark.parametrize(
    ("terms", "tolerance"),
    [
        ("", 1e-4),
        ("+blur", 1e-6),
        ("+diode", 1e-3),
        ("+antialias", 1e-4),
        ("+hydro", 5e-3),
        ("+diode+blur", 2e-3),
    ],
)
def test_an_aliased_model_is_the_sum_of_its_images(terms, tolerance):
    options = FitOptions(bead_diameter=1.5e-6, bead_density=2000.0)
    images = np.abs(FREQUENCY + RATE * np.arange(-5000, 5001)[:, None])
    total = Shape(parse_model("lorentzian" + terms), RATE, options)(images, VALUES).sum(axis=0)
    aliased = Shape(parse_model("aliased" + terms), RATE, options)(FREQUENCY, VALUES)
    np.testing.assert_allclose(aliased, total, rtol=tolerance)


def test_the_aliased_spectrum_holds_the_equipartition_variance():
    frequency = (np.arange(20_000) + 0.5) * RATE / 40_000
    power = Shape(parse_model("aliased"), RATE, FitOptions())(frequency, VALUES)
    assert power.mean() * RATE / 2 == pytest.approx(2.0 / (2 * np.pi * 700), rel=1e-9)


def test_hydrodynamics_and_water_agree_with_pylake():
    from lumicks.pylake import viscosity_of_water
    from lumicks.pylake.force_calibration.detail.hydrodynamics import (
        passive_power_spectrum_model_hydro,
    )

    for celsius in (5.0, 20.0, 37.0):
        assert water_viscosity(celsius + 273.15) == pytest.approx(viscosity_of_water(celsius), 1e-3)
    options = FitOptions(bead_diameter=4.4e-6, viscosity=1e-3, bead_density=2000.0)
    drag = 3 * np.pi * 1e-3 * 4.4e-6
    theirs = passive_power_spectrum_model_hydro(FREQUENCY, 700, 1, drag, 2.2e-6, 998, 2000, None)
    ours = Shape(parse_model("lorentzian+hydro"), RATE, options)(FREQUENCY, VALUES) / 2
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_hydrodynamics_follows_from_the_complex_drag():
    ours = DIFFUSION * hydrodynamic(FREQUENCY, 51.2, np.sqrt(0.56e-6), 2.0)
    np.testing.assert_allclose(ours, with_memory(FREQUENCY, 51.2, 0.56e-6), rtol=1e-9)


def test_model_names_ignore_case_order_and_spaces():
    assert parse_model(" Floor + aliased") == {"aliased", "floor"}
    assert parse_model("auto") is None


@pytest.mark.parametrize("text", ["", "aliased+flor", "floor", "aliased+lorentzian", "auto+floor"])
def test_a_bad_model_is_refused_with_the_choices(text):
    with pytest.raises(ValueError, match="aliased"):
        parse_model(text)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fit_range": (100, 10)}, "must rise"),
        ({"temperature": float("nan")}, "temperature"),
        ({"bead_diameter": -1e-6}, "bead diameter"),
    ],
)
def test_bad_options_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        FitOptions(**settings)
