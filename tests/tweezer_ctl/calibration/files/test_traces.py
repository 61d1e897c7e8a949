import numpy as np
import pytest

from tests.tweezer_ctl.base.tables.samples import WRITERS, write
from tests.tweezer_ctl.physics.spectrum.traces import DIFFUSION, RATE, bead
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.file_calibration import calibrate_trace
from tweezer_ctl.physics.spectrum import FitOptions, fit_trace

THERMAL = 1.380649e-23 * 293
CORNER = 2000
STIFFNESS = 2 * np.pi * CORNER * THERMAL / DIFFUSION
METRES = bead(CORNER, 1, 0.16)
TIME = np.arange(len(METRES)) / RATE
EXPECTED = fit_trace(METRES, RATE).corner_frequency.value


@pytest.fixture
def save(tmp_path):
    def save(header, *columns, fmt="%.9g"):
        path = tmp_path / "trace.csv"
        np.savetxt(
            path, np.transpose(columns), fmt, ",", header=header, comments="", encoding="utf-8"
        )
        return path

    return save


def assert_agrees(measured, truth):
    assert abs(measured.value - truth) < 3.5 * measured.error < 0.3 * truth


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_needs_no_options(tmp_path, kind):
    result = calibrate_trace(write(tmp_path, kind, 1e9 * METRES))
    assert result.fit.corner_frequency.value == pytest.approx(EXPECTED, rel=1e-5)
    assert result.warnings == []
    if kind == "npy":
        assert "stiffness_pN_per_um" not in result.to_json()
    else:
        assert_agrees(result.physical.stiffness, STIFFNESS)


def test_a_gain_or_a_bead_gives_physical_units(save):
    path = save("t,x [mV]", TIME, 5e9 * METRES)
    sphere = FitOptions(bead_diameter=THERMAL / DIFFUSION / (3e-3 * np.pi), viscosity=1e-3)
    by_gain = calibrate_trace(path, detector_gain=5e6, options=sphere)
    assert_agrees(by_gain.physical.stiffness, STIFFNESS)
    assert_agrees(by_gain.physical.diffusion, DIFFUSION)
    assert by_gain.warnings == []
    by_drag = calibrate_trace(path, options=sphere).physical
    assert_agrees(by_drag.stiffness, STIFFNESS)
    assert_agrees(by_drag.detector_gain, 5e9)
    assert "Stokes" in calibrate_trace(path, detector_gain=10e6, options=sphere).warnings[0]


def test_a_gain_for_a_length_is_refused(save):
    with pytest.raises(InputError, match="applies to volts"):
        calibrate_trace(save("t,x [m]", TIME, METRES), detector_gain=5e6)


@pytest.mark.parametrize(
    ("rate", "fmt"), [(78125, "%.6f"), (78125, "%.5f"), (50e3, "%.4f"), (50e3, "%.3f")]
)
def test_rounded_times_are_not_gaps(save, rate, fmt):
    result = calibrate_trace(save("t,x", TIME * RATE / rate, METRES, fmt=[fmt, "%.9g"]))
    assert result.sample_rate == pytest.approx(rate, rel=1e-3)
    assert result.warnings == []


def test_times_with_six_significant_digits_are_not_gaps(save):
    assert calibrate_trace(save("t,x", 9.9 + TIME, METRES, fmt="%g")).warnings == []


def test_a_gap_shows_through_rounded_times(save):
    time = TIME + 0.005 * (TIME > 0.04)
    assert "gaps" in calibrate_trace(save("t,x", time, METRES, fmt=["%.3f", "%.9g"])).warnings[0]


@pytest.mark.parametrize(
    "header", ["TIME [MS],X [ΜM]", "TIME_MS,X_UM", "Time (msec),x (microns)", "t/ms,x in µm"]
)
def test_units_in_capitals_or_in_words(save, header):
    result = calibrate_trace(save(header, 1e3 * TIME, 1e6 * METRES))
    assert result.sample_rate == pytest.approx(RATE)
    assert_agrees(result.physical.stiffness, STIFFNESS)


def test_units_inside_the_time_cells_are_named(save):
    with pytest.raises(InputError, match=r"line 2.*'0\.00000 s' is not a number"):
        calibrate_trace(save("t,x", TIME, METRES, fmt=["%.5f s", "%.9g"]))


def test_clock_times_give_the_rate(tmp_path):
    rows = (f"2024-05-01 12:00:{t:09.6f},{x}\n" for t, x in zip(TIME, METRES, strict=True))
    (tmp_path / "a.csv").write_text("when,x\n" + "".join(rows), encoding="ascii")
    assert calibrate_trace(tmp_path / "a.csv").sample_rate == pytest.approx(RATE)


@pytest.mark.parametrize(
    ("header", "clock", "cause"),
    [
        ("index,x", TIME * RATE, "no sample rate"),
        ("time,x", TIME * 1e6, "no sample rate"),
        ("time,x", TIME * 1e3, "50 Hz if it is in seconds, 50000 Hz if"),
        ("Sample rate: 20 kHz\ntime_s,x", TIME, "50000 Hz by 'time_s' and 20000 Hz"),
        ("y,x", METRES, "1 'y', 2 'x'"),
    ],
)
def test_an_ambiguous_rate_or_column_lists_the_choices(save, header, clock, cause):
    path = save(header, clock, METRES)
    with pytest.raises(InputError, match=cause):
        calibrate_trace(path)
    result = calibrate_trace(path, "x", sample_rate=RATE)
    assert result.fit.corner_frequency.value == pytest.approx(EXPECTED, rel=1e-5)
    assert bool(result.warnings) == ("20 kHz" in header)


@pytest.mark.parametrize("fault", ["NaN", "one lost sample", "restart"])
def test_only_the_longest_unbroken_stretch_is_fitted(save, fault):
    time, x = TIME.copy(), METRES.copy()
    if fault == "NaN":
        x[999] = np.nan
    else:
        time[1000:] += 1 / RATE if fault == "one lost sample" else -time[1000]
    result = calibrate_trace(save("t,x", time, x))
    assert ("NaN" if fault == "NaN" else "gaps") in result.warnings[0]
    assert f"line {1001 if fault == 'NaN' else 1002}" in result.warnings[0]
    np.testing.assert_allclose(result.samples, METRES[1000:], rtol=1e-8)


@pytest.mark.parametrize("every", [7, 500])
def test_a_trace_full_of_gaps_is_refused(save, every):
    kept = np.arange(len(TIME)) % every > 0
    with pytest.raises(InputError, match="gaps"):
        calibrate_trace(save("t,x", TIME[kept], METRES[kept]))


def test_a_trap_that_the_file_shows_moving_is_named(save):
    still = calibrate_trace(save("t,x,trap_x", TIME, METRES, METRES[::-1]), "x")
    moving = calibrate_trace(save("t,x,trap_x", TIME, METRES, TIME), "x")
    assert still.warnings == []
    assert "'trap_x' moving" in moving.warnings[0]
