"""The flow out of each building is the capacity of its narrowest place."""

import pytest

import crowdfv as cf


@pytest.mark.slow
def test_the_office_empties_at_the_capacity_of_the_stair_that_is_left(example):
    result = example("buildings/office_loses_a_stair", size=1.2)
    assert result.status == "empty"
    assert result.flow("0/exit", 80, window=20) == pytest.approx(
        (1.3 - 0.3) * cf.Stair().down.capacity, rel=0.03
    )


def test_the_station_empties_at_the_capacity_of_its_gates(example):
    result = example("buildings/station", size=1.2)
    assert result.status == "empty" and result.passed("hall/gate_3") == 0
    assert result.flow("hall/exit", 90, window=20) == pytest.approx(3 * 0.55, rel=0.03)
