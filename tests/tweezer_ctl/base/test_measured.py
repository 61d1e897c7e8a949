"""A measured value where Python expects a number or a format."""

import io
import math
from types import SimpleNamespace

import numpy as np
import pytest

from tweezer_ctl.base.measured import Measured

KAPPA = Measured(4.20137, 0.0312)


def test_it_is_its_value_where_a_number_is_wanted():
    assert float(KAPPA) == 4.20137
    assert math.sqrt(Measured(9, 1)) == 3
    assert np.array([KAPPA, Measured(1, 2)], float).tolist() == [4.20137, 1]


@pytest.mark.parametrize(
    ("spec", "text"),
    [
        ("", "4.201 ± 0.031"),
        (".2f", "4.20 ± 0.03"),
        ("+.1e", "+4.2e+00 ± 3.1e-02"),
        (".0%", "420% ± 3%"),
        ("+", "+4.201 ± 0.031"),
        ("15", "  4.201 ± 0.031"),
        ("*<13.2f", "4.20 ± 0.03**"),
    ],
)
def test_a_format_shapes_both_numbers_and_pads_the_whole(spec, text):
    assert format(KAPPA, spec) == text


def test_a_sign_belongs_to_the_value_alone():
    assert f"{Measured(-0.001, 0.2):+} and {Measured(-0.001, 0.2):z.1f}" == (
        "+0.00 ± 0.20 and 0.0 ± 0.2"
    )
    assert f"{Measured(-1, 0.2):+}" == "-1.00 ± 0.20"


@pytest.mark.parametrize("spec", ["d", "08.2f", "s"])
def test_a_format_that_makes_no_sense_is_refused(spec):
    with pytest.raises(ValueError, match="format"):
        format(KAPPA, spec)


def test_a_notebook_shows_the_short_form_and_repr_keeps_every_digit():
    cell = io.StringIO()
    KAPPA._repr_pretty_(SimpleNamespace(text=cell.write), cycle=False)
    assert cell.getvalue() == "4.201 ± 0.031"
    assert eval(repr(KAPPA)) == KAPPA
