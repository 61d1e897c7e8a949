"""Files as each format version wrote them. Never regenerate them: a new version adds a folder."""

import shutil
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

from tweezer_ctl import analyze, open_run, recover, run_experiment
from tweezer_ctl.storage import records
from tweezer_ctl.storage.formats import CALIBRATION, RUN

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(path.name for path in HERE.glob("v*")))
def stored(request, tmp_path):
    return shutil.copytree(HERE / request.param, tmp_path / "stored")


def test_the_current_versions_have_their_samples():
    for kind, name in ((RUN, "run.h5"), (CALIBRATION, "calibration.h5")):
        versions = set()
        for path in HERE.glob(f"v*/{name}"):
            with h5py.File(path) as file:
                versions.add(file.attrs["format_version"])
        assert versions == set(range(1, kind.version + 1))
    journals = {
        int.from_bytes(path.read_bytes()[8:10], "little") for path in HERE.glob("*/*.journal")
    }
    assert journals == set(range(1, records.VERSION + 1))


@pytest.mark.parametrize(("name", "trials", "flagged"), [("run.h5", 59, 1), ("virtual.h5", 20, 0)])
def test_a_run_gives_the_work_that_it_stored(stored, name, trials, flagged):
    with open_run(stored / name) as run:
        expected = run.file["scales/0/work"][()]
        np.testing.assert_allclose(run.scales[0].work, expected, atol=1e-9)
    results = analyze(stored / name)
    assert (results.scales[0].trials, results.scales[0].trials_flagged) == (trials, flagged)
    assert len(results.alarms) == flagged


def test_new_trials_get_the_waits_mean_offset_and_the_stored_ones_keep_theirs(stored):
    run_experiment(stored / "pull.yaml", stored / "run.h5", add_trials=300, report=False)
    with open_run(stored / "run.h5") as run:
        (scale,) = run.scales
        left = scale.meter.wait_offsets(scale.trials)[0] - scale.offset
        old, new = (left[scale.valid & (scale.trials["part"] == part)].mean() for part in (0, 1))
    assert abs(new) < 1e-16 < abs(old)


def test_a_calibration_is_reused(stored):
    config = stored / "pull.yaml"
    config.write_text(
        config.read_text().replace("calibration: {", "calibration: {file: calibration.h5, ")
    )
    results = run_experiment(config, stored / "new.h5", report=False)
    with h5py.File(stored / "calibration.h5") as file:
        assert results.calibration.stiffness.value == file["calibration/stiffness"][0]
    assert results.status == "complete"


def test_a_journal_is_recovered_and_its_run_resumed(stored):
    path = recover(stored / "killed.h5").path
    with h5py.File(path) as killed, h5py.File(stored / "run.h5") as whole:
        frames = killed["scales/0/frames/qpd_x"][()]
        assert len(frames) > 1000
        assert np.array_equal(frames, whole["scales/0/frames/qpd_x"][: len(frames)])
    results = run_experiment(stored / "pull.yaml", path, resume=True, report=False)
    assert results.status == "complete"
    assert results.scales[0].trials + results.scales[0].trials_flagged == 60


def test_a_journal_of_version_2_holds_the_frames_that_version_1_held(tmp_path):
    """The length and the checksum are of the same run, killed alike, in a journal of version 1."""
    shutil.copy(HERE / "journal/v2.h5.journal", tmp_path)
    path = recover(tmp_path / "v2.h5").path
    with h5py.File(path) as file:
        groups = [*file["calibration/traces"].values(), file["scales/0/frames"]]
        frames = b"".join(column[()].tobytes() for group in groups for column in group.values())
    assert (len(frames), zlib.crc32(frames)) == (1_189_760, 0x05DCE7DF)
    results = run_experiment(HERE / "v2/pull.yaml", path, resume=True, report=False)
    assert results.scales[0].trials + results.scales[0].trials_flagged == 60
