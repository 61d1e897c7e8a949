"""The conformance suite as a lab runs it, with the simulated card in place of the real one."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hal import Rig

ROOT = Path(__file__).parents[4]
ON_A_CARD = """
import sys, numpy, pytest
from sim_device.daq_card import simulated_card
with simulated_card(keep_history=True) as card:
    status = pytest.main(sys.argv[2:])
numpy.save(sys.argv[1], card.history)
sys.exit(status)
"""


@pytest.mark.parametrize("move", [False, True])
def test_the_trap_moves_only_when_asked_and_then_little(tmp_path, move):
    config, history = tmp_path / "rig.yaml", tmp_path / "history.npy"
    config.write_text(f"device: {{backend: nidaqmx}}\nlaser: {{port: '{tmp_path / 'absent'}'}}\n")
    options = ["-q", "-p", "no:cacheprovider", f"--rig={config}", *["--move"] * move]
    done = subprocess.run(
        [sys.executable, "-c", ON_A_CARD, history, "tests/conformance", *options],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert ("allow it with --move" in done.stdout) != move
    rig, (x, _, power) = Rig(), np.load(history).T
    farthest, drive = np.abs(rig.code_to_position(x)).max(), rig.code_to_power(power)
    assert (0 < farthest <= 150e-9) if move else farthest == 0
    assert [drive.min(), drive.max()] == pytest.approx([0.9, 0.99 if move else 0.9], abs=1e-3)
