import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

from tests.tweezer_ctl.physics.spectrum.traces import RATE, bead
from tweezer_ctl.cli.calibrate import calibrate

METRES = bead(512, 0, 1.0, 2e-9)
STIFFNESS = 42.0  # pN/µm, at that corner
FREQUENCY, POWER = signal.welch(METRES, RATE, "boxcar", 2000, 0)
SPECTRUM = "--spectrum psd.csv --sample-rate 50kHz --averages 25"
TRACE = "--trace volts.npy --sample-rate 50000"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("volts.npy", 5e6 * METRES)
    save_spectrum("f,psd", FREQUENCY, POWER)
    return tmp_path


def save_spectrum(header, *columns):
    np.savetxt("psd.csv", np.transpose(columns), delimiter=",", header=header, encoding="utf-8")


def run(line):
    return CliRunner().invoke(calibrate, line.split(), catch_exceptions=False)


def assert_calibrated(line):
    report = json.loads(run(line + " --json").stdout)
    truths = {
        "corner_frequency_Hz": 512,
        "stiffness_pN_per_um": STIFFNESS,
        "diffusion_um2_per_s": 0.31,
    }
    for key, truth in truths.items():
        assert abs(report[key]["value"] - truth) < 3.5 * report[key]["error"] < 0.15 * truth
    return report


def test_a_trace_with_a_gain():
    flags = "--detector-gain 5V/um --temperature 20C --model aliased+floor --fit-range 5Hz..20kHz"
    report = assert_calibrated(f"{TRACE} {flags}")
    assert (report["fit"]["fit_range_Hz"], report["warnings"]) == ([5, 20e3], [])


@pytest.mark.parametrize(
    ("header", "frequency", "power"),
    [
        ("f [Hz],psd [µm²/Hz]", FREQUENCY, 1e12 * POWER),
        ("frequency (kHz),S (nm^2/Hz)", FREQUENCY[::-1] / 1e3, 1e18 * POWER[::-1]),
        ("F [HZ],PSD [NM²/HZ]", FREQUENCY, 1e18 * POWER),
        ("f,asd [nm/sqrt(Hz)]", FREQUENCY, 1e9 * np.sqrt(POWER)),
    ],
)
def test_a_spectrum_takes_its_units_from_the_header(header, frequency, power):
    save_spectrum(header, frequency, power)
    assert assert_calibrated(SPECTRUM)["warnings"] == []


def test_holes_in_a_spectrum_and_its_early_end_are_named():
    save_spectrum(
        "f,psd_m2_per_Hz", FREQUENCY[:600], np.where(FREQUENCY == 250, np.nan, POWER)[:600]
    )
    hole, end = assert_calibrated(SPECTRUM)["warnings"]
    assert "line 12" in hole
    assert "truncated" in end


def test_the_summary_says_what_was_chosen_and_what_is_missing():
    result = run(TRACE)
    assert "aliased+floor" in result.stdout
    assert "--bead-diameter" in result.stdout
    assert "pN/µm" in run(TRACE + " --bead-diameter 1.5um").stdout


@pytest.mark.parametrize("line", [TRACE, SPECTRUM])
def test_a_figure_is_written_once(folder, line):
    assert run(line + " --figure fit.png").exit_code == 0
    image = (folder / "fit.png").read_bytes()
    assert image.startswith(b"\x89PNG")
    assert run(line + " --figure fit.png --model aliased").exit_code == 2
    assert (folder / "fit.png").read_bytes() == image


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "exactly one"),
        ("rig.yaml " + TRACE, "exactly one"),
        ("rig.yaml --model aliased", "--model goes with"),
        ("--trace absent.csv", "does not exist"),
        ("--trace volts.npy", "--sample-rate"),
        ("--trace psd.csv --column 2 --sample-rate 50kHz", "holds a spectrum"),
        ("--spectrum psd.csv", "--sample-rate and --averages"),
        ("--spectrum volts.npy --sample-rate 1kHz --averages 2", "frequencies"),
        (SPECTRUM + " --column f", "holds frequencies"),
        (SPECTRUM + " --sample-rate 20kHz", "half the sample rate"),
        (SPECTRUM + " --averages nan", "averages"),
        (TRACE + " --output c.h5", "--output"),
        (TRACE + " --averages 3", "--averages"),
        (TRACE + " --sample-rate 0", "sample rate"),
        (TRACE + " --bead-diameter 1.5", "no unit"),
        (TRACE + " --bead-diameter 1um --temperature 20K", "not liquid"),
        (TRACE + " --model gauss", "lorentzian"),
        (TRACE + " --fit-range 1..2kHz", "ambiguous"),
        (TRACE + " --exposure 1ms", "longer than a frame"),
        (TRACE + " --figure fit.doc", ".png"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(line, cause):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_refusal_exits_with_1_and_shows_no_number():
    np.save("volts.npy", np.random.default_rng(0).standard_normal(5000))
    result = run(TRACE + " --json")
    report = json.loads(result.stdout)
    assert result.exit_code == 1
    assert "white noise" in report["error"]
    assert "corner_frequency_Hz" not in report
