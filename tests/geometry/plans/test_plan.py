"""Meshes of plans, against exact figures and Shapely's measures of the drawing."""

import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, box
from shapely.affinity import rotate, translate

from crowdfv import CrowdError, Plan, load_mesh, mesh_quality

ROOM = box(0, 0, 10, 6)


def floor_of(mesh, region=None):
    cells = mesh.cells if region is None else mesh.cells[mesh.regions[region]]
    return shapely.coverage_union_all(shapely.polygons(mesh.points[cells]))


def test_the_mesh_follows_doors_inner_lines_and_overlapping_regions():
    hostile = 'a"; SystemCall "x'
    curves = {
        "exit": "LINESTRING (10 2, 10 3.2)",
        "across": "LINESTRING (5 -1, 5 7)",
        hostile: "LINESTRING (7 1, 8 1, 8 3)",
    }
    regions = {"start": box(-1, -1, 3, 3), "stairs": box(2, 2, 6, 4)}
    found = mesh_quality(load_mesh(Plan(ROOM - box(8, 4, 9, 5), curves, regions), 0.5))
    assert found.area == pytest.approx(59)
    assert found.curve_lengths == pytest.approx({"exit": 1.2, "across": 6, hostile: 3})
    assert found.region_areas == pytest.approx({"start": 9, "stairs": 8})


def test_a_plain_plan_is_not_changed():
    assert load_mesh(Plan(ROOM, {"exit": "LINESTRING (10 2, 10 3)"})).notes == ()


def test_a_plan_is_a_value():
    plan = Plan(ROOM.wkt).add(curves={"exit": "LINESTRING (10 2, 10 3)"})
    assert pickle.loads(pickle.dumps(plan)) == plan == Plan(ROOM, {"exit": LineString([(10, 2), (10, 3)])})


def test_map_coordinates_are_kept_and_lose_no_accuracy():
    def placed(shape):
        return translate(rotate(shape, 17, (0, 0)), 395_000.1, 5_268_000.7)

    mesh = load_mesh(Plan(placed(ROOM), {"exit": placed(LineString([(10, 2), (10, 3)]))}), 0.5)
    found = mesh_quality(mesh)
    assert (found.area, found.curve_lengths["exit"]) == pytest.approx((60, 1), rel=1e-7)
    assert found.narrowest > 0.5
    assert floor_of(mesh).hausdorff_distance(placed(ROOM)) < 1e-6


@pytest.mark.parametrize("x", [10 - 0.02, 10 - 5e-6, 10 + 5e-6, 10 + 0.02])
def test_a_door_beside_its_wall_and_near_a_corner_keeps_its_width(x):
    mesh = load_mesh(Plan(ROOM, {"exit": LineString([(x, 0.03), (x, 1.03)])}), 0.5)
    found = mesh_quality(mesh)
    assert mesh.points[mesh.curves["exit"], 0] == pytest.approx(10)
    assert found.curve_lengths["exit"] == pytest.approx(1)
    assert found.narrowest > 0.5


def test_a_thin_wall_stays_shut_and_its_door_keeps_its_width():
    wall = box(4.985, 0, 5.015, 6) - box(4, 2, 6, 2.8)
    mesh = load_mesh(Plan(ROOM - wall, regions={"exit": box(3, 4, 4.95, 5.9)}), 0.5)
    assert (floor_of(mesh) & LineString([(5, 0), (5, 6)])).length == pytest.approx(0.8)
    assert floor_of(mesh, "exit").bounds[2] < 5
    assert mesh_quality(mesh).narrowest > 0.4
    assert any("Merged" in note for note in mesh.notes)


def test_a_run_of_tiny_edges_is_merged():
    specks = [(10, 6 - 2e-7), (10 - 1e-7, 6 - 2e-7), (10 - 1e-7, 6 - 1e-7), (10 - 2e-7, 6)]
    found = mesh_quality(load_mesh(Plan(shapely.Polygon([(0, 0), (10, 0), *specks, (0, 6)])), 0.5))
    assert found.shortest_edge > 0.25
    assert found.area == pytest.approx(60)


def test_a_narrow_passage_that_is_the_only_way_stays_open():
    mesh = load_mesh(Plan(ROOM - (box(4, 0, 6, 6) - box(4, 3, 6, 3.06))), 1)
    assert (floor_of(mesh) & LineString([(5, 0), (5, 6)])).length == pytest.approx(0.06)


