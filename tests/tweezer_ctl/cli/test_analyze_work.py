import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.tweezer_ctl.base.tables.test_properties import seeded
from tests.tweezer_ctl.physics.estimators.work import gaussian_work
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.analyze_work import analyze_work
from tweezer_ctl.physics.estimators import bar, estimate

FORWARD, REVERSE = gaussian_work(0, spread=1.5, trials=1000, delta_f=420, reverse_trials=600)


def write_table(folder, header="unfold (kT),refold (k_BT)", forward=FORWARD):
    reverse = [*REVERSE, *[""] * len(forward)]
    rows = [f"{there},{back}" for there, back in zip(forward, reverse, strict=False)]
    path = folder / "work.csv"
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def test_columns_of_unequal_length_and_hundreds_of_kt(tmp_path, capsys):
    analyze_work(write_table(tmp_path), "unfold", "2", as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert result["trials"] == {"forward": 1000, "reverse": 600}
    assert result["warnings"] == []
    assert set(result["delta_f"]) == {"jarzynski", "crooks", "bar"}
    for found in result["delta_f"].values():
        assert abs(found["value"] - 420) < 4 * found["error"]
    # Averaging the two directions' means would give 0.039.
    assert result["delta_f"]["bar"]["error"] == pytest.approx(0.039, rel=0.2)


def test_forward_alone_gives_jarzynski_and_a_labelled_split(tmp_path, capsys):
    analyze_work(write_table(tmp_path), "1", None, as_json=False)
    text = capsys.readouterr().out
    assert text.count("needs --reverse") == 2
    assert "whatever the true ΔF" in text


@pytest.mark.parametrize("cell", ["", "NaN", "inf"])
def test_a_missing_value_is_placed(tmp_path, cell):
    path = write_table(tmp_path, forward=[*FORWARD[:10], cell, *FORWARD[11:]])
    with pytest.raises(InputError, match=r"work\.csv, line 12, column 'unfold"):
        analyze_work(path, "1", "2", as_json=True)


def test_a_column_padded_with_nan_is_shortened_with_a_warning(tmp_path, capsys):
    analyze_work(write_table(tmp_path, forward=[*FORWARD[:400], *["NaN"] * 200]), "1", "2", True)
    result = json.loads(capsys.readouterr().out)
    assert result["trials"] == {"forward": 400, "reverse": 600}
    assert "padding: 200 of 600 rows" in result["warnings"][0]


@pytest.mark.parametrize("unit", ["pN nm", "pN·µm", "kJ/mol", "kcal/mol", "J", "zJ", "meV"])
def test_another_unit_of_energy_is_refused(tmp_path, unit):
    with pytest.raises(InputError, match="must be in kT"):
        analyze_work(write_table(tmp_path, f"a (kT),b ({unit})"), "1", "2", as_json=True)


def test_an_unknown_unit_warns(tmp_path, capsys):
    analyze_work(write_table(tmp_path, "a (V),b"), "1", "2", as_json=False)
    assert "is marked 'V'" in capsys.readouterr().err


def test_wrong_columns_are_refused(tmp_path):
    with pytest.raises(InputError, match="the same column"):
        analyze_work(write_table(tmp_path), "unfold", "1", as_json=True)
    with pytest.raises(InputError, match="is 7 in every trial"):
        analyze_work(write_table(tmp_path, forward=[7] * 600), "1", "2", as_json=True)


def analyze(folder, capsys, header, *columns, forward="W", reverse=None):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    (folder / "w.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    analyze_work(folder / "w.csv", forward, reverse, as_json=True)
    return json.loads(capsys.readouterr().out)


CLEAN = estimate(FORWARD[:600], REVERSE, scale_error=0)
BOTH = np.c_[FORWARD[:600], REVERSE].ravel()


@seeded(30)
@given(
    st.sampled_from(["W", "work", "Wf"]),
    st.sampled_from(["_", " ", ".", " in ", "/", "-"]),
    st.sampled_from([("pN", "nm"), ("kJ", "mol"), ("kcal", "mol"), ("pN", "um"), ("zJ",)]),
    st.sampled_from(["", "_", "*", "-"]),
    st.sampled_from([str, str.lower, str.upper]),
)
def test_a_unit_of_energy_is_seen_in_any_spelling(tmp_path_factory, name, gap, unit, joint, case):
    header = case(name + gap + joint.join(unit))
    with pytest.raises(InputError, match="must be in kT"):
        analyze_work(write_table(tmp_path_factory.getbasetemp(), f"{header},b"), "1", None, True)


@pytest.mark.parametrize(
    ("note", "warns"),
    [("# work in pN nm", True), ("Energies: kcal/mol", True), ("# in kT = 4.1 pN nm", False)],
)
def test_a_unit_in_a_comment_is_quoted(tmp_path, capsys, note, warns):
    warnings = analyze(tmp_path, capsys, f"{note}\nW", FORWARD)["warnings"]
    assert [note in warning for warning in warnings] == [True] * warns


@pytest.mark.parametrize(
    ("name", "labels"),
    [("direction", (1, -1)), ("leg", ("unfold", "refold")), ("is_reverse", (False, True))],
)
def test_a_column_of_directions_splits_the_work(tmp_path, capsys, name, labels):
    result = analyze(tmp_path, capsys, f"{name},W", labels * 600, BOTH)
    assert result["delta_f"]["bar"] == CLEAN.bar.to_json()
    assert "600 forward and 600 reverse" in result["warnings"][0]


def test_directions_that_do_not_say_which_is_forward_are_asked_for(tmp_path, capsys):
    table = ("dir,W", (0, 1) * 600, BOTH)
    with pytest.raises(InputError, match="more than one direction") as refusal:
        analyze(tmp_path, capsys, *table)
    forward, reverse = str(refusal.value).split('"')[1::2]
    result = analyze(tmp_path, capsys, *table, forward=forward, reverse=reverse)
    assert (result["delta_f"]["bar"], result["warnings"]) == (CLEAN.bar.to_json(), [])


def test_a_run_file_gives_the_runs_own_estimate(capsys):
    path = Path(__file__).parents[2] / "stored/v1/run.h5"
    analyze_work(path, "scales/0/work", None, as_json=True)
    with h5py.File(path) as file:
        work, direction = file["scales/0/work"][:], file["scales/0/direction"][:]
    direction[np.isnan(work)] = 0
    found = json.loads(capsys.readouterr().out)["delta_f"]["bar"]["value"]
    assert found == pytest.approx(bar(work[direction > 0], work[direction < 0]))


def test_other_columns_are_used_or_named(tmp_path, capsys):
    work = np.where(np.arange(1000) % 10 == 3, np.nan, FORWARD)
    result = analyze(tmp_path, capsys, "W,valid", work, np.isfinite(work))
    assert result["trials"]["forward"] == 900
    speeds = np.tile([1, 2], 500)
    assert (
        "'speed'" in analyze(tmp_path, capsys, "W,speed", FORWARD + speeds, speeds)["warnings"][0]
    )
    assert analyze(tmp_path, capsys, "W,speed", FORWARD, speeds)["warnings"] == []


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda work: np.tile(work, 4), "repeated"),
        (lambda work: work.repeat(2), "repeated"),
        (lambda work: np.append(work, work[100:250]), "repeated"),
        (lambda work: np.append(work, np.zeros(70)), "70 trailing zeros"),
        (lambda work: np.insert(work, 100, -9999), "line 102, column 'W': -9999"),
        (lambda work: np.insert(work, [5, 80, 300], 0), "0 (3 times)"),
        (lambda work: np.insert(work, 7, 1e30), "1e+30"),
    ],
)
def test_filler_among_trials_is_named_and_left_out(tmp_path, capsys, spoil, words):
    result = analyze(tmp_path, capsys, "W", spoil(FORWARD[:600]))
    assert result["delta_f"]["jarzynski"] == pytest.approx(CLEAN.jarzynski.to_json())
    assert words in result["warnings"][0]
