"""Diagrams, routes and boundary rules, against what their definitions give exactly."""

import numpy as np
import pytest
import shapely
from support import UNIT, box, fitted_order

import crowdfv as cf
from crowdfv.domain.site import Site
from crowdfv.geometry.mesh import build_mesh
from crowdfv.numerics.routing.eikonal import Eikonal

line = shapely.LineString
RIGHT = cf.Hughes(UNIT, cf.Direction(1))


@pytest.mark.parametrize(
    ("diagram", "capacity"),
    [
        (cf.Weidmann(), 1.225),  # Weidmann (1993)
        (cf.Greenshields(1.2, 5), 1.5),
        (cf.Triangular(1.3, 2, 5), 1.3),
        (cf.Diagram.from_speed(lambda density: 1 - density**2, 1), 2 / 3**1.5),
    ],
)
def test_a_ring_carries_the_diagrams_flux(diagram, capacity):
    assert diagram.capacity == pytest.approx(capacity, rel=2e-4)
    ring, model = cf.interval(0, 1, 4, periodic=True), cf.Hughes(diagram, cf.Direction(1))
    for density in diagram.max_density * np.array([0.01, 0.113, 0.3, 0.57, 0.99]):
        result = cf.simulate(cf.Scenario(ring, model, [cf.Crowd(density=density)], until=1))
        assert result.passed("right") == pytest.approx(diagram.flux(density), abs=1e-6 * capacity)
        np.testing.assert_allclose(result.field("speed"), diagram.speed_at(density))


@pytest.mark.parametrize("cells", ["triangles", "quads", "mixed"])
def test_distance_round_a_corner_converges(cells):
    corner = shapely.Polygon([(0, 0), (6, 0), (6, 6), (4, 6), (4, 2), (0, 2)])
    sizes, errors = (0.4, 0.2, 0.1), []
    for size in sizes:
        site = Site(cf.load_mesh(cf.Plan(corner, {"exit": line([(4, 6), (6, 6)])}), size, cells=cells))
        time = Eikonal(site.arrays, site.passable(0), site.faces["exit"]).solve(np.ones(len(site.floor)))[0]
        x, y = site.arrays.centroids.T
        errors.append(np.abs(time - np.where(x > 4, 6 - y, 4 + np.hypot(x - 4, y - 2))).mean())
    assert errors[-1] < 0.03
    assert fitted_order(sizes, errors) > 0.6  # h log h, behind a corner


