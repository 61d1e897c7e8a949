"""Options for the whole suite, and what keeps its tests away from a real rig."""

import signal
from pathlib import Path

import pytest


def pytest_addoption(parser):
    group = parser.getgroup("tweezer", "the conformance suite on a real rig")
    group.addoption(
        "--rig",
        type=Path,
        metavar="CONFIG",
        help="run tests/conformance on this config's device, with the trap kept at rest",
    )
    group.addoption(
        "--move",
        action="store_true",
        help="with --rig, also run the tests that move the trap and change its power a little",
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "moves: moves the trap, so on a real rig it needs --move")
    # A shell's background job ignores Ctrl-C, and so would each program that a test starts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if rig := config.getoption("--rig"):
        if not rig.is_file():
            raise pytest.UsageError(f"--rig: there is no config at {rig}.")
        if config.getoption("numprocesses", None):
            raise pytest.UsageError("--rig cannot share one card between workers. Leave out -n.")
    elif config.getoption("--move"):
        raise pytest.UsageError("--move needs --rig=CONFIG.")


@pytest.fixture(scope="session", autouse=True)
def _private_rig_locks_for_shared_fixtures(tmp_path_factory, pytestconfig):
    with pytest.MonkeyPatch.context() as patch:
        if not pytestconfig.getoption("--rig"):
            patch.setenv("TWEEZER_LOCK_DIR", str(tmp_path_factory.mktemp("locks")))
        yield


@pytest.fixture(autouse=True)
def _private_rig_locks(tmp_path_factory, monkeypatch, request):
    """Tests neither wait for each other nor for a run. Only a real rig takes its real lock."""
    if not (request.config.getoption("--rig") and request.path.parent.name == "conformance"):
        monkeypatch.setenv("TWEEZER_LOCK_DIR", str(tmp_path_factory.mktemp("locks")))
