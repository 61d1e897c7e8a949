import numpy as np
import pytest

from tests.tweezer_ctl.physics.protocols.test_kinds import from_table
from tweezer_ctl.base.errors import InputError

ROWS = "\n0,0,1\n3,90,1\n6,90,2\n"


@pytest.mark.parametrize(
    "header", ["TIME (MS),CENTRE (NM),STIFFNESS", "Time_ms,Center [Nm],Stiffness"]
)
def test_capitals_change_nothing(tmp_path, header):
    usual = from_table(tmp_path, "time (ms),centre (nm),stiffness" + ROWS)
    np.testing.assert_array_equal(from_table(tmp_path, header + ROWS).centre, usual.centre)


@pytest.mark.parametrize("other", ["position (nm)", "kappa", "centre (um)", "y_nm"])
def test_a_column_that_would_be_dropped_is_named(tmp_path, other):
    with pytest.raises(InputError, match=f"column '{other.split()[0]}.*would not use"):
        from_table(tmp_path, f"time (ms),centre (nm),{other}" + ROWS)


def test_notes_and_row_numbers_may_stand_beside_the_protocol(tmp_path):
    text = ",time (ms),centre (nm),phase,note 2\n0,0,0,start,7\n1,3,90,end,5\n"
    assert from_table(tmp_path, text).centre[-1] > 0


def test_an_empty_first_cell_is_placed(tmp_path):
    with pytest.raises(InputError, match=r"line 2, column 'time \(ms\)'"):
        from_table(tmp_path, "time (ms),centre (nm),stiffness\n,0,1\n3,90,1\n")
