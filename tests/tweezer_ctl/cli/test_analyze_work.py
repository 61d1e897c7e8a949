import json

import pytest

from tests.tweezer_ctl.physics.estimators.work import gaussian_work
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.analyze_work import analyze_work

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
