import csv
import io
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from tests import experiments
from tweezer_ctl import calibrate
from tweezer_ctl.analysis.montecarlo.repeats import spread_over_repeats
from tweezer_ctl.montecarlo import Ensemble, step_count
from tweezer_ctl.physics.protocols import TrapSchedule
from tweezer_ctl.report import ideal, marks
from tweezer_ctl.report.spreadsheet import to_csv

# Machado, Oliveira and Fernandes (2009), on linear RGB.
_BLINDNESS = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
_PULL = Ensemble(TrapSchedule(np.linspace(0, 2, 41), np.ones(41)), 4, 1 / 155, 4096, 4096, 100)


@pytest.mark.parametrize("matrix", _BLINDNESS.values(), ids=_BLINDNESS)
def test_colours_stay_apart_for_the_colour_blind(matrix):
    def least_distance(colours):
        seen = [(matrix @ np.array(to_rgb(c)) ** 2.2).clip(0, 1) ** (1 / 2.2) for c in colours]
        return min(np.linalg.norm(one - other) for one, other in combinations(seen, 2))

    ranked = [marks.ranked_style(rank, 6) for rank in range(6)]
    assert len({style["marker"] for style in ranked}) == 6
    assert least_distance([style["color"] for style in ranked]) > 0.12
    assert least_distance([marks.BLUE, marks.PURPLE, marks.ORANGE, marks.BLACK]) > 0.12
    assert least_distance([marks.BLUE, marks.ORANGE, marks.VERMILION, marks.BLACK]) > 0.12


@pytest.mark.parametrize("text", ["=A1", "+1", "-1+1", "@SUM(1)", " =A1", "\t=A1", "\r=1", "＝1"])
def test_text_is_never_a_formula_and_a_number_stays_a_number(text):
    data = to_csv([[text, -1.5, None, float("nan"), 'a,"b"\n=c']]).decode("utf-8-sig")
    assert list(csv.reader(io.StringIO(data, newline=""))) == [
        [f"'{text}", "-1.5", "", "", 'a,"b"\n=c']
    ]


@pytest.mark.parametrize(
    ("budget", "ample", "repeats", "share"),
    [(50, 600, 50, 1), (5, 10**6, 20, 1 / 4), (10, 1024, 80, 1 / 8)],
)
def test_a_scaled_down_monte_carlo_keeps_its_budget_and_its_scatter(
    monkeypatch, budget, ample, repeats, share
):
    monkeypatch.setattr(ideal, "_AMPLE_TRIALS", ample)
    steps, allowed = [], budget * ideal._cost(_PULL)

    def counted(job, repeats, *others):
        steps.append(step_count(job) * repeats)
        return spread_over_repeats(job, repeats, *others)

    monkeypatch.setattr(ideal, "spread_over_repeats", counted)
    found = ideal.repeat_ideally(_PULL, allowed)
    assert (found.repeats, found.trial_share) == (repeats, share)
    assert sum(steps) <= budget * step_count(_PULL)
    assert (found.spread.jarzynski is None) == (share < 1)
    assert found.forward.mean() == pytest.approx(
        found.spread.mean_work.value, abs=4 * found.forward.std() / np.sqrt(found.forward.size)
    )
    if share == 1:
        assert len(found.shares) == repeats and np.allclose(found.shares[:, -1], 1)
    exact = np.sqrt(2 * found.spread.mean_work.value / 4096)
    assert found.spread.mean_work.error == pytest.approx(exact, rel=3 / np.sqrt(2 * repeats))


def test_trials_too_long_for_the_budget_are_not_simulated():
    long = TrapSchedule(np.linspace(0, 2, 1_000_000), np.ones(1_000_000))
    few = replace(_PULL, schedule=long, forward_trials=5, reverse_trials=5)
    assert ideal.repeat_ideally(few, ideal.BUDGET) is None


def test_a_calibration_is_drawn_beside_its_file_and_overwrites_nothing(tmp_path):
    (tmp_path / "rig.png").write_text("mine")
    saved = calibrate(experiments.config(lambdas=(1,)), tmp_path / "rig.h5")
    assert saved.figure == tmp_path / "rig-2.png"
    assert (tmp_path / "rig.png").read_text() == "mine"
    image = imread(saved.figure)[..., :3]
    is_data = np.abs(image - to_rgb(marks.BLUE)).max(axis=2) < 0.02
    cells = [cell for row in np.array_split(is_data, 4) for cell in np.array_split(row, 3, axis=1)]
    # This config leaves out the efficiency scan.
    assert [bool(cell.any()) for cell in cells] == [True] * 7 + [False] + [True] * 4


def test_the_calibrations_figures_do_not_load_the_simulator():
    code = "import sys, tweezer_ctl.report.calibration; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not [name for name in loaded if "sim_device" in name or "montecarlo" in name]
