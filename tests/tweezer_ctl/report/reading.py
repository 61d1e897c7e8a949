"""Reading a report back."""

import csv
import html
import io
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tweezer_ctl import open_run
from tweezer_ctl.analysis.summary import summarise
from tweezer_ctl.report.figures import ENTRIES
from tweezer_ctl.report.plate import house_style
from tweezer_ctl.report.spreadsheet import figure_csv
from tweezer_ctl.report.study import Study

CALIBRATION = {
    "calibration-response",
    "calibration-spectrum",
    "calibration-stiffness",
    "calibration-model",
}
AT_REST = {"stationary", "drift", "headroom"}
WITH_WORK = AT_REST | {
    "position-density", "mean-position", "work-distributions", "mean-work", "crossing", "crooks",
    "jarzynski", "uncertainty", "precision", "stepping",
}  # fmt: skip


def rows(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


@dataclass
class Series:
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray

    def misfit(self, expected):
        """χ² for each point, against a function of x."""
        return np.mean(((self.y - expected(self.x)) / self.error) ** 2)

    def __call__(self, x):
        order = np.argsort(self.x)
        return np.interp(x, self.x[order], self.y[order])


def series(data):
    """A figure's CSV, by the letter of the panel and the name of the series."""
    found = defaultdict(list)
    for row in rows(data):
        letter = row["panel"][1] if row["panel"].startswith("(") else "a"
        found[letter, row["series"]].append([float(row[k] or "nan") for k in ("x", "y", "y error")])
    return {name: Series(*np.transpose(values)) for name, values in found.items()}


def figures_of(path):
    """The data of each of the run's own figures, which is quicker than writing its report."""
    with open_run(path) as run:
        study = Study(run, summarise(run), run.file)
        with study.underway(), house_style():
            plates = {e.name: e.plate(study) for e in ENTRIES if e.name not in CALIBRATION}
            return {name: series(figure_csv(p.draw())) for name, p in plates.items() if p}


class Page:
    def __init__(self, path):
        self.source = path.read_text(encoding="utf-8")
        self.figures = set(re.findall(r'<figure id="([^"]*)"', self.source))
        self.failures = set(re.findall(r'class="failure" id="([^"]*)"', self.source))
        self.grade, self.headline = re.search(
            r'id="verdict" class="(\w+)">\s*<h1>(.*?)</h1>', self.source
        ).groups()

    def text(self, tag, name):
        found = re.search(rf'<{tag} id="{name}">(.*?)</{tag}>', self.source, re.DOTALL)
        return html.unescape(re.sub("<[^>]*>", "", found[1])) if found else ""
