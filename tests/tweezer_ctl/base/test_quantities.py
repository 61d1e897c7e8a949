import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants as si

from tweezer_ctl.base.quantities import format_like, format_quantity, parse_either, parse_quantity

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

# Written apart from the product's tables, from SciPy's prefixes.
UNITS = {
    "length": {"pm": si.pico, "nm": si.nano, "um": si.micro, "mm": si.milli, "cm": si.centi},
    "time": {"ns": si.nano, "us": si.micro, "ms": si.milli, "s": 1, "min": 60, "h": si.hour},
    "frequency": {"Hz": 1, "kHz": si.kilo, "MHz": si.mega, "kS/s": si.kilo},
    "stiffness": {"pN/um": si.pico / si.micro, "pN/nm": si.pico / si.nano, "mN/m": si.milli},
    "diffusion": {"um^2/s": si.micro**2, "nm^2/ms": si.nano**2 / si.milli, "cm^2/s": si.centi**2},
    "voltage": {"V": 1, "mV": si.milli, "uV": si.micro},
    "speed": {"nm/s": si.nano, "um/ms": si.micro / si.milli},
    "detector gain": {"V/um": 1 / si.micro, "mV/nm": si.milli / si.nano},
    "deflection scale": {"um/V": si.micro, "nm/mV": si.nano / si.milli},
    "power": {"W": 1, "mW": si.milli, "uW": si.micro},
    "viscosity": {"Pa*s": 1, "mPa*s": si.milli, "cP": si.centi / 10},
    "force": {"fN": si.femto, "pN": si.pico, "nN": si.nano},
    "energy": {"kT": 1},
    "length in sigma": {"sigma": 1},
    "time in tau": {"tau": 1},
}
PAIRS = [(dimension, unit) for dimension, units in UNITS.items() for unit in units]


@pytest.mark.parametrize(
    ("dimension", "value", "spellings"),
    [
        ("length", 1.5e-6, "1.5 um|1.5um|1.5 \u00b5m|1.5 \u03bcm|1.5\u00a0microns|+1500 nm"),
        ("length", -2e-8, "-20 nm|−20 nm|–20 nm|-.02 um|-2E-8 m"),
        ("time", 2e-5, "20 us|20 µs|2e-5 s|0.02 msec|20. microseconds"),
        ("temperature", 293.15, "20 °C|20°C|20 ℃|20 ºC|20 ˚C|20 degC|20 deg C|293.15 K"),
        ("temperature", 273.15, "0 °C"),
        ("stiffness", 4.2e-6, "4.2 pN/um|4.2 pN / µm|4.2 pN um^-1|4.2 pN·µm⁻¹|0.0042 pN/nm"),
        ("diffusion", 3.1e-13, "0.31 um^2/s|0.31 µm²/s|0.31 um2/s|0.31 um**2/s|0.31 µm² s⁻¹"),
        ("viscosity", 1e-3, "1 mPa*s|1 mPa s|1 mPa·s|1 mPas|1 cP"),
        ("length in sigma", 5, "5 sigma|5σ"),
        ("energy", 2, "2 kT|2 kBT"),
    ],
)
def test_spellings_give_the_very_same_float(dimension, value, spellings):
    for text in spellings.split("|"):
        assert parse_quantity(text, dimension) == value, text


@pytest.mark.parametrize(
    ("text", "dimension", "said"),
    [
        ("1,5 um", "length", r"comma .*'1\.5 um'"),
        ("1,500 nm", "length", "nothing between thousands"),
        ("1 500 nm", "length", "not one number"),
        ("1.5.2 um", "length", "not one number"),
        ("10² nm", "length", "not one number"),
        ("1/2 s", "time", "not one number"),
        ("1e1000 s", "time", "no known unit"),
        ("1e999 s", "time", "out of range"),
        ("1e-999 s", "time", "out of range"),
        ("nan s", "time", "does not start with a number"),
        ("5 Mm", "length", "Did you mean 'mm'"),
        ("5 mHz", "frequency", "no known unit"),
        ("5 ms", "length", "is a time, but a length is needed"),
        ("68 F", "temperature", "Use one of K, °C"),
        ("-300 °C", "temperature", "absolute zero"),
        (0, "temperature", "has no unit"),
        (5, "length", "5 has no unit. Add one, as in '20 nm'"),
        (True, "length", "a number with a unit is needed"),
        (None, "length", "a number with a unit is needed"),
        ("1" * 80 + " nm", "length", "too long"),
    ],
)
def test_a_doubtful_quantity_is_refused_with_the_cause(text, dimension, said):
    with pytest.raises(ValueError, match=said):
        parse_quantity(text, dimension)


def test_zero_needs_no_unit():
    assert parse_quantity(0, "length") == 0


def test_either_says_which_dimension_it_found():
    assert parse_either("2 tau", "time", "time in tau") == (2, "time in tau")
    assert parse_either("2 ms", "time", "time in tau") == (0.002, "time")


def test_a_limit_is_written_in_the_dimension_that_was_typed():
    assert format_like(2e-6, "5000 nm") == "2 um"
    assert format_like(10_000, 7) == "10,000"


@seeded
@given(st.sampled_from(PAIRS), st.decimals(-(10**6), 10**6, places=4), st.sampled_from(["", " "]))
def test_a_number_and_a_unit_mean_their_product(pair, number, gap):
    dimension, unit = pair
    expected = float(number) * UNITS[dimension][unit]
    assert math.isclose(parse_quantity(f"{number}{gap}{unit}", dimension), expected, rel_tol=1e-14)


@seeded
@given(st.sampled_from(PAIRS), st.sampled_from([*UNITS, "temperature"]))
def test_a_unit_passes_for_its_own_dimension_only(pair, wanted):
    if pair[0] != wanted:
        with pytest.raises(ValueError, match="is needed"):
            parse_quantity(f"3 {pair[1]}", wanted)


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(list(UNITS)))
def test_what_is_written_reads_back_exactly(value, dimension):
    assert parse_quantity(format_quantity(value, dimension), dimension) == value


@seeded
@given(st.text("0123456789" * 3 + "..,'_ -+eE/x²٣", min_size=1, max_size=8))
def test_a_mistyped_number_is_refused_or_read_as_python_reads_it(number):
    try:
        value = parse_quantity(f"{number} m", "length")
    except ValueError:
        return
    assert value == float(Fraction(number))


@seeded
@given(st.sampled_from(["", "1", "1 ", "0"]), st.text(), st.sampled_from(list(UNITS)))
def test_any_text_gives_a_finite_number_or_a_cure(start, rest, dimension):
    try:
        assert math.isfinite(parse_quantity(start + rest, dimension))
    except ValueError as error:
        assert any(cure in str(error) for cure in ("Write", "Use", "Add", "Did you", "Check"))
