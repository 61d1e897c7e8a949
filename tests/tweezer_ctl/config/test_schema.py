from pathlib import Path

import pytest

from tweezer_ctl import InputError, load_config
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config.plan.limits import check_limits

EXAMPLES = sorted((Path(__file__).parents[3] / "configs").glob("*.yaml"))


def loaded(folder, text):
    (folder / "my.yaml").write_text(text, encoding="utf-8")
    return load_config(folder / "my.yaml")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_keeps_the_limits_and_resolves_to_itself(path, tmp_path):
    config = load_config(path)
    findings = check_limits(config, nominal_plan(config))
    assert findings.problems == findings.warnings == []
    for beside in path.parent.glob(f"{path.stem}.py"):
        (tmp_path / beside.name).write_bytes(beside.read_bytes())
    assert loaded(tmp_path, config.resolved()).model_dump() == config.model_dump()


def test_a_time_reads_the_same_however_it_is_typed(tmp_path):
    typed = ("20 us", "20 µs", "2e-5 s", "0.02ms")
    assert {loaded(tmp_path, f"device:\n  tick: {t}\n").device.tick for t in typed} == {2e-5}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\nlamdas: [1]", "2: lamdas: unknown key. Did you mean 'lambdas'"),
        ("trials: 5", "1: trials: .*under protocol"),
        ("protocol:\n  distance: 5 ms", "2: protocol.distance: .*time"),
        ("protocol:\n  distance: 0 nm", "2: protocol.distance: .*kind: hold"),
        ("lambdas:\n - 1\n - 0.5", r"3: lambdas\[1\]: .*below 1.*Give 1 or more"),
        ("lambdas:\n - 1\n - 40", r"3: lambdas\[1\]: .*beyond the rig's power.*15"),
        ("lambdas: [true]", r"1: lambdas\[0\]: "),
        ("lambdas: [.nan]", r"1: lambdas\[0\]: "),
        ("lambdas: []", "1: lambdas: .*at least 1"),
        ("protocol:\n  kind: pul", "2: protocol.kind: .*Did you mean 'pull'"),
        ("protocol:\n  kind: hold\n  barrier: 3 kT", "3: protocol.barrier: unknown key"),
        ("protocol:\n  trials: 1e12", "2: protocol.trials: .*at most"),
        ("device:\n  backend: fpga", "2: device.backend: .*nifpga"),
        ("device:\n  baseline_power: 7 V", "2: device.baseline_power: .*outside the limits"),
        ("device:\n  limits:\n    max_deflection: 9 um", "3: .*max_deflection: .*14 V"),
        ("calibration:\n  spectrum_model: lorenz", "2: calibration.spectrum_model: .*lorentzian"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_cure(tmp_path, text, words):
    with pytest.raises(InputError, match=f"my.yaml:{words}"):
        loaded(tmp_path, text + "\n")
