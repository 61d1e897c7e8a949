"""Measured data that other labs published. They are not part of the project."""

from importlib.metadata import distribution
from pathlib import Path

import pytest

_FOLDER = Path(__file__).parents[5] / "shared" / "data"


def lab_file(name):
    if not _FOLDER.is_dir():
        pytest.skip("needs other labs' data in ../shared/data")
    return _FOLDER / name


def pylake_trace_file():
    inside = "lumicks/pylake/force_calibration/tests/data/reference_spectrum.npz"
    return Path(distribution("lumicks.pylake").locate_file(inside))
