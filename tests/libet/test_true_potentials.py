"""A true potential that peaks at the movement is no response to it, and so has no mirror image."""

import pytest

import ortd
from tools.waiting import waiting


@pytest.mark.parametrize("seed", [1, 2])
def test_a_large_potential_gets_no_doubt(seed):
    result = ortd.evaluate_libet(
        waiting(seed, 30, potential=40), settings={"libet.leads": [0]}, progress=False
    )
    assert result.onset[0].p_value < 0.05
    assert [check.message for check in result.checks if check.level != "note"] == []
