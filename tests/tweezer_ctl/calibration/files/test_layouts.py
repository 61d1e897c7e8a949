"""However a lab spells and lays out a trace or a spectrum, the result is the same or a refusal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from tests.tweezer_ctl.base.tables.samples import igor_wave
from tests.tweezer_ctl.base.tables.test_properties import seeded
from tests.tweezer_ctl.physics.spectrum.traces import DIFFUSION, bead
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.file_calibration import calibrate_spectrum, calibrate_trace
from tweezer_ctl.physics.spectrum import FitOptions, fit_spectrum, fit_trace

THERMAL, RATE = 1.380649e-23 * 293, 400.0
METRES = bead(20, 1, 6.0, rate=RATE)
TIME = np.arange(len(METRES)) / RATE
FIT = fit_trace(METRES, RATE)
STIFFNESS = THERMAL / FIT.variance.value
NM = 1e9 * METRES
FREQUENCY, POWER = signal.welch(bead(20, 2, 60, rate=RATE), RATE, "boxcar", 800, 0)
SPECTRUM = fit_spectrum(FREQUENCY, POWER, RATE, 30)


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def save(header, *columns, separator=",", row="{}"):
        cells = (
            [c if isinstance(c, str) else f"{c:.15g}" for c in r]
            for r in zip(*columns, strict=True)
        )
        path = tmp_path_factory.getbasetemp() / "layout.csv"
        lines = [header] * bool(header) + [row.format(separator.join(each)) for each in cells]
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return save


def assert_same(result, warning=None, stiffness=True):
    assert result.fit.corner_frequency.value == pytest.approx(FIT.corner_frequency.value, 1e-3)
    if stiffness:
        assert result.physical.stiffness.value == pytest.approx(STIFFNESS, 1e-3)
    assert [str(warning) in each for each in result.warnings] == [True] * bool(warning)


TIMES = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e3, "us": 1e6, "µs": 1e6}
SIGNALS = {"nm": 1e9, "um": 1e6, "microns": 1e6, "pN": 1e12 * STIFFNESS}
HEADERS = [
    "{t} ({tu}){s}{x} ({xu})",
    "{t}[{tu}]{s}{x}[{xu}]",
    "{t}_{tu}{s}{x}_{xu}",
    "{t}{s}{x}\n{tu}{s}{xu}",
    "# {t}{s}{x}\n# ({tu}){s}({xu})\n#",
    '# date: today\n# columns: {t} {x}\n# fancyNames: "A b" "C"\n# units: {tu} {xu}\n#',
    "Horizontal Units{s}{tu}\nVertical Units{s}{xu}\n\n{t}{s}{x}",
    "{t} ({tu}) - Plot 0{s}{x} ({xu}) - Plot 0",
]


@seeded(45)
@given(
    header=st.sampled_from(HEADERS),
    names=st.tuples(st.sampled_from(["t", "Time", "clock"]), st.sampled_from(["pos", "CH1", "q"])),
    units=st.tuples(st.sampled_from(list(TIMES)), st.sampled_from(list(SIGNALS))),
    separator=st.sampled_from(",;\t"),
    capitals=st.booleans(),
)
def test_any_spelling_of_a_header(save, header, names, units, separator, capitals):
    text = header.format(t=names[0], x=names[1], tu=units[0], xu=units[1], s=separator)
    columns = TIME * TIMES[units[0]], METRES * SIGNALS[units[1]]
    text = text.upper() if capitals and "µ" not in text else text
    assert_same(calibrate_trace(save(text, *columns, separator=separator)))


def beside(settings):
    return [
        *settings,
        *[",," if settings[0].count(",") == 2 else ","] * (len(TIME) - len(settings)),
    ]


COUNT = np.arange(len(TIME))
TEKTRONIX = ["Record Length,1200,", "Sample Interval,2.5e-03,", ",,", "Vertical Units,V,"]
SCOPES = {
    "Rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-1.5e+00,2.5e-03", COUNT, NM),
    "Rigol, two": ("X,CH2,CH1,Start,Increment\nSequence,VOLT,VOLT,0,2.5e-03", COUNT, -NM, NM),
    "Rigol, values only": ("CH1(V),t0 = -1.5s, tInc = 0.0025,", NM, [""] * len(NM)),
    "Keysight": ("x-axis,CH1\nsecond,Volt", TIME, NM),
    "Siglent": ("Sample Interval,CH1:0.0025\nSource,CH1\nSecond,Value", TIME, NM),
    "Tektronix, beside": ("", beside(TEKTRONIX), TIME, NM),
    "Tektronix, above": ("Model,MSO44\nSample Interval,2.5e-3\n,\nLabel,\nTIME,CH1", TIME, NM),
    "nanoseconds since 1970": ("timestamp,x", [f"{17 * 10**17 + 2500000 * n}" for n in COUNT], NM),
}


@pytest.mark.parametrize("scope", SCOPES)
def test_an_instruments_export_gives_its_rate(save, scope):
    path = save(*SCOPES[scope], row="{}," if "Rigol" in scope else "{}")
    assert_same(calibrate_trace(path, "CH1" if "two" in scope else None, detector_gain=1e9))


@pytest.mark.parametrize("order", ["shuffled", "backwards", "twice", "each twice"])
def test_rows_are_put_in_order_and_used_once(save, order):
    rows = {
        "shuffled": np.random.default_rng(0).permutation(COUNT),
        "backwards": COUNT[::-1],
        "twice": np.tile(COUNT, 2),
        "each twice": COUNT.repeat(2),
    }[order]
    result = calibrate_trace(save("t (s),x (nm)", TIME[rows], NM[rows]))
    assert_same(result, "repeated" if "twice" in order else "sorted")


def test_repeats_show_without_a_clock_too(save):
    assert_same(calibrate_trace(save("x (nm)", np.tile(NM, 3)), sample_rate=RATE), "repeated")
    with pytest.raises(InputError, match="samples are repeated"):
        calibrate_trace(save("t (s),x (nm)", TIME, NM[COUNT // 2]))


@pytest.mark.parametrize(("label", "ids"), [("Track ID", (0, 1)), ("which", ("left", "right"))])
@pytest.mark.parametrize("clock", ["frame", "t (s)"])
def test_two_beads_are_refused_with_a_cure_that_works(save, label, ids, clock):
    times = (COUNT if clock == "frame" else TIME).repeat(2)
    path = save(f"{clock},{label},x (nm)", times, ids * len(NM), np.c_[NM, NM[::-1]].ravel())
    with pytest.raises(InputError, match=f"repeat, because '{label}' holds 2") as refusal:
        calibrate_trace(path, "x", sample_rate=RATE)
    assert_same(calibrate_trace(path, str(refusal.value).split('"')[1], sample_rate=RATE))


def test_beads_with_no_clock_or_no_label_are_refused(save):
    with pytest.raises(InputError, match="'bead' holds 2"):
        calibrate_trace(save("bead,x", np.repeat([1, 2], len(NM) // 2), NM), sample_rate=RATE)
    with pytest.raises(InputError, match="alternate between 2"):
        calibrate_trace(save("t (s),x", TIME.repeat(2), np.c_[NM, NM[::-1]].ravel()))


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ([], [0] * 9000, "the last 9,000 samples are unwritten zeros"),
        ([0] * 50, [], "the first 50 samples"),
        ([], [12.5] * 40 + list(NM[:99]), "40 samples are all 12.5"),
        ([], [-9999, *NM[:99]], "-9999"),
        ([*NM[:99], 9.9e37], [], "9.9e+37"),
    ],
    ids=["tail", "head", "stall", "marker", "overload"],
)
def test_filler_is_named_and_left_out(save, before, after, words):
    path = save("x (nm)", [*before, *NM, *after])
    assert_same(calibrate_trace(path, sample_rate=RATE), words)


@pytest.mark.parametrize("factor", [0.5, 0.9, 3])
def test_a_change_of_rate_is_named(save, factor):
    time = np.append(TIME, TIME[-1] + factor / RATE * np.arange(1, 301))
    result = calibrate_trace(save("t (s),x (nm)", time, [*NM, *NM[:300][::-1] + 0.1]))
    assert "a change of sample rate" in result.warnings[0]
    assert (result.sample_rate, len(result.samples)) == pytest.approx((RATE, len(NM)), rel=2e-3)


def test_pixels_take_their_size_from_the_user_or_the_file(save):
    path = save("t (s),x (px)", TIME, 128 + NM / 80)
    assert "--pixel-size" in calibrate_trace(path).summary()
    assert_same(calibrate_trace(path, pixel_size=80e-9))
    with pytest.raises(InputError, match="--pixel-size"):
        calibrate_trace(path, detector_gain=5e6)
    assert_same(calibrate_trace(save("# Pixel size: 0.08 µm/px\nt (s),x (pixels)", TIME, NM / 80)))


def test_what_the_file_states_and_the_fit_does_not_use_is_named(save):
    assert_same(calibrate_trace(save("# Temperature: 37 °C\nt (s),x (nm)", TIME, NM)), "310.15 K")
    counts = save("# gain = 0.001\nt (s),x (nm)", TIME, (1000 * NM).round())
    assert_same(calibrate_trace(counts), "'gain' of 0.001 was not applied", stiffness=False)


@pytest.mark.parametrize(("ratio", "warns"), [(0.8, True), (1.1, False), (1.25, True)])
@pytest.mark.parametrize("unit", ["nm", "pN"])
def test_stokes_drag_is_checked_to_15_percent(save, ratio, warns, unit):
    diameter = ratio * THERMAL / FIT.diffusion.value / (3e-3 * np.pi)
    options = FitOptions(bead_diameter=diameter, viscosity=1e-3, model="aliased+floor")
    path = save(f"t (s),x ({unit})", TIME, METRES * SIGNALS[unit])
    result = calibrate_trace(path, options=options)
    assert_same(result, "Stokes" if warns else None)
    assert abs(result.physical.diffusion.value - DIFFUSION) < 3.5 * result.physical.diffusion.error


def spectrum(path, column=None):
    result = calibrate_spectrum(path, column, sample_rate=RATE, averages=30)
    assert result.fit.corner_frequency.value == pytest.approx(SPECTRUM.corner_frequency.value, 1e-3)
    return result


@pytest.mark.parametrize(
    "unit", ["nm/rtHz", "nm/√Hz", "nm/sqrt(Hz)", "nm_rms/rt Hz", "nm Hz^-1/2", "NM/HZ^0.5"]
)
def test_an_amplitude_density_is_squared(save, unit):
    headers = [f"x ({unit})", unit] if unit.startswith("nm/") else [f"x [{unit}]"]
    for header in headers:
        result = spectrum(save(f"Hz,{header}", FREQUENCY, 1e9 * np.sqrt(POWER)))
        assert result.physical.stiffness.value == pytest.approx(
            THERMAL / SPECTRUM.variance.value, 1e-3
        )


@pytest.mark.parametrize(
    "header", ["Vrms", "CH1 (V rms)", "Magnitude (nm)", "x (Vpk)", "y", "x (V)"]
)
def test_an_amplitude_that_is_no_density_gives_the_corner_alone(save, header):
    result = spectrum(save(f"f,{header}", FREQUENCY, np.sqrt(POWER)))
    assert "squared" in result.warnings[0]
    assert result.physical.stiffness is None


def test_each_plot_or_wave_has_its_own_frequencies(save, tmp_path):
    names = [f"{axis} - Plot {n}" for n in (0, 1) for axis in ("Frequency", "Amplitude")]
    spectrum(save("\t".join(names), 2 * FREQUENCY, POWER, FREQUENCY, POWER, separator="\t"), 4)
    (tmp_path / "a.ibw").write_bytes(igor_wave("psd", POWER, FREQUENCY[1], "", ""))
    spectrum(tmp_path / "a.ibw")
