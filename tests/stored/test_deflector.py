"""The deflector's file as each version wrote it. Never regenerate one: a version adds its own."""

from pathlib import Path

import h5py
import pytest

from tweezer_ctl import InputError, load_deflector
from tweezer_ctl.calibration.deflector.stored import DEFLECTOR
from tweezer_ctl.physics.centroid import find_beads
from tweezer_ctl.physics.deflection import Grid, GridFit
from tweezer_ctl.storage.pictures import read_picture

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", range(1, DEFLECTOR.version + 1))
def test_its_raw_data_give_the_result_that_it_stored(version):
    path = HERE / f"deflector/v{version}.h5"
    deflector = load_deflector(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
        grid = Grid(*(file[f"grid/{name}"][()] for name in ("drive", "centroid", "time")))
        picture = read_picture(file, "before")
    assert deflector.scale.value == pytest.approx(1.07e-6, rel=0.002)
    assert GridFit(grid).scale(0).value * picture.pixel_size == pytest.approx(
        deflector.scale.value, rel=1e-9, abs=0
    )
    assert find_beads(picture.view.picture.pixels, 13) == pytest.approx(
        picture.view.beads, abs=0.05
    )


def test_another_kind_of_file_is_refused():
    with pytest.raises(InputError, match="not a tweezer-ctl deflector file"):
        load_deflector(HERE / "v1/calibration.h5")
