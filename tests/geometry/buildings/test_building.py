"""Buildings as meshes. Expected areas, heights and slopes follow from the drawings."""

import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box
from support.buildings import OFFICE, tower, two_floors

import crowdfv as cf
from crowdfv.geometry.buildings import building_mesh
from crowdfv.geometry.buildings.strip import mesh_strip
from crowdfv.geometry.mesh import build_mesh
from crowdfv.geometry.refine import split_cells
from crowdfv.numerics.mesh.levels import extent, pieces

LOW, HIGH = (
    cf.Floor(cf.Plan(box(0, 0, 4, 4), {"exit": "LINESTRING (0 1, 0 3)"}), 0),
    cf.Floor(box(8, 0, 12, 4), 2),
)
FOOT, HEAD = [(4, 1), (4, 3)], [(8, 1), (8, 3)]


def straight(foot=FOOT, head=HEAD, high=HIGH, low=LOW):
    return cf.Building({"low": low, "high": high}, {"stair": cf.Flight(("low", foot), ("high", head))})


@pytest.fixture(scope="module")
def mesh():
    return cf.load_mesh(tower(), 0.5)


def check_tower(mesh):
    volumes, heights = mesh.arrays.volumes, mesh.arrays.cell_heights
    assert mesh.floors == pytest.approx(
        {"0": 0, "1": 3, "2": 6, "west_1_landing": 1.5, "west_2_landing": 4.5}
    )
    assert mesh.flights == ("west_1_lower", "west_1_upper", "west_2_lower", "west_2_upper")
    for name, uphill, middle in zip(mesh.flights, [-1, 1, -1, 1], [0.75, 2.25, 3.75, 5.25], strict=True):
        cells = mesh.regions[name]
        assert volumes[cells].sum() == pytest.approx(1.2 * 2.4)
        assert np.allclose(mesh.slopes[cells], [uphill * 1.5 / 2.4, 0])
        assert np.average(heights[cells], weights=volumes[cells]) == pytest.approx(middle)
    assert not mesh.slopes[np.concatenate([mesh.regions[name] for name in mesh.floors])].any()
    assert volumes[mesh.regions["2/desks"]].sum() == pytest.approx(8)
    assert mesh.exit_names == ["0/exit"]
    # Each of the four flights opens 1.2 m of a floor's wall and of a landing's, and has two sides.
    walls = 3 * 28 + 2 * 7.2 + 4 * (2 * 2.4 - 2 * 1.2)
    assert mesh.arrays.areas[mesh.arrays.inner :].sum() == pytest.approx(walls)
    assert not pieces(mesh.arrays, np.zeros(len(volumes))).any()


@pytest.mark.parametrize(
    "changed",
    [
        lambda mesh: mesh,
        split_cells,
        lambda mesh: pickle.loads(pickle.dumps(mesh)),
        lambda _: cf.load_mesh(tower(), 0.5, grade=True),
        lambda _: cf.load_mesh(tower(), 0.7, cells="quads"),
        lambda _: cf.Scenario(tower(), cf.Hughes(), cf.Crowd(people=40, floor=2), size=1).mesh,
    ],
    ids=["as meshed", "split", "pickled", "graded", "quads", "graded for a scenario"],
)
def test_floors_flights_and_slopes_are_as_drawn(mesh, changed):
    check_tower(changed(mesh))


def test_a_repeated_floor_is_meshed_once(monkeypatch):
    meshed, mesh_plan = [], building_mesh.mesh_plan
    monkeypatch.setattr(building_mesh, "mesh_plan", lambda *job: meshed.append(job) or mesh_plan(*job))
    assert len(cf.load_mesh(tower(20), 1).floors) == 20 + 19
    assert len(meshed) == 3  # the ground floor with its exit, the others, and the landings


def test_a_stair_in_a_hole_with_a_well_and_a_lobby():
    plan = cf.Plan(box(0, 0, 10, 10) - box(3, 3, 5.6, 7.5), {"core": "LINESTRING (3 3, 5.6 3)"})
    lobby = cf.Plan(plan.walkable | box(10, 0, 14, 4), {"exit": "LINESTRING (14 1, 14 3)"})
    mesh = cf.load_mesh(cf.Stack(plan, 2, {"core": "core"}, well=0.2, landing=2, ground=lobby), 0.7)
    areas = cf.mesh_quality(mesh).region_areas
    assert areas["0"] - areas["1"] == pytest.approx(16)
    assert areas["core_1_landing"] == pytest.approx(2.6 * 2)
    assert areas["core_1_upper"] == pytest.approx(1.2 * 1.5 * 11 / 7)


