"""The paper's experiment in small, from a config full of hostile text."""

import json
import math
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from matplotlib.image import imread

from tests import experiments
from tests.experiments import SIGMA, TAU, pull_work
from tests.tweezer_ctl.report.browser import open_browser
from tests.tweezer_ctl.report.reading import CALIBRATION, WITH_WORK, Page, rows, series
from tweezer_ctl import run_experiment
from tweezer_ctl.report import write_report

NAME = "=1+1,\"<img src=x onerror=document.title='hit'>{{ 7*7 }}$\\x$"
COMMENT = "# </pre></details><script>document.title='hit'</script><h1>&amp; {% raw %}"
FIGURES = WITH_WORK | CALIBRATION | {"least-work"}
TRIALS, DRIFT = 1600, 0.5

_MEASURE = """[...document.querySelectorAll('figure')].map(figure => {
  const svg = figure.querySelector('svg'), box = svg.getBoundingClientRect();
  const zoom = box.width / svg.viewBox.baseVal.width;
  const texts = [...svg.querySelectorAll('text')].map(text => {
    const r = text.getBoundingClientRect(), glyphs = text.querySelector('tspan') || text;
    return {text: text.textContent.trim(), box: [r.left, r.top, r.right, r.bottom],
            size: parseFloat(getComputedStyle(glyphs).fontSize) * zoom};
  });
  const marks = [...svg.querySelectorAll('use')].map(use => use.getBBox());
  return {id: figure.id, box: [box.left, box.top, box.right, box.bottom], texts,
          marks: marks.length, blank: marks.filter(b => !b.width && !b.height).length};
})"""