def test_a_sliver_behind_a_shelf_is_filled_and_reported():
    mesh = load_mesh(Plan(ROOM - box(3, 0.04, 6, 1)), 0.5)
    assert mesh_quality(mesh).area == pytest.approx(57, abs=1e-3)
    assert "slivers" in mesh.notes[0]


@pytest.mark.parametrize("gap", [0, 1e-6, 2e-3])
def test_corners_that_touch_let_nobody_through(gap):
    mesh = load_mesh(Plan(ROOM - box(4, 0, 5, 3) - box(5 + gap, 3 + gap, 6, 6)), 0.5)
    left, right = floor_of(mesh).geoms
    assert left.distance(right) > 0
    assert mesh_quality(mesh).narrowest > 0.4


def random_plan(seed):
    """A turned room with jittered walls, obstacles that are thin, round or overlapping, and a door."""
    rng = np.random.default_rng(seed)
    obstacles = []
    for x, y in rng.uniform([1, 0], [9, 8], (rng.integers(1, 7), 2)):
        length, thickness = rng.uniform(0.5, 3), 10 ** rng.uniform(-4, 0)
        slab = rotate(box(x, y, x + length, y + thickness), rng.choice([0, 90, rng.uniform(0, 180)]))
        obstacles.append(slab if rng.random() < 0.7 else shapely.Point(x, y).buffer(length / 4))
    wall = np.column_stack([np.sort(rng.uniform(0, 14, 12)), rng.normal(0, 10 ** rng.uniform(-9, -2), 12)])
    floor = shapely.Polygon([(0, 0), *wall, (14, 0), (14, 8), (0, 8)]) - shapely.union_all(obstacles)
    y, angle = rng.uniform(0, 7), rng.uniform(0, 360)
    shapes = floor, LineString([(14, y), (14, y + 1)]), box(*rng.uniform(-0.3, 0.3, 2), 6, rng.uniform(4, 8))
    floor, door, start = (rotate(shape, angle, (0, 0)) for shape in shapes)
    return Plan(shapely.make_valid(floor), {"exit": door}, {"start": start})


def check_cleaning(plan, size):
    mesh = load_mesh(plan, size)
    found, floor = mesh_quality(mesh), floor_of(mesh)
    assert found.area == pytest.approx(plan.walkable.area, rel=0.005)
    assert found.curve_lengths["exit"] == pytest.approx(1)
    assert found.region_areas["start"] == pytest.approx(
        (plan.regions["start"] & plan.walkable).area, rel=0.15
    )
    # Places that a person can walk between stay joined, and places that a wall parts stay apart.
    for roomy in shapely.get_parts(plan.walkable.buffer(-0.15)):
        if roomy.area > 0.1:
            assert max((part & roomy).area for part in shapely.get_parts(floor)) > 0.9 * roomy.area
    for part in shapely.get_parts(floor):
        assert sum((part & drawn).area > 0.05 for drawn in shapely.get_parts(plan.walkable)) <= 1


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 0.5]))
def test_cleaning_keeps_area_doors_passages_and_walls(seed, size):
    check_cleaning(random_plan(seed), size)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200))
def test_cleaning_on_many_plans(seed):
    check_cleaning(random_plan(seed), 0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["POLYGON ((0 0, 1 0"], "not valid WKT"),
        (["LINESTRING (0 0, 1 0)"], "must be a polygon"),
        (["POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))"], "Self-intersection"),
        (["POLYGON ((0 0, 1 0, nan 1, 0 0))"], "NaN"),
        ([[(0, 0), (1, 0), (1, 1)]], "Shapely geometry or WKT"),
        ([ROOM, [ROOM.exterior]], "need names"),
        ([ROOM, {"exit": ROOM}], "must be a line"),
        ([ROOM, {"exit": "LINESTRING (11 0, 11 1)"}], "'exit' lies outside"),
        ([ROOM, None, {"start": box(20, 0, 21, 1)}], "'start' lies outside"),
        ([box(0, 0, 10_000, 6000)], "metres"),
    ],
)
def test_bad_plans_are_explained(arguments, message):
    with pytest.raises(CrowdError, match=message):
        load_mesh(Plan(*arguments), 0.5)