@pytest.mark.parametrize(
    ("head", "area"),
    [(HEAD[::-1], 8), ("LINESTRING (8 0, 8 4)", 12), (shapely.LineString([(8.03, 2), (7.98, 4)]), 8)],
    ids=["reversed", "wider", "skew and a little off"],
)
def test_edges_in_any_form(head, area):
    mesh = cf.load_mesh(straight(head=head), 0.5)
    assert cf.mesh_quality(mesh).region_areas["stair"] == pytest.approx(area)
    assert np.allclose(mesh.slopes[mesh.regions["stair"]], [0.5, 0])


def test_a_line_that_ends_a_little_round_a_corner_keeps_its_width():
    plan = box(0, 0, 8, 10) - box(3, 3, 5.4, 8)
    mesh = cf.load_mesh(cf.Stack(plan, 2, {"a": [(3.001, 3.008), (5.399, 3.008)]}, run=2, well=0.1), 0.3)
    assert cf.mesh_quality(mesh).region_areas["a_1_upper"] == pytest.approx(1.15 * 2, rel=0.002)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(1, 9), st.floats(0.2, 9), st.floats(-3, 3), st.floats(0.1, 2))
def test_any_strip_is_covered_once(below, above, run, offset, size):
    bottom = np.linspace([0, 0, 0], [2, 0, 0], below + 1)
    top = np.linspace([offset, run, 1], [offset + 1, run, 1], above + 1)
    points, triangles = mesh_strip(bottom, top, size)
    points = np.vstack([bottom, points, top])
    strip = build_mesh(points[:, :2], triangles, heights=points[:, 2])
    assert strip.arrays.volumes.sum() == pytest.approx(1.5 * run)
    assert np.allclose(strip.slopes, [0, 1 / run])


def test_the_longest_walk_goes_down_the_stairs(mesh):
    assert 2 * 8 + 4 * 2.4 < extent(mesh.arrays) < 1.5 * (2 * 9 + 2 * 9)


def test_floors_from_files_and_a_flight_named_like_an_exit(write):
    high = cf.Floor(write("high.wkt", box(8, 0, 12, 4).wkt), 2)
    building = cf.Building({0: LOW, 1: high}, {"exit stair": cf.Flight((0, FOOT), (1, HEAD))})
    assert cf.load_mesh(building, 1).exit_names == ["0/exit"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: straight(foot=[(3, 1), (3, 3)]),
            "bottom of the flight 'stair' is not on the outline of the floor 'low'.* 1 m away",
        ),
        (lambda: straight(foot=[(4, 3), (4, 5)]), r"at \(4, 5\) it lies off the floor, 1 m away"),
        (lambda: straight(foot=[(2, 0), (2, 4)]), r"at \(2, 2\) it lies on open floor, 2 m away"),
        (lambda: straight(foot=[(3, 0), (4, 1)]), "not on the outline"),
        (lambda: straight(foot=[(3, 0), (4, 0), (4, 1)]), "not one straight line"),
        (lambda: straight(foot="door"), "no curve of the floor 'low' named 'door'"),
        (lambda: straight(foot=(4, 1)), "should have a line"),
        (lambda: straight(head=[(9, 0), (11, 0)]), "'stair' is twisted: its edges are 90 degrees"),
        (lambda: straight(head=[(12, 1), (12, 3)]), "folds back over its floor 'high'"),
        (lambda: straight(head=FOOT, high=cf.Floor(box(4, 0, 8, 4), 3)), "is vertical"),
        (lambda: straight(high=HIGH.replace(elevation=-2)), "does not rise.*Swap"),
        (
            lambda: cf.Building({"low": LOW}, straight().flights),
            "no floor for the top of the flight 'stair' named 'high'",
        ),
        (lambda: cf.Building({"a": LOW, "b": LOW}), "both at 0 m, and overlap by 16 m2"),
        (lambda: cf.Building({"a/b": LOW}), "without a slash"),
        (lambda: cf.Building({"Exit level": LOW}), "whole floor"),
        (lambda: cf.Building({}), "no floors"),
        (
            lambda: straight().replace(flights=dict.fromkeys("ab", straight().flights["stair"])),
            "share 2 m of one edge",
        ),
        (lambda: cf.Floor(3, 0), "should be a Plan"),
        (lambda: tower(well=3), "leaves no flights"),
        (
            lambda: cf.Stack(box(0, 0, 9, 9) - box(3, 3, 5, 5), 2, {"a": [(3, 3), (5, 3)]}),
            "runs into the floor",
        ),
        (lambda: cf.load_mesh(straight(), 0.5, cells="grid"), "needs a flat room"),
        (lambda: cf.load_mesh(tower(100), 0.02), "would need about"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(cf.CrowdError, match=message):
        make()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"roof": cf.Floor(box(0, 0, 4, 4), 6)}, "'roof' has no way out"),
        ({"annex": cf.Floor(cf.Plan(box(0, 4, 4, 8), {"exit": "LINESTRING (0 5, 0 6)"}), 0)}, "touch"),
        ({"low": cf.Floor(box(0, 0, 8, 4) - box(4, 1, 4.5, 3), 0)}, "passes within 1.5 m"),
        ({"high": cf.Floor(cf.Plan(box(8, 0, 12, 4), {"exit": shapely.LineString(HEAD)}), 2)}, "leave there"),
    ],
)
def test_likely_mistakes_get_a_warning(change, message):
    with pytest.warns(cf.CrowdWarning, match=message):
        cf.load_mesh(straight().replace(floors=straight().floors | change), 1)


