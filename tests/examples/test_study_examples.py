import pytest


def test_orders(example):
    first, second = example("studies/orders", sizes=(0.3, 0.16, 0.085), executor=1)
    assert (first.order, second.order) == pytest.approx((1, 2), rel=0.2)


def test_door_verdict(example):
    """The door's capacity allows 118.8 s."""
    jammed, usual = example("studies/door_verdict", executor=1)
    assert (jammed.verdict, usual.verdict) == ("diverging", "converging")
    assert usual.answers["evacuation_time"].value == pytest.approx(118.8, rel=0.01)


def test_pillar_place(example):
    table = example("studies/pillar_place", size=0.6, distances=(1.2, 3.5), offsets=(0,), executor=1)
    assert table.best()["distance"] == 3.5


def test_calibrate(example):
    diagram, door = example("studies/calibrate", executor=1)
    assert abs(diagram.values["speed"] - 1.5) < 3 * diagram.errors["speed"]
    assert door.values["capacity"] == pytest.approx(0.9, rel=0.02)
