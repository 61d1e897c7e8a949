"""The commands as processes of their own, with their output redirected."""

import json
import subprocess
import sys
import time

import h5py
import pytest

from tests.experiments import write_config
from tweezer_ctl.cli import tweezer

TWEEZER = [sys.executable, "-c", "from tweezer_ctl.cli import tweezer; tweezer()"]


def redirected(*arguments):
    """Standard output and error. Only ASCII reads the same in every code page."""
    done = subprocess.run([*TWEEZER, *map(str, arguments)], capture_output=True)
    output, errors = done.stdout.decode("ascii"), done.stderr.decode("ascii")
    assert done.returncode == 0, errors
    assert "\\u03" not in errors and ("--json" in arguments or "\\u03" not in output)
    return output, errors


@pytest.mark.parametrize("name", ["", *tweezer.list_commands(None)])
def test_help(name):
    assert redirected(*name.split(), "--help")[0].startswith("Usage:")


def test_a_run_with_its_report(tmp_path):
    output, errors = redirected("run", write_config(tmp_path), "--output", tmp_path / "run.h5")
    assert "Work in kT_lambda" in output and "+/-" in output and "(complete)" in output
    assert "could not be written" not in errors
    assert "kT<sub>λ</sub>" in (tmp_path / "run.html").read_text(encoding="utf-8")


def test_a_killed_run_resumes(tmp_path):
    path, journal = tmp_path / "run.h5", tmp_path / "run.h5.journal"
    arguments = ["run", write_config(tmp_path, trials=4000), "--output", path, "--no-report"]
    with subprocess.Popen([*TWEEZER, *arguments], stderr=subprocess.PIPE) as process:
        next(line for line in process.stderr if b"4,000 trials" in line)
        before = journal.stat().st_size
        while journal.stat().st_size < before + 500_000:
            time.sleep(0.01)
        process.kill()
    assert not path.exists()
    results = json.loads(redirected(*arguments, "--resume", "--json")[0])
    assert (results["status"], results["scales"][0]["trials"]) == ("complete", 4000)
    with h5py.File(path) as file:
        assert set(file["scales/0/trials/part"][()]) == {0, 1}
