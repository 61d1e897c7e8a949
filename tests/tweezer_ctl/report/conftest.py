import pytest

from tests import experiments
from tweezer_ctl import run_experiment
from tweezer_ctl.rig import StopRequest


@pytest.fixture
def bare_run(tmp_path):
    """Stopped before it was calibrated, so that its report takes no time."""
    stop = StopRequest()
    stop.request()
    return run_experiment(experiments.config(), tmp_path / "run.h5", report=False, stop=stop).path
