"""Plans as CAD programs save them, against Shapely's measures of the drawing and a plain rectangle's step."""

from functools import cache

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, Polygon, box
from support import crowd_that_can_leave

import crowdfv as cf


def untidy_plan(seed):
    """A room with slanted walls, piers, walls that abut, specks and regions, each rounded by itself."""
    rng = np.random.default_rng(seed)
    digits = rng.choice([2, 3, 4, 4, 6, 9, 15])
    turn = np.exp(1j * rng.choice([0, 0, rng.uniform(0, 0.02), rng.uniform(0, 7)]))
    origin = rng.choice([0, 0, 153.7 - 41.3j, 395_000.1 + 5_268_000.7j])

    def drawn(*points):
        placed = np.array(points) * turn + origin
        return np.column_stack([placed.real, placed.imag]).round(digits)

    def area(*points):
        return shapely.make_valid(Polygon(drawn(*points)), method="structure", keep_collapsed=False)

    def slab(start, along, length, depth):
        return area(*(start + along * np.array([0, length, length + 1j * depth, 1j * depth])))

    def tiny():
        return 10 ** rng.uniform(-14, -2)

    width, height = rng.uniform([11, 8], [14, 10])
    slants = rng.uniform(-0.7, 0.7, (4, 2)) @ [1, 1j] * (rng.random(4) < 0.6)
    corners = np.array([0, width, width + 1j * height, 1j * height]) + slants
    sides = np.roll(corners, -1) - corners
    headings = sides / abs(sides)
    floors, solids, regions = [area(*corners)], [], {}

    # A pier on the south wall and one on the north wall, with regions that start at their corners.
    for side in (0, 2):
        along = headings[side]
        start, length = corners[side] + along * rng.uniform(1, 3), rng.uniform(0.3, 2)
        solids.append(slab(start, along, length, rng.uniform(0.2, 1)))
        near, inward = start + along * length, rng.choice([1j * along, 1j * (1 - side)]) * rng.uniform(2, 3.5)
        for number in range(rng.integers(3)):
            far = near + along * rng.uniform(1.5, 2.5)
            regions[f"zone_{side}_{number}"] = area(near, far, far + inward, near + inward)
            near = far
    # Walls that stand on one another, the first of them on the west wall or free.
    along = rng.choice([1j * headings[3], 1, np.exp(1j * rng.uniform(-0.5, 0.5))])
    start = corners[3] + sides[3] * rng.uniform(0.4, 0.6) + rng.choice([0, 2.5])
    for _ in range(rng.integers(1, 5)):
        length, depth = rng.uniform(1, 2.5), rng.choice([0.1, 0.2, 0.24, 0.6])
        solids.append(slab(start, along, length, depth))
        step, bend = [
            (length, 1),
            (length, 1j),
            (length * rng.uniform(0.4, 1) + 1j * depth, 1j),
            (1j * depth, 1),
        ][rng.integers(4)]
        start, along = (
            start + along * step + rng.choice([0, tiny()]) * np.exp(7j * rng.random()),
            along * bend,
        )
    # Specks: a needle of floor on a wall, a crumb of floor outside, and a dot or a hair on the floor.
    for kind in rng.integers(4, size=rng.integers(4)):
        side, way = rng.integers(4), np.exp(1j * rng.uniform(-2.8, -0.3))
        on_wall = corners[side] + sides[side] * rng.random()
        within = rng.uniform(1, 10) + 1j * rng.uniform(1, 7)
        if kind == 0:
            tip = 2 * headings[side] * way
            floors.append(area(on_wall, on_wall + tip, on_wall + tip * (0.6 + 1j * tiny())))
        elif kind == 1:
            floors.append(slab(on_wall - 1j * headings[side] * rng.choice([0, 1]), way, tiny(), tiny()))
        else:
            solids.append(slab(within, way, tiny() if kind == 2 else 1, tiny()))

    post = corners[1] + headings[1] * rng.choice([0, rng.uniform(0, 6)])
    floor = shapely.union_all(floors) - shapely.union_all(solids)
    return cf.Plan(floor, {"exit": LineString(drawn(post, post + 1.2 * headings[1]))}, regions)


