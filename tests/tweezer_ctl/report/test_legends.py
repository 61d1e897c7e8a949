"""Every series is named once, in a panel's own legend or in the one above the panels."""

from pathlib import Path

import h5py
import pytest

from tweezer_ctl.physics.spectrum import FitOptions
from tweezer_ctl.report.calibration import Fits
from tweezer_ctl.report.plate import house_style
from tweezer_ctl.report.rig_model import model_plate

STORED = Path(__file__).parents[2] / "stored"


@pytest.mark.parametrize("version", ["v1", "v2"], ids=["without a map", "with a map"])
def test_the_rigs_model_names_its_series_once(version):
    with h5py.File(STORED / version / "calibration.h5") as file, house_style():
        figure = model_plate(Fits(file, FitOptions())).draw()
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    names = [text.get_text() for legend in legends for text in legend.get_texts()]
    assert sorted(names) == ["bead", "calibration", "ideal rig"]
