"""Readers of netCDF must find the axes that belong together, whatever became of the run."""

import h5py
import numpy as np
import pytest
import xarray

from tweezer_ctl.storage import Edit, Journal, assemble

ENGINES = ["netcdf4", "h5netcdf"]


def add_trials(path, start, directions):
    """As in a run, `direction` grows and `work` is replaced, so only one of them is unlimited."""
    journal = start(path, threaded=False)
    journal.write(Edit().append("scales/0/direction", np.array(directions, "i1"), "1"))
    journal.write(Edit().append("scales/0/frames/tick", np.arange(len(directions)), "ticks"))
    journal.close()


def finish(path, work):
    assemble(path, last=Edit().array("scales/0/work", np.array(work, float), "kT_lambda"))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("first", [0, 2])
def test_dimensions_follow_a_run_that_is_continued(tmp_path, engine, first):
    path, directions, work = tmp_path / "run.h5", [1, -1, 1, -1], [1, 10, 3, 30]
    for start, begin, end in ((Journal.create, 0, first), (Journal.extend, first, 4)):
        add_trials(path, start, directions[begin:end])
        finish(path, work[:end])
        with xarray.open_dataset(path, group="scales/0", engine=engine) as scale:
            assert scale.work.dims == scale.direction.dims == ("trial",)
            assert list(scale.trial) == list(range(end))
    with xarray.open_datatree(path, engine=engine) as tree:
        scale = tree["scales/0"]
        assert scale.work.where(scale.direction == 1).mean() == 2
        assert scale["frames/tick"].dims == ("frame",)  # although it is as long


def test_a_scale_that_a_user_added_survives(tmp_path):
    path = tmp_path / "run.h5"
    add_trials(path, Journal.create, [1, -1])
    finish(path, [1, 2])
    with h5py.File(path, "r+") as file:
        file["mine"], file["my_axis"] = [5, 6], [0.1, 0.2]
        file["my_axis"].make_scale("seconds")
        file["mine"].dims[0].attach_scale(file["my_axis"])
    add_trials(path, Journal.extend, [1])
    finish(path, [1, 2, 3])
    with h5py.File(path) as file:
        assert list(file["mine"].dims[0]["seconds"]) == [0.1, 0.2]
        assert [scale.name for scale in file["scales/0/direction"].dims[0].values()] == [
            "/scales/0/trial"
        ]
