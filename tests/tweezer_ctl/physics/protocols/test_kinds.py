"""Protocols from users' tables and users' code."""

import numpy as np
import pytest

from tests.experiments import SIGMA, write_config
from tweezer_ctl import InputError, load_config
from tweezer_ctl.calibration.nominal import nominal_plan


def planned(folder, **protocol):
    return nominal_plan(load_config(write_config(folder, protocol=protocol))).scales[0]


def from_table(folder, text, kind="table", encoding="utf-8"):
    (folder / "rows.csv").write_text(text, encoding=encoding)
    return planned(folder, kind=kind, file="rows.csv").schedule


def test_a_table_is_read_in_the_units_of_its_titles(tmp_path):
    rows = from_table(tmp_path, "time (ms),centre (nm),stiffness\n0,0,1\n2,100,2\n")
    assert rows.steps == 101
    assert rows.centre[[0, 1, -1]] * SIGMA == pytest.approx([0, 0.5e-9, 100e-9])
    assert rows.delta_f() == pytest.approx(np.log(2) / 2)
    other = "Stiffness (pN/µm);Center (µm);Time (s)\n4,2;0;1\n8,4;0,1;1,002\n"
    same = from_table(tmp_path, other, encoding="cp1252")
    assert same.centre == pytest.approx(rows.centre)
    assert same.stiffness == pytest.approx(rows.stiffness)


def test_two_rows_at_one_time_make_a_jump(tmp_path):
    rows = from_table(tmp_path, "time (tau),centre (sigma)\n0,0\n0,2\n1,2\n")
    assert rows.centre[:3].tolist() == [0, 2, 2]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("table", "time,centre (nm)\n0,0\n1,5\n", r"no unit that fits.*time \(ms\)"),
        ("table", "time (ms),centre (V)\n0,0\n1,5\n", r"no unit that fits.*centre \(nm\)"),
        ("table", "time (ms),note\n0,0\n1,5\n", "needs a column"),
        ("table", "time (ms),centre (nm)\n0,0\n2,5\n1,6\n", "line 4.*time goes back"),
        ("table", "time (ms),stiffness\n0,1\n1,0\n", "line 3.*above 0"),
        ("table", "time (ms),centre (nm)\n0,0\n1,\n2,5\n", "line 3.*no number"),
        ("table", "time (ms),centre (nm),stifness\n0,0,1\n1,5,2\n", "'stifness'.*stiffness"),
        ("virtual_table", "x (nm),U (kT)\n0,0\n50,1\n100,2\n", "does not hold the bead"),
        ("virtual_table", "x (nm),U (kT)\n0,5\n0,1\n100,5\n", "line 3.*must rise"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, kind, text, words):
    with pytest.raises(InputError, match=rf"config.yaml:\d+: protocol.file: .*{words}"):
        from_table(tmp_path, text, kind)


def test_a_tabulated_parabola_is_the_virtual_harmonic_trap(tmp_path):
    x = np.linspace(-15, 15, 31)
    text = "x (sigma),U (kT)\n" + "".join(f"{at},{at * at / 8}\n" for at in x)
    rows, at = from_table(tmp_path, text, "virtual_table"), np.linspace(-8, 8, 17)
    harmonic = planned(tmp_path, kind="virtual_harmonic", stiffness=0.25).schedule
    assert rows.energy(at, 0) == pytest.approx(harmonic.energy(at, 0), abs=1e-3)


MINE = """
from tweezer_ctl.physics.protocols import Protocol, TrapSchedule
from tweezer_ctl.base.units import Distance

class Jump(Protocol):
    size: Distance
    def schedule(self, clock, lambda_):
        return {}
"""


def test_a_lab_adds_a_protocol_with_keys_of_its_own(tmp_path):
    (tmp_path / "mine.py").write_text(
        MINE.format("TrapSchedule([0, clock.sigmas(self.size)], [1, 1])")
    )
    scale = planned(tmp_path, kind="mine.py:Jump", size="2 sigma")
    assert scale.schedule.centre.tolist() == [0, 2]
    with pytest.raises(InputError, match=r"protocol.sise: unknown key. Did you mean 'size'"):
        planned(tmp_path, kind="mine.py:Jump", size="2 sigma", sise=1)


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("[0, 1]", "neither"),
        ("TrapSchedule([0, 1], [1])", "equal length"),
        ("TrapSchedule([0, float('nan')], [1, 1])", "not finite"),
        ("TrapSchedule([0, 1], [1, 0])", "above 0"),
        ("(", "SyntaxError"),
    ],
)
def test_a_broken_protocol_is_refused(tmp_path, returned, words):
    (tmp_path / "mine.py").write_text(MINE.format(returned))
    with pytest.raises(InputError, match=f"protocol.kind: .*{words}"):
        planned(tmp_path, kind="mine.py:Jump", size="2 sigma")


def test_only_a_moving_protocol_has_a_reverse(tmp_path):
    pull, hold = planned(tmp_path, trials=7), planned(tmp_path, kind="hold", trials=7)
    forward = planned(tmp_path, trials=7, directions="forward")
    assert [scale.reverse_trials for scale in (pull, hold, forward)] == [3, 0, 0]
    rows = forward.layout.rows()
    assert rows[0] == rows[-1] == 0
    assert np.abs(np.diff(rows)).max() == 1  # the way back is no jump
