"""A schedule answers for itself, so that a further kind cannot be taken for one of these."""

import re
import shutil
from pathlib import Path

import h5py
import pytest

import tweezer_ctl
from tweezer_ctl.analysis.methods import METHODS
from tweezer_ctl.analysis.montecarlo.ensemble import _KERNELS
from tweezer_ctl.analysis.montecarlo.trials import SIMULATED
from tweezer_ctl.experiment.sequencer.players import PLAYERS
from tweezer_ctl.physics.protocols.schedule import KINDS

ASKING = re.compile(
    r"isinstance\([^)]*(Trap|Virtual)Schedule|schedule\.kind(\]| ==| !=| in )|\"grid\" in"
    r"|centres is"
)


def test_at_most_four_places_ask_for_the_kind():
    sources = Path(tweezer_ctl.__file__).parent.rglob("*.py")
    places = [path.name for path in sources for _ in ASKING.finditer(path.read_text("utf-8"))]
    assert 0 < len(places) <= 4, places


@pytest.mark.parametrize("table", [METHODS, PLAYERS, _KERNELS | SIMULATED])
def test_each_of_them_knows_every_kind(table):
    assert table.keys() == KINDS.keys()


def test_a_stored_kind_that_is_unknown_is_refused(tmp_path):
    path = shutil.copy(Path(__file__).parents[3] / "stored/v1/run.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file["scales/0/schedule"].attrs["kind"] = "helix"
    with pytest.raises(tweezer_ctl.InputError, match=r"cannot read: 'helix'.*Upgrade"):
        tweezer_ctl.analyze(path)