def test_plane_front_is_exact_on_obtuse_triangles():
    grid = box(10, 5, 0.4)
    site = Site(build_mesh(grid.points @ [[1, 0], [0, 0.15]], grid.cells, curves=grid.curves))
    time = Eikonal(site.arrays, site.passable(0), site.faces["exit"]).solve(np.ones(len(grid.cells)))[0]
    np.testing.assert_allclose(time, 10 - site.arrays.centroids[:, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("rule", "flow"), [(cf.Exit(), 0.25), (cf.Exit(capacity=0.1), 0.1), (cf.Exit(factor=0.4), 0.1)]
)
def test_flow_through_an_exit(rule, flow):
    result = cf.simulate(
        cf.Scenario(cf.interval(0, 10, 50), RIGHT, [cf.Crowd(density=0.8)], {"right": rule}, until=10)
    )
    assert result.passed("right", [5, 10]) == pytest.approx([5 * flow, 10 * flow])


@pytest.mark.parametrize(
    ("inflow", "people"), [({"rate": 0.1}, 0.5), ({"density": 0.2}, 0.8), ({"rate": 9}, 1.25)]
)
def test_inflow_brings_what_it_offers_and_the_room_takes(inflow, people):
    rules = {"left": cf.Inflow(**inflow, open=[(1, 3), (7, 10)]), "right": cf.Exit()}
    result = cf.simulate(cf.Scenario(cf.interval(0, 10, 50), RIGHT, boundaries=rules))
    assert result.status == "empty"
    assert result.passed("left") == pytest.approx(people)
    assert result.inside(result.evacuation_time) == pytest.approx(0.01 * people)


def test_steady_state_is_the_inflows_density():
    rules = {"left": cf.Inflow(density=0.2), "right": cf.Exit()}
    result = cf.simulate(cf.Scenario(cf.interval(0, 10, 50), RIGHT, boundaries=rules, until="steady"))
    assert result.status == "steady"
    np.testing.assert_allclose(result.field(), 0.2, rtol=1e-6)


def test_people_queue_at_the_only_gate_until_it_opens():
    mesh, crowd = cf.interval(0, 10, 100, points={"gate": 6}), cf.Crowd(density=0.5, region=(0, 4))
    rules = {"gate": cf.Gate(open=(30, None)), "right": cf.Exit()}
    model = cf.Hughes(UNIT, cf.Shortest(0))
    result = cf.simulate(cf.Scenario(mesh, model, [crowd], rules, order=1, save_every=10))
    assert result.passed("gate", [30, 32]) == pytest.approx([0, 0.5])
    np.testing.assert_allclose(result.field(t=30)[41:60], 1, atol=1e-3)
    assert result.status == "empty"


def two_doors(**regions):
    curves = {
        "Exit_west": line([(0, 1), (0, 3)]),
        "EXIT_east": line([(12, 1), (12, 3)]),
        "gate": line([(2, 0), (2, 4)]),
    }
    return cf.load_mesh(cf.Plan(shapely.box(0, 0, 12, 4), curves, regions), 0.5)


@pytest.mark.parametrize("rules", [{"Exit_west": cf.Exit(open=(0, 2))}, {"gate": cf.Gate(open=(0, 0.5))}])
def test_people_turn_round_when_a_door_closes(rules):
    crowd = cf.Crowd(people=20, region=shapely.box(2, 0, 5, 4))
    result = cf.simulate(cf.Scenario(two_doors(), cf.Hughes(), [crowd], rules))
    assert result.status == "empty"
    assert result.passed("EXIT_east") > 16
    nearest = result.mesh.arrays.centroids[:, 0] < 3  # those further back already weigh the queue
    assert result.field("direction", 0)[0, nearest].max() < 0


def test_each_group_keeps_to_its_own_exit():
    crowds = [cf.Crowd(people=4, group="red"), cf.Crowd(people=6, group="blue")]
    rules = {"Exit_west": cf.Exit(group="red"), "EXIT_east": cf.Exit(group="blue")}
    result = cf.simulate(cf.Scenario(two_doors(), cf.Hughes(), crowds, rules))
    assert result.passed("Exit_west", group="blue") == result.passed("EXIT_east", group="red") == 0
    assert result.passed("Exit_west") == pytest.approx(4, abs=0.1)
    assert result.passed("gate") == pytest.approx(4 * 10 / 12 + 6 * 2 / 12, abs=0.1)  # both ways count


def test_exit_region_and_thin_wall():
    mesh = two_doors(exit_hatch=shapely.box(5, 1, 7, 3))
    rules = {"EXIT_east": cf.Wall(), "gate": cf.Wall()}
    result = cf.simulate(cf.Scenario(mesh, cf.Hughes(), [cf.Crowd(density=1)], rules, until=60))
    assert [result.passed(name) for name in ("exit_hatch", "Exit_west", "gate")] == pytest.approx([36, 8, 0])


@pytest.mark.parametrize("order", [1, 2])
def test_a_stair_takes_its_length_over_its_speed(order):
    plan = cf.Plan(
        shapely.box(0, 0, 16, 1), {"exit": line([(16, 0), (16, 1)])}, {"stair": shapely.box(4, 0, 14, 1)}
    )
    model, crowd = cf.Hughes(route=cf.Shortest(0)), cf.Crowd(people=0.01, region=shapely.box(0, 0, 2, 1))
    scenario = cf.Scenario(plan, model, [crowd], {"stair": cf.SpeedFactor(0.5)}, size=0.25, order=order)
    assert cf.simulate(scenario).time_to_clear(0.5) == pytest.approx(5 / 1.34 + 10 / 0.67, rel=0.01)


def test_one_small_cell_does_not_set_the_step():
    def step(**points):
        mesh = cf.interval(0, 10, 200, points=points)
        return cf.Run(
            cf.Scenario(mesh, cf.Hughes(), [cf.Crowd(people=1)], {"right": cf.Exit()})
        ).solver.prepare(0)

    assert step(a=5.024, b=5.026) > 0.5 * 0.002 / 1.34  # half of what walking across it allows
