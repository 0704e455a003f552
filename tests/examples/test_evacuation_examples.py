"""In each of these rooms a queue forms, so the flow is the capacity of its narrowest place."""

import pytest

import crowdfv as cf

CAPACITY = cf.Weidmann().capacity


@pytest.mark.parametrize(
    ("name", "door", "width"),
    [
        ("hall", "exit", 2.4),
        ("own_room", "exit", 1.5),
        ("dxf_plan", "exit_1", 2),
        ("closing_door", "exit_east", 0.6 * 2),
    ],
)
def test_flow_is_the_capacity(example, name, door, width):
    result = example(f"evacuation/{name}", size=0.6)
    assert result.status == "empty"
    assert result.flow(door, result.time_to_clear(0.8), window=10) == pytest.approx(
        width * CAPACITY, rel=0.03
    )


def test_each_class_of_the_architect_s_school_leaves_by_its_own_door(example):
    with pytest.warns(cf.CrowdWarning, match="Sealed rooms"):
        result = example("evacuation/architects_drawing", size=0.6)
    assert result.status == "empty"
    assert [abs(result.passed(door)) for door in ("door_1", "door_2")] == pytest.approx([30, 30], abs=0.1)


def test_maps(example):
    result, seats = example("evacuation/maps", size=0.6)
    assert result.inside(0) == pytest.approx(seats)
    assert result.flow("narrowing", 30, window=10) == pytest.approx(2.4 * CAPACITY, rel=0.03)


def test_the_office_is_clear_a_walk_after_its_last_people_set_off(example):
    result = example("evacuation/office", size=0.7)
    all_but_half_a_person = result.scenario.crowds[0].delay.frozen().isf(0.5 / 60)
    assert result.status == "empty"
    assert 0 < result.evacuation_time - all_but_half_a_person < 60


def test_both_trains_deliver_everyone_to_their_own_stairs(example):
    result = example("evacuation/two_trains", size=0.9)
    assert result.status == "empty"
    assert [result.passed(name) for name in ("exit_west", "exit_east")] == pytest.approx([180, 180], abs=0.5)
