"""The three files of docs/back-ends.md, found through their entry point as a lab's would be."""

import math
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tweezer_ctl import run_experiment

ROOT = Path(__file__).parent.parent
PAGE = (ROOT / "docs/back-ends.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.S))


@pytest.fixture
def config(tmp_path, monkeypatch):
    """Leaves on the import path what pip would: the module, and its package's metadata."""
    project = tomllib.loads(FILES["toml"])["project"]
    metadata = tmp_path / "toy_backend-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    lines = []
    for group, entries in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    (tmp_path / "toy_backend.py").write_text(FILES["python"], encoding="utf-8")
    (tmp_path / "toy.yaml").write_text(FILES["yaml"], encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    yield tmp_path / "toy.yaml"
    sys.modules.pop("toy_backend", None)


def test_a_run_finds_the_toys_bead_and_does_the_work_of_theory(config):
    results = run_experiment(config, config.with_suffix(".h5"), report=False)
    assert (results.status, results.run_warnings) == ("complete", [])
    (scale,), found = results.scales, results.calibration
    speed = 4 * 1  # λ times the duration in τ
    work = 5**2 * (speed + math.exp(-speed) - 1) / speed**2
    for measured, truth in (
        (found.stiffness, 6e-6),
        (found.diffusion, 0.31e-12),
        (scale.lambda_, 4),
        (scale.mean_work, work),
    ):
        assert measured.error < 0.06 * truth
        assert measured.value == pytest.approx(truth, abs=4 * measured.error)


def test_the_toy_passes_the_conformance_suite(config):
    command = [sys.executable, "-m", "pytest", "tests/conformance", f"--rig={config}", "--move"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout
