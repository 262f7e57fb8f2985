"""A true potential on a slow drift, with a large response after it, is no mirror image of that response."""

import pytest

import ortd
from tools.waiting import waiting


@pytest.mark.parametrize(("seed", "n_waits", "microvolts"), [(1, 30, 40), (7, 60, 20)])
def test_it_gets_no_doubt(seed, n_waits, microvolts):
    recording = waiting(seed, n_waits, potential=microvolts)
    result = ortd.evaluate_libet(recording, settings={"libet.leads": [0]}, progress=False)
    assert result.onset[0].p_value < 0.05
    assert [check.message for check in result.checks if check.level != "note"] == []