def step_of(mesh, until=0.5):
    scenario = cf.Scenario(mesh, cf.Hughes(), [crowd_that_can_leave(mesh)], until=until)
    return until / cf.simulate(scenario, progress=False).steps


@cache
def plain_step(size):
    return step_of(
        cf.load_mesh(cf.Plan(box(0, 0, 12, 9), {"exit": "LINESTRING (12 0, 12 9)"}), size), until=5
    )


def check(seed):
    plan, size = untidy_plan(seed), [0.5, 0.3, 0.5, 0.7][seed % 4]
    mesh = cf.load_mesh(plan, size)
    found = cf.mesh_quality(mesh)
    assert found.area == pytest.approx(plan.walkable.area, rel=0.005)
    assert found.curve_lengths["exit"] == pytest.approx(plan.curves["exit"].length, rel=0.03)
    for name, region in plan.regions.items():
        # A region's edge may be pulled onto a wall by a quarter of the size, along one or two of its sides.
        drawn = region & plan.walkable
        assert found.region_areas[name] == pytest.approx(drawn.area, abs=size / 4 * drawn.length / 2)
    assert step_of(mesh) >= plain_step(size) / 10


@pytest.mark.parametrize("seed", [*range(6), 20, 41, 172, 271, 1000, 4327])
def test_areas_and_the_step_hold(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2000, 2400))
def test_areas_and_the_step_hold_on_many_plans(seed):
    check(seed)


ROOM = box(0, 0, 9, 7)


@pytest.mark.parametrize(
    ("floor", "area"),
    [
        (ROOM | Polygon([(4, 7), (5, 10), (4.5, 8.5 + 1e-13)]), 63),
        (ROOM | box(10, 1, 10.02, 1.03), 63),
        (ROOM - box(4, 4, 4 + 1e-7, 4 + 1e-7) - Point(6, 2).buffer(0.015), 63),
        (ROOM - box(2, 2, 2.25, 6) - box(2.25 + 1e-15, 3, 4.25, 3.5), 61),
        (ROOM - box(2, 2, 2.1, 2.002), 63),
        (ROOM - Polygon([(4, 0.015), (5, 1.015), (4, 2.015), (3, 1.015)]), 61),
    ],
    ids=["needle", "crumb", "dots", "abutting walls", "stub of a thin wall", "corner near a wall"],
)
def test_a_speck_costs_neither_floor_nor_time(floor, area):
    mesh = cf.load_mesh(cf.Plan(floor, {"exit": "LINESTRING (9 2, 9 3)"}), 0.5)
    assert cf.mesh_quality(mesh).area == pytest.approx(area, abs=0.03)
    assert step_of(mesh) >= plain_step(0.5) / 10


def test_the_rods_of_a_fence_are_kept():
    rods = shapely.union_all([box(4, y, 4.04, y + 0.04) for y in np.arange(1, 6, 0.25)])
    mesh = cf.load_mesh(cf.Plan(ROOM - rods), 0.5)
    assert len(shapely.coverage_union_all(shapely.polygons(mesh.points[mesh.cells])).interiors) == 20


def test_a_slender_region_is_kept():
    mesh = cf.load_mesh(cf.Plan(ROOM, regions={"exit": box(8.97, 2, 9, 5)}), 0.5)
    assert cf.mesh_quality(mesh).region_areas["exit"] == pytest.approx(0.09, rel=0.2)


def test_losing_much_of_the_floor_is_warned_of():
    slots = shapely.union_all([box(x, 1, x + 0.08, 4) for x in np.arange(0.1, 1.9, 0.3)])
    with pytest.warns(cf.CrowdWarning, match="smaller size"):
        cf.load_mesh(cf.Plan(box(0, 0, 2, 1) | slots), 0.5)
