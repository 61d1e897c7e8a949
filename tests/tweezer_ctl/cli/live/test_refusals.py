import sys

import pytest
from click.testing import CliRunner

from tweezer_ctl.cli import tweezer

COMMANDS = [["monitor", "rig.yaml"], ["run", "rig.yaml", "--live"]]


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    def refusal(arguments, config="lambdas: [1]"):
        (tmp_path / "rig.yaml").write_text(config)
        result = CliRunner().invoke(tweezer, arguments)
        assert result.exit_code == 2, result.output
        assert [path.name for path in tmp_path.iterdir()] == ["rig.yaml"]
        return result.stderr

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "tweezer_ctl.rig.safe_state.open_device", lambda *_, **__: pytest.fail("open")
    )
    return refusal


@pytest.mark.parametrize("command", COMMANDS)
def test_without_the_extra(refusal, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "pyqtgraph", None)
    assert 'pip install ".[live]"' in refusal(command)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize("command", COMMANDS)
def test_without_a_display(refusal, monkeypatch, command):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "needs a display" in refusal(command)


def test_when_qt_cannot_start_its_reason_is_passed_on(refusal, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    message = refusal(COMMANDS[1])
    assert "could not open a window" in message
    assert '"absent"' in message or "DLL load failed" in message  # Wine cannot load Qt at all


@pytest.mark.parametrize("duration", ["10", "-1 s", "0", "3 nm"])
def test_a_bad_duration(refusal, duration):
    assert "--duration: " in refusal([*COMMANDS[0], "--duration", duration])


def test_a_missing_calibration(refusal):
    assert "gone.h5" in refusal(COMMANDS[0], "calibration: {file: gone.h5}")