@pytest.fixture(scope="module")
def pull(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pull")
    keys = experiments.keys(
        device={"name": NAME},
        sim={"detector_drift": f"{DRIFT} nm/s"},
        lambdas=(10.8, 1),
        trials=TRIALS,
        calibration={"efficiency_span": "1 um"},
    )
    config = folder / "@SUM(1).yaml"
    config.write_text(f"{COMMENT}\n{json.dumps(keys, indent=1)}\n", encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        results = run_experiment(config.name, folder / "run.h5", report=False)
    stored, export = results.path.read_bytes(), folder / "figures"
    page = write_report(results.path, folder / "page.html", export=export)
    assert results.path.read_bytes() == stored
    return SimpleNamespace(
        page=page,
        export=export,
        config=config,
        fast=results.scales[0],
        results=results,
        data=lambda name: series((export / f"{name}.csv").read_bytes()),
    )


def _overlap(one, other):
    width = min(one[2], other[2]) - max(one[0], other[0])
    return min(width, min(one[3], other[3]) - max(one[1], other[1]))


def test_in_a_browser_with_no_network(pull, tmp_path):
    with open_browser(tmp_path / "profile") as browser:
        browser.open(pull.page)
        requests = [sent["request"]["url"] for sent in browser.seen("Network.requestWillBeSent")]
        assert requests == [pull.page.as_uri()]
        assert browser.seen("Log.entryAdded") == []
        first = "[...document.querySelectorAll('h1, table')].slice(0, 2)"
        assert browser.evaluate(f"{first}.map(e => e.id || e.tagName)") == ["H1", "summary"]
        assert browser.evaluate("summary.getBoundingClientRect().bottom < innerHeight")
        assert browser.evaluate("summary.offsetWidth <= summary.parentNode.offsetWidth")
        figures = browser.evaluate(_MEASURE)

        # Escaping must hold by itself, without the policy that forbids scripts.
        browser.call("Page.setBypassCSP", enabled=True)
        browser.open(pull.page)
        assert browser.evaluate("document.title").startswith("run.h5")
        assert browser.evaluate("document.querySelectorAll('script, img, h1').length") == 1
        typed = browser.evaluate("document.querySelector('pre').textContent")
        assert typed == pull.config.read_text(encoding="utf-8")
        assert NAME in browser.evaluate("provenance.textContent")

    assert {figure["id"] for figure in figures} == FIGURES
    for figure in figures:
        name, (left, top, right, bottom), texts = figure["id"], figure["box"], figure["texts"]
        assert figure["marks"] > 10 and figure["blank"] == 0, name
        for index, text in enumerate(texts):
            box = text["box"]
            assert text["size"] >= 10, (name, text)
            assert left <= box[0] and top <= box[1] and box[2] <= right and box[3] <= bottom, text
            hidden = [other for other in texts[:index] if _overlap(box, other["box"]) > 2]
            assert not hidden, (name, text)


def test_the_export_has_every_figure_with_error_bars_theory_and_units(pull):
    pure_numbers = ("speed-up λ", "share", "lowest-work trials", "stiffness over", "method")
    assert Page(pull.page).failures == set()
    for name in FIGURES:
        assert (pull.export / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert imread(pull.export / f"{name}.png").shape[1] >= 1000
        table = rows((pull.export / f"{name}.csv").read_bytes())
        assert {bool(row["y error"]) for row in table} == {True, False}, name
        for axis in {row[f"{xy} quantity"] for row in table for xy in "xy"}:
            assert axis.endswith(")") or axis.startswith(pure_numbers), (name, axis)
        assert not [row for row in table if row["series"].startswith("child")], name


def test_hostile_text_stays_text_in_the_tables(pull):
    table = rows((pull.export / "provenance.csv").read_bytes())
    facts = {row["item"]: row["value"] for row in table}
    assert facts["rig"] == f"'{NAME}"
    assert facts["config name"] == "'@SUM(1).yaml"


def test_the_summary_is_that_of_the_analysis(pull):
    row = rows((pull.export / "summary.csv").read_bytes())[0]
    assert float(row["BAR (kT_λ)"]) == pytest.approx(pull.fast.delta_f.bar.value)
    assert float(row["error of mean work (kT_λ)"]) == pytest.approx(pull.fast.mean_work.error)
    assert str(pull.fast.mean_work) in Page(pull.page).text("table", "summary")
    *parts, total = map(float, rows((pull.export / "error-budget.csv").read_bytes())[0].values())
    assert math.hypot(*parts[1:]) == pytest.approx(total)


def test_an_estimators_warning_is_shown_and_does_not_spoil_the_verdict(pull):
    page = Page(pull.page)
    assert "Jarzynski is unreliable" in page.text("ul", "estimator-notes")
    assert (pull.results.run_warnings, page.grade) == ([], "good")


def test_the_motion_and_the_work_follow_the_closed_forms(pull):
    lambda_, label = pull.fast.lambda_.value, "λ = 10.8"
    position, work = pull.data("mean-position"), pull.data("mean-work")

    def mean(t):
        return 5 * t - 5 * -np.expm1(-lambda_ * t) / lambda_

    def so_far(t):
        return 25 * (lambda_ * t + np.expm1(-lambda_ * t)) / lambda_**2

    for data, line, formula in (
        (position["a", label], position["a", f"theory, {label}"], mean),
        (work["a", label], work["a", f"theory, {label}"], so_far),
    ):
        assert np.abs(line.y - formula(line.x)).max() < 0.03
        assert np.all(np.abs(data.y - formula(data.x)) < 4 * data.error + 0.02)
    assert position["a", label].error == pytest.approx((TRIALS / 2) ** -0.5, rel=0.15)
    assert position["b", label].error == pytest.approx((TRIALS / 4) ** -0.5, rel=0.3)
    assert work["a", label].y[-1] == pytest.approx(pull.fast.mean_work.value)


def test_the_distributions_are_the_gaussians_of_theory(pull):
    def gaussian(mean, variance):
        return lambda x: np.exp(-((x - mean) ** 2) / (2 * variance)) / (2 * np.pi * variance) ** 0.5

    work = pull_work(10.8)
    for data, expected in (
        (pull.data("position-density")["b", "end"], gaussian(5 - 0.463, 1)),
        (pull.data("work-distributions")["a", "λ = 10.8"], gaussian(work, 2 * work)),
        (pull.data("crossing")["b", "reverse, −W"], gaussian(-work, 2 * work)),
    ):
        assert 0.3 < data.misfit(expected) < 2.2
    line = pull.data("crossing")["b", "theory, reverse, −W"]
    assert line.y == pytest.approx(gaussian(-work, 2 * work)(line.x), abs=0.004)
    at_rest = pull.data("stationary")["a", "λ = 10.8"]
    near = np.abs(at_rest.x) < 2.5
    assert np.mean(((at_rest.y - gaussian(0, 1)(at_rest.x))[near] / at_rest.error[near]) ** 2) < 2.5


def test_error_bars_come_from_the_monte_carlo(pull):
    bars = pull.data("crooks")["a", "with the Monte Carlo's scatter"]
    assert bars.y[-1] == pytest.approx(pull.fast.delta_f.crooks.value)
    # Gaussian work scatters by 0.048 and 0.015 with 20,000 trials. 100 repeats give that to 7%.
    scatter = np.array([0.048, 0.015]) * math.sqrt(20_000 / TRIALS)
    assert bars.error == pytest.approx(scatter, rel=0.25)
    exact = pull.data("uncertainty")["a", "theory, for Gaussian work"]
    assert exact.y == pytest.approx(scatter, rel=0.06)
    assert pull.data("uncertainty")["a", "Crooks"].y == pytest.approx(bars.error)
    assert Page(pull.page).text("ul", "monte-carlo-notes") == ""


def test_the_time_to_a_precision_follows_from_the_error_and_from_theory(pull):
    data = pull.data("precision")
    found = data["a", "from the measured error"]
    seconds = pull.fast.rig_time * (pull.fast.delta_f.bar.error / 0.02) ** 2
    assert found.y[-1] == pytest.approx(seconds, rel=0.01)
    # BAR's variance is 5.2/N, and the offset adds 0.1/N in waits of 5 τ and 1.4/N in short ones.
    assert data["a", "theory"].y[-1] == pytest.approx(5.3 / 0.02**2 * 6 * TAU, rel=0.05)
    short = data["a", "theory, with waits of 5 relaxations"]
    assert short.y[-1] == pytest.approx(6.6 / 0.02**2 * (1 + 5 / 10.8) * TAU, rel=0.05)
    assert abs(found.y[-1] - data["a", "theory"].y[-1]) < 4 * found.error[-1]


def test_the_share_of_the_lowest_work_is_that_of_the_stored_work(pull):
    with h5py.File(pull.results.path) as file:
        work = file["scales/0/work"][()][file["scales/0/direction"][()] > 0]
    share = pull.data("jarzynski")["a", "λ = 10.8"]
    weights = np.sort(np.exp(-work))[::-1]
    assert share.y == pytest.approx([weights[: int(k)].sum() / weights.sum() for k in share.x])


def test_the_least_work_pull_is_compared_with_the_linear_one(pull):
    caption = Page(pull.page).text("figure", "least-work")
    assert "the least-work pull 8.33" in caption
    assert "At λ = 10.8 the linear pull costs 2.10" in caption


def test_the_limits_show_the_rigs_true_drift_noise_and_corner(pull):
    row = rows((pull.export / "limits.csv").read_bytes())[-1]
    for name, true in (("drift (nm/s)", DRIFT), ("corner (Hz)", 10.8 / (2 * math.pi * TAU))):
        assert abs(float(row[name]) - true) < 4 * float(row[f"error of {name}"]) + 0.02 * true
    force = pull.data("headroom")
    assert force["a", "measured"].y[-1] == pytest.approx(math.hypot(158.6, 34), rel=0.05)
    assert force["a", "theory"].y == pytest.approx(force["a", "measured"].y, rel=0.05)
    drift = pull.data("drift")
    drag = (10e-9 * TAU / SIGMA) ** 2 / 10.8 / pull_work(10.8)
    assert drift["b", "drag at 10 nm/s"].y[-1] == pytest.approx(drag, rel=0.1)
    wander = DRIFT * 1e-9 * (TRIALS * 6 * TAU + 1) / 2
    untracked = drift["b", "offset, untracked"].y[-1]
    assert untracked == pytest.approx(5 * wander / SIGMA / pull_work(10.8), rel=0.15)


def test_the_calibrations_lines_go_through_its_data(pull):
    found = pull.data("calibration-response")
    for panel in "ac":
        assert found[panel, "bead"].misfit(found[panel, "calibration"]) < 3
        assert found[panel, "bead"].misfit(found[panel, "trap"]) > 10
    delay = found["b", "bead"]
    assert np.all(np.abs(delay.y - (delay.x == 1)) < 4 * delay.error)
