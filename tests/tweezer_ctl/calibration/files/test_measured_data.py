"""Other labs' data, with no fit options unless the lab's own are being reproduced."""

import numpy as np
import pytest

from tests.tweezer_ctl.physics.spectrum.lab_data import lab_file, pylake_trace_file
from tweezer_ctl.file_calibration import calibrate_spectrum, calibrate_trace
from tweezer_ctl.physics.spectrum import FitOptions


def fit_50_khz(**options):
    path = lab_file("spectrum_50kHz.csv")
    return calibrate_spectrum(path, sample_rate=50e3, averages=50, options=FitOptions(**options))


def test_the_50_khz_spectrum_follows_hydrodynamics():
    known = fit_50_khz(bead_diameter=3e-6).fit
    assert (known.model, known.warnings) == ("aliased+hydro+floor", [])
    assert known.corner_frequency.value == pytest.approx(132.9, abs=0.5)  # by pylake's formula
    assert known.corner_frequency.error < 2


def test_the_50_khz_spectrum_gives_its_beads_memory_time_and_its_authors_fit():
    fit = fit_50_khz().fit
    assert abs(fit.corner_frequency.value - 132.9) < 2 * fit.corner_frequency.error < 5
    memory = fit.detector["memory_time"]
    assert abs(memory.value - FitOptions(bead_diameter=3e-6).memory_time) < 2 * memory.error
    assert fit.customary_corner.value == pytest.approx(113.42, abs=1.34)


@pytest.mark.parametrize(("column", "corner"), [("pmX", 246), ("pmY", 192)])
def test_spectra_with_spikes_and_a_drive_peak(column, corner):
    path = lab_file("spectrum_with_drive_peak.tsv")
    fit = calibrate_spectrum(path, column, sample_rate=100e3, averages=125).fit
    assert fit.corner_frequency.value == pytest.approx(corner, rel=0.1)
    assert (30 in [peak.frequency for peak in fit.excluded_peaks]) == (column == "pmY")


@pytest.mark.parametrize("column", ["pmXDiff", "/0/data/pmYDiff", "aodXDiff", "aodYDiff"])
def test_moving_traps_are_not_stationary(column):
    result = calibrate_trace(lab_file("dual_trap_1kHz.h5"), column)
    assert (len(result.samples), result.sample_rate) == (5478, pytest.approx(1000))
    assert "not stationary" in result.warnings[0]


def test_pylakes_trace_agrees_with_pylake():
    from lumicks import pylake

    path = pylake_trace_file()
    theirs = pylake.calibrate_force(
        np.load(path)["arr_0"], 4.4, 20, sample_rate=78125, num_points_per_block=100
    )
    its_model = FitOptions(
        model="lorentzian+diode", fit_range=(100, 23e3), bead_diameter=4.4e-6, temperature=293.15
    )
    ours = calibrate_trace(path, sample_rate=78125, options=its_model)
    corner, stiffness = ours.fit.corner_frequency, ours.physical.stiffness
    assert abs(corner.value - theirs.corner_frequency) < corner.error / 2
    assert corner.error == pytest.approx(32, rel=0.1)
    assert abs(stiffness.value - 1e-3 * theirs.stiffness) < stiffness.error / 2
    automatic = calibrate_trace(path, sample_rate=78125).fit.corner_frequency
    assert abs(automatic.value - theirs.corner_frequency) < 1.5 * automatic.error
