"""The run file as others read it, and analysis from its raw frames."""

import json
import shutil

import h5py
import numpy as np
import pytest
import xarray

from tests.experiments import command, config, write_config
from tweezer_ctl import InputError, analyze, calibrate, open_run, run_experiment


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("file")
    path = write_config(folder, lambdas=[1, 6], trials=400, top={"record": "all"})
    return run_experiment(path, folder / "run.h5", report=False)


def test_the_file_describes_itself(results):
    with h5py.File(results.path) as file:
        datasets = []
        file.visititems(lambda _, item: datasets.append(item) if hasattr(item, "dtype") else None)
        assert [dataset.name for dataset in datasets if not dataset.attrs.get("units")] == []
        assert (file.attrs["format_version"], file.attrs["status"]) == (2, "complete")
        assert file.attrs["started"] <= file.attrs["ended"]
        assert file["parts/0/versions"].attrs["numpy"] == np.__version__
        typed = (results.path.parent / "config.yaml").read_text()
        assert file["config/typed"][()].decode() == typed
        assert "tick: 20 us" in file["config/resolved"][()].decode()
        assert file["scales/1/work"].shape == file["scales/1/direction"].shape == (400,)


def test_plain_h5py_and_the_formula_give_the_stored_work(results):
    with h5py.File(results.path) as file:
        scale, rig = file["scales/1"], file["rig"].attrs
        gain, delay, stiffness = (
            file[f"calibration/{name}"][0] for name in ("detector_gain", "loop_delay", "stiffness")
        )
        sigma = np.sqrt(1.380649e-23 * file.attrs["temperature_K"] / stiffness)
        metres = scale["frames/qpd_x"][()] * rig["volts_per_input_code"] / gain
        for trial in (0, 1, 398, 399):
            c = scale["schedule/centre"][()][:: scale["direction"][trial]]
            rows = scale["trials/first_row"][trial] + scale.attrs["first_step_row"]
            seen = np.interp(rows + np.arange(len(c) - 1) + delay, np.arange(len(metres)), metres)
            x = (seen - scale["offset"][trial]) / sigma
            work = np.sum((x - c[1:]) ** 2 - (x - c[:-1]) ** 2) / 2
            assert scale["work"][trial] == pytest.approx(work, abs=2e-3)


def test_trajectories_are_in_metres_and_follow_theory(results):
    with open_run(results.path) as run:
        scale, clock = run.scales[1], run.calibration.clock
        x = xarray.DataArray(scale.trajectories(), dims=("trial", "t"), coords={"t": scale.time})
        forward = x[scale.direction > 0].mean("trial") / clock.sigma
        assert np.array_equal(scale.trajectories(slice(5, 50, 3)), x[5:50:3])
        lambda_, t = scale.lambda_.value, scale.time / clock.tau
    expected = 5 * t - 5 * -np.expm1(-lambda_ * t) / lambda_
    assert np.abs(forward - expected).max() < 4 / np.sqrt(200)


def test_analysis_needs_only_the_raw_frames_and_changes_nothing(results, tmp_path):
    copy = shutil.copy(results.path, tmp_path / "copy.h5")
    with h5py.File(copy, "r+") as file:
        for name in ("work", "offset", "trials/wait_qpd_sum", "trials/wait_probes"):
            file[f"scales/1/{name}"][...] = 0
    before = copy.read_bytes()
    again = json.loads(command("analyze", copy, "--json").stdout)
    assert again["scales"] == results.to_json()["scales"]
    assert copy.read_bytes() == before


def test_another_calibration_rescales_the_work(results, tmp_path):
    other = calibrate(config(sim={"stiffness": "4.4 pN/um"}), tmp_path / "other.h5")
    redone = analyze(results.path, other.path)
    ratio = other.calibration.stiffness.value / results.calibration.stiffness.value
    assert abs(ratio - 1) > 0.03
    assert redone.calibration.stiffness == other.calibration.stiffness
    before, after = (found.scales[0].mean_work.value for found in (results, redone))
    assert after / before == pytest.approx(ratio, abs=0.01)  # gain and delay differ a little too
    foreign = calibrate(config(device={"name": "table-2"}), tmp_path / "foreign.h5")
    with pytest.raises(InputError, match="another rig"):
        analyze(results.path, foreign.path)


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip_a_frame(path):
    with h5py.File(path) as file:
        at = file["scales/0/frames/qpd_sum"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[at + 50] ^= 0xFF
    path.write_bytes(data)


def edit(change):
    def apply(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return apply


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (cut_short, "cut short"),
        (flip_a_frame, "damaged"),
        (edit(lambda file: file.pop("scales/0/setup")), "damaged"),
        (edit(lambda file: file.pop("scales/0/trials/flags")), "damaged"),
        (edit(lambda file: file.pop("calibration/record")), "damaged"),
        (edit(lambda file: file["scales/0/frames/qpd_x"].resize(10, 0)), "damaged"),
        (edit(lambda file: file.attrs.modify("format_version", 3)), "Upgrade"),
    ],
)
def test_a_damaged_file_is_named_as_such(results, tmp_path, harm, words):
    harm(copy := shutil.copy(results.path, tmp_path / "copy.h5"))
    result = command("analyze", copy)
    assert result.exit_code == 2
    assert words in result.stderr
