import os
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from pydantic import Field, ValidationError

from tweezer_ctl import units
from tweezer_ctl.base.units import Span


class Sample(units.Section):
    length: units.Length | None = None
    distance: units.Distance | None = None
    duration: Annotated[units.Duration, Field(gt=0)] | None = None
    count: units.Count = 0
    number: units.Number = 0
    plain: int = 0
    several: tuple[float, ...] = ()
    switch: bool = False
    path: units.ConfigPath | None = None


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (units.Length, "20 nm", 2e-8),
        (units.Time, "20 us", 2e-5),
        (units.Frequency, "50 kHz", 5e4),
        (units.Temperature, "293 K", 293),
        (units.Stiffness, "4.2 pN/um", 4.2e-6),
        (units.Diffusion, "0.31 um^2/s", 3.1e-13),
        (units.Voltage, "250 mV", 0.25),
        (units.Speed, "2 nm/s", 2e-9),
        (units.DetectorGain, "5 V/um", 5e6),
        (units.DeflectionScale, "1.5 um/V", 1.5e-6),
        (units.Power, "100 mW", 0.1),
        (units.Viscosity, "1 mPa*s", 1e-3),
        (units.Energy, "3 kT", 3),
        (units.Force, "2 pN", 2e-12),
        (units.Distance, "5 sigma", Span(5, relative=True)),
        (units.Distance, "-150 nm", Span(-1.5e-7, relative=False)),
        (units.Duration, "0.5 tau", Span(0.5, relative=True)),
    ],
)
def test_each_type_holds_si_and_dumps_what_was_typed(kind, text, value):
    class One(units.Section):
        key: kind

    assert One(key=text).key == value
    assert One(key=text).model_dump(mode="json") == {"key": text}


def test_only_a_relative_span_takes_the_beads_unit():
    assert Sample(distance="5 sigma").distance.resolve(2.0) == 10
    assert Sample(distance="5 m").distance.resolve(2.0) == 5


def test_python_callers_may_pass_spans_and_numpy_numbers():
    sample = Sample(distance=Span(2, True), count=np.int64(3), number=np.float32(0.5))
    assert (sample.distance, sample.count, sample.number) == (Span(2, True), 3, 0.5)


def test_a_whole_number_may_have_an_exponent():
    assert Sample(count=2.3e4).count == 23_000


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("length", 2e-8, "has no unit"),
        ("duration", "-1 s", "negative"),
        ("duration", "0 tau", "greater than 0"),
        ("count", 2.5, "not a whole number"),
        ("count", 2.0**53, "too large to be exact"),
        ("count", "23,000", "not one number"),
        ("count", "23.000", "may mean thousands"),
        ("count", True, "not a number"),
        ("number", float("nan"), "not finite"),
        ("number", 10**400, "not finite"),
        ("number", "5 nm", "not a number"),
        ("plain", True, "valid integer"),
        ("several", [1, True], "valid number"),
        ("several", [float("inf")], "finite"),
        ("path", "", "name of a file"),
        ("lenght", "1 nm", "Extra inputs"),
    ],
)
def test_a_wrong_value_is_refused(key, value, said):
    with pytest.raises(ValidationError, match=said):
        Sample(**{key: value})


def test_a_section_is_frozen_and_takes_a_real_switch():
    sample = Sample(switch=True)
    assert sample.switch is True
    with pytest.raises(ValidationError, match="frozen"):
        sample.switch = False


def test_a_relative_path_starts_at_the_configs_folder(tmp_path):
    def path(text):
        return Sample.model_validate({"path": text}, context={"folder": tmp_path}).path

    assert path("runs\\a b.h5") == path("runs/a b.h5") == tmp_path / "runs" / "a b.h5"
    assert path("~/a.h5") == Path.home() / "a.h5"
    assert str(path("C:\\data\\a.h5")) == "C:\\data\\a.h5"
    assert os.fspath(path("\\\\lab\\data\\a.h5")) == "\\\\lab\\data\\a.h5"