def test_a_floor_with_no_way_out_is_named():
    building = cf.Building({"ground": cf.Floor(OFFICE, 0), "attic": cf.Floor(OFFICE.walkable, 3)})
    with pytest.raises(cf.CrowdError, match="on the floor 'attic', cannot reach an exit"):
        cf.simulate(cf.Scenario(building, cf.Hughes(), cf.Crowd(people=10), size=1))


def people_on(mesh, crowd):
    result = cf.simulate(cf.Scenario(mesh, cf.Hughes(), crowd, until=0.01))
    people = result.field(t=0) * mesh.arrays.volumes
    return {name: people[cells].sum() for name, cells in mesh.regions.items() if people[cells].any()}


@pytest.mark.parametrize(
    ("crowd", "expected"),
    [
        (cf.Crowd(people=12, floor=1), {"1": 12, "1/desks": 2}),
        (cf.Crowd(people=5, region="desks", floor="2"), {"2": 5, "2/desks": 5}),
        (cf.Crowd(density=2, region=box(1, 3, 2.5, 9), floor=0), {"0": 9}),
        (cf.Crowd(positions=[(2, 4), (3, 5)], floor=1), {"1": 2}),
        (cf.Crowd(density=1, floor="west_2_upper"), {"west_2_upper": 2.88}),
    ],
)
def test_a_crowd_is_on_its_floor_alone(mesh, crowd, expected):
    assert people_on(mesh, crowd) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("crowd", "message"),
    [
        (
            cf.Crowd(people=5, region=box(1, 1, 3, 3)),
            "lies on several floors, as at .* on the floor .*floor=",
        ),
        (cf.Crowd(density=1, region=box(1.01, 1.01, 1.02, 1.02)), "lies on several floors"),
        (cf.Crowd(positions=[(1, 1)]), "Position number 1 lies on several floors"),
        (cf.Crowd(positions=[(-2, 3)], floor=1), "outside the floor '1'"),
        (cf.Crowd(people=5, region=box(-3, 2, -1, 4), floor=1), "outside the floor '1'"),
        (cf.Crowd(people=5, floor=3), "no floor named '3'"),
    ],
)
def test_a_place_that_is_not_on_one_floor_is_refused(mesh, crowd, message):
    with pytest.raises(cf.CrowdError, match=message):
        people_on(mesh, crowd)


def test_no_floor_is_needed_where_there_is_only_one():
    mesh = cf.load_mesh(two_floors(), 1)
    crowds = [cf.Crowd(people=5, region=box(2, 5, 7, 9)), cf.Crowd(positions=[(9.5, 2)])]
    assert people_on(mesh, crowds) == pytest.approx({"gallery": 5, "hall": 1})
    with pytest.raises(cf.CrowdError, match="flat and has no floors"):
        people_on(cf.load_mesh(OFFICE, 1), cf.Crowd(people=5, floor=1))


def test_a_height_in_centimetres_is_warned_of():
    with pytest.warns(cf.CrowdWarning, match="rises 150 m"):
        cf.load_mesh(cf.Stack(box(0, 0, 9, 9), 2, {"a": [(0, 3), (0, 7)]}, height=300), 2)
