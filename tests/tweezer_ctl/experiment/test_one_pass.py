"""From the rig to the report in one pass, with a protocol that brings results of its own."""

import errno
import gc
import json
import math
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import matplotlib
import pytest

from tests.experiments import TAU, TICK, command, config, write_config
from tests.tweezer_ctl.report.reading import Page
from tweezer_ctl import analyze, open_run, recover, run_experiment
from tweezer_ctl.analysis.experiment import BUILT_IN, compute_results
from tweezer_ctl.analysis.work import WorkMeter
from tweezer_ctl.cli.summary import show_results
from tweezer_ctl.config.blind import blind
from tweezer_ctl.config.protocols.registry import find_protocol
from tweezer_ctl.experiment.sequencer.sequence import Sequence
from tweezer_ctl.report import ideal, writing
from tweezer_ctl.storage import writers

KIND, LAMBDAS, TRIALS = "own_protocol.py:Jump", (2, 6), 400


def process_state():
    collector = gc.get_freeze_count(), gc.get_threshold(), gc.isenabled()
    return sys.getswitchinterval(), collector, dict.copy(matplotlib.rcParams)


def few_figures(patch):
    names = ("experiment", "work-distributions", "mean-work")
    patch.setattr(writing, "ENTRIES", [e for e in writing.ENTRIES if e.name in names])
    patch.setattr(ideal, "BUDGET", 0)


def spy(patch, owner, name, note):
    """What `note` makes of the arguments of each call."""
    seen, real = [], getattr(owner, name)
    patch.setattr(owner, name, lambda *values: (seen.append(note(*values)), real(*values))[1])
    return seen


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    shutil.copy(Path(__file__).with_name("own_protocol.py"), folder)
    path = write_config(folder, kind=KIND, lambdas=LAMBDAS, trials=TRIALS, sim={"hum": "0.125 nm"})
    with pytest.MonkeyPatch.context() as patch:
        few_figures(patch)
        worked = spy(patch, WorkMeter, "work", lambda _, x, direction: len(x))
        configs = spy(patch, Sequence, "run", lambda sequence, _: sequence._bench.config)
        states = spy(patch, writing.Content, "draw", lambda *_: process_state())
        before = process_state()
        results = run_experiment(path, folder / "run.h5")
    (folder / "imported").unlink()
    after = process_state()
    return SimpleNamespace(**locals())


def test_its_results_are_in_the_json_the_summary_and_the_report(made, capsys):
    scales = json.loads(json.dumps(made.results.to_json(), allow_nan=False))["scales"]
    for scale in scales:
        lag = scale["experiment"]["final_lag"]
        expected = 3 * math.exp(-scale["lambda"]["value"] * 39 * TICK / TAU)
        assert lag["value"] == pytest.approx(expected, abs=4 * lag["error"])
        start = scale["experiment"]["ends"][0]
        assert scale["experiment_table"] == {"step <n>": [0, 39], "lag (σ)": [start, None]}
        assert [c["label"] for c in scale["experiment_plots"][0]["curves"]] == ["measured", "decay"]
    show_results(made.results, as_json=False)
    summary, page = capsys.readouterr().out, Page(made.results.report)
    for scale in made.results.scales:
        assert str(scale.experiment.values["final_lag"]) in summary
        assert str(scale.experiment.values["final_lag"]) in page.text("table", "experiment-values")
    assert "step <n>" in summary and "step &lt;n&gt;" in page.source
    assert "Lag after the jump" in summary and not page.failures
    for words in ("Lag after the jump", "λ = 6: decay", "It decays."):
        assert words in page.text("figure", "experiment")


def test_each_trials_work_is_computed_once(made, monkeypatch, tmp_path):
    assert sum(made.worked) == len(LAMBDAS) * TRIALS
    few_figures(monkeypatch)
    again = spy(monkeypatch, WorkMeter, "work", lambda _, x, direction: len(x))
    assert command("analyze", made.results.path, "--report", tmp_path / "a.html").exit_code == 0
    assert sum(again) == len(LAMBDAS) * TRIALS


def test_analysis_gives_the_same_without_running_the_labs_code(made):
    assert analyze(made.results.path).to_json()["scales"] == made.results.to_json()["scales"]
    other = analyze(made.results.path, calibration=made.results.path)
    assert any("are as stored" in warning for warning in other.warnings)
    assert not (made.folder / "imported").exists()


def test_a_built_in_kind_computes_its_results_again(made, monkeypatch, tmp_path):
    shutil.copy(made.folder / "own_protocol.py", tmp_path)
    monkeypatch.setitem(BUILT_IN, KIND, find_protocol(KIND, tmp_path))
    with h5py.File(shutil.copy(made.results.path, tmp_path), "r+") as file:
        del file["scales/0/experiment"]
    assert analyze(tmp_path / "run.h5").scales[0].experiment == made.results.scales[0].experiment


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("{'a': 1}", "must return ProtocolResults, not dict"),
        ("ProtocolResults({'a': object()})", "ValidationError"),
        ("ProtocolResults(table={'a': [1], 'b': []})", "columns differ in length"),
        ("Curve('a', [1, 2], [1])", "'a' differ in length"),
    ],
)
def test_a_mistake_in_them_is_only_a_warning(made, tmp_path, mistake, words):
    shutil.copy(made.folder / "own_protocol.py", tmp_path)
    with open_run(made.results.path) as run:
        run.protocol = find_protocol(KIND, tmp_path)(mistake=mistake)
        found = compute_results(run.scales[0])
    assert not found.values and words in found.warnings[0]


def test_the_library_leaves_the_process_as_it_found_it(made):
    assert made.after == made.before
    assert made.states and all(state[:2] == made.before[:2] for state in made.states)


def test_the_sequencer_is_not_told_the_truth(made):
    (seen,) = made.configs
    assert seen.device.sim is None and "0.125" not in repr([seen.source, seen.source._root])
    told = config(lambdas=[1, 3])
    assert blind(told).problem(("lambdas", 1), "no") == told.problem(("lambdas", 1), "no")


def test_a_failed_last_sync_fails_the_run_and_keeps_its_trials(made, tmp_path, monkeypatch):
    close = writers.RecordFile.close

    def close_and_fail(file):
        close(file)
        shutil.copy(tmp_path / "run.h5.journal", tmp_path / "dead.h5.journal")
        raise OSError(errno.EIO, "I/O error")

    monkeypatch.setattr(writers.RecordFile, "close", close_and_fail)
    shutil.copy(made.folder / "own_protocol.py", tmp_path)
    path = write_config(tmp_path, kind=KIND, trials=20)
    results = run_experiment(path, tmp_path / "run.h5", report=False)
    assert (results.status, results.scales[0].trials) == ("failed", 20)
    assert "run.h5.journal could not be written" in results.run_warnings[0]
    assert analyze(results.path).status == "failed"

    # Recovery runs no lab's code, so the protocol's results are missing until a --resume.
    recovered = analyze(recover(tmp_path / "dead.h5").path)
    assert any("own results are missing" in warning for warning in recovered.warnings)
    resumed = run_experiment(path, recovered.path, resume=True, report=False)
    assert resumed.scales[0].experiment == results.scales[0].experiment
