"""Input that could pass unnoticed into a wrong answer."""

import numpy as np
import pytest
import shapely
from support import UNIT, box

import crowdfv as cf
from crowdfv.geometry.locate import coverage
from crowdfv.geometry.mesh import build_mesh
from crowdfv.physics.functions import evaluate


def test_a_function_that_reduces_its_arguments_is_called_point_by_point():
    x, y = np.array([[3.0, 5, 0], [4, 12, 1]])
    assert evaluate(lambda x, y: np.linalg.norm([x, y]), "it", x, y) == pytest.approx([5, 13, 1])
    assert evaluate(lambda x, y: x / np.linalg.norm([x, y]), "it", x, y) == pytest.approx([3 / 5, 5 / 13, 0])
    vectors = evaluate(lambda x, y: (1, np.min([x, y])), "it", x, y, components=2)
    assert vectors.tolist() == [[1, 3], [1, 5], [1, 0]]


def test_a_constant_function_is_not_called_for_every_point():
    calls = []
    assert evaluate(lambda x: calls.append(x) or 2, "it", np.zeros(100)).tolist() == [2] * 100
    assert len(calls) <= 3  # all points at once, and both ends alone


@pytest.mark.parametrize("given", [{"boundaries": {"exit": {"capacity": 2}}}, {"crowds": [{"people": 2}]}])
def test_a_dict_does_not_stand_for_a_value(given):
    with pytest.raises(cf.CrowdError, match="should be an instance of"):
        cf.Scenario("hall", cf.Hughes(), **given)


def test_a_region_may_be_a_collection():
    mesh = box(10, 5, 0.4)
    region = shapely.GeometryCollection([shapely.box(1, 1, 3, 4), shapely.LineString([(4, 1), (5, 2)])])
    assert coverage(region, mesh) @ mesh.arrays.volumes == pytest.approx(6)
    assert not coverage(shapely.GeometryCollection(), mesh).any()


def test_two_inflows_cannot_share_a_door():
    mesh = build_mesh([[0], [1], [2]], [[0, 1], [1, 2]], curves={"a": [0, 0], "b": [0, 0], "exit": [2, 2]})
    rules = {"a": cf.Inflow(rate=0.02, group="a"), "b": cf.Inflow(rate=0.1, group="b")}
    with pytest.raises(cf.CrowdError, match="inflows 'b' and 'a' overlap"):
        cf.simulate(cf.Scenario(mesh, cf.Hughes(UNIT), boundaries=rules, until=1))


def test_a_wave_that_laps_a_ring_in_one_crossing_time_is_not_steady():
    """In free flow at the longest step, the upwind scheme moves the wave by exactly one cell a step."""
    model = cf.Hughes(cf.Triangular(0.5, 0.5, 1), cf.Direction(1))
    wave = cf.Crowd(density=lambda x: 0.2 + 0.1 * np.sin(2 * np.pi * x / 8))
    scenario = cf.Scenario(cf.interval(0, 8, 8, periodic=True), model, wave, until="steady", dt=1)
    with pytest.warns(cf.CrowdWarning, match="may never settle"):
        assert cf.simulate(scenario).status == "stalled"
