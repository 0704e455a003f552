"""Against exact solutions of rho_t + (rho (1 - rho))_x = 0, and against the capacity of doors."""

import pytest
from support import (
    UNIT,
    box,
    emptying_block,
    emptying_block_clears,
    emptying_block_scenario,
    fitted_order,
    l1_error,
    smooth_wave_order,
)

import crowdfv as cf


@pytest.mark.parametrize("cells", ["triangles", "quads", "mixed"])
@pytest.mark.parametrize("order", [1, 2])
def test_shock_and_fan_converge_in_l1(cells, order):
    """Kuznetsov's rate for a monotone scheme on a solution with a shock is one half."""
    meshes = [box(10, 5, size, cells) for size in (0.4, 0.2, 0.1)]
    results = [cf.simulate(emptying_block_scenario(mesh, until=10, order=order)) for mesh in meshes]
    errors = [l1_error(r.mesh, r.field(), lambda x, y: emptying_block(x, 10)) for r in results]
    assert fitted_order([mesh.size for mesh in meshes], errors) > 0.5


@pytest.mark.parametrize("cells", ["triangles", "quads", "mixed"])
def test_time_to_clear_is_the_exact_one(cells):
    exact = emptying_block_clears(0.99)
    result = cf.simulate(emptying_block_scenario(box(10, 5, 0.1, cells), order=2))
    assert result.time_to_clear(0.99) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(("order", "least"), [(1, 0.9), (2, 1.7)])
@pytest.mark.parametrize("dimension", [1, 2])
def test_order_on_a_smooth_solution(dimension, order, least):
    assert smooth_wave_order(dimension, order) >= least


@pytest.mark.parametrize(
    ("room", "region", "low", "high"),
    [("door", None, 118.8, 121), ("neck", "start", 68, 80)],
)
def test_time_does_not_depend_on_the_mesh(room, region, low, high):
    """The door's capacity allows 118.8; `support.independent.evacuation` clears the neck in 74.7 to 76.9."""
    scenario = cf.Scenario(room, cf.Hughes(UNIT), [cf.Crowd(density=0.3, region=region)])
    times = [cf.simulate(scenario.replace(size=size)).time_to_clear(0.99) for size in (1, 0.5, 0.25)]
    assert low <= min(times) <= max(times) <= min(high, 1.03 * min(times))


def test_hall_time_does_not_depend_on_mesh_or_angle():
    """The narrowing's capacity gives a lower bound. The validation table goes down to size 0.125."""
    scenario = cf.Scenario("hall", cf.Hughes(), [cf.Crowd(people=300, region="start")])
    cases = [(0.5, 0), (0.5, 30), (0.25, 30)]
    times = [cf.simulate(scenario.replace(size=h, parameters={"angle": a})).evacuation_time for h, a in cases]
    assert 299.5 / (2.4 * cf.Weidmann().capacity) < min(times) <= max(times) < 1.03 * min(times)
