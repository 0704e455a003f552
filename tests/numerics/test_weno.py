"""`order=5` on grids."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import UNIT, box, emptying_block, emptying_block_scenario, fitted_order, l1_error, random_density
from support.nonlocal_cases import grid_torus, weno_error

import crowdfv as cf


@pytest.mark.parametrize("mesh", [grid_torus, lambda cells: cf.interval(0, 1, cells, periodic=True)])
def test_fifth_order_on_a_smooth_wave(mesh):
    counts = np.array([16, 32, 64])
    assert fitted_order(1 / counts, [weno_error(mesh(count)) for count in counts]) > 4.5


def test_a_shock_and_a_fan_are_sharper_than_at_first_order():
    mesh = box(10, 5, 0.25, "grid")
    results = [cf.simulate(emptying_block_scenario(mesh, until=4, order=order)) for order in (1, 5)]
    first, fifth = (l1_error(mesh, result.field(), lambda x, y: emptying_block(x, 4)) for result in results)
    assert fifth < 0.6 * first


@pytest.fixture(scope="module")
def obstacles():
    floor = shapely.box(0, 0, 6, 3) - shapely.box(1, 1, 2, 2.75) - shapely.Point(4.5, 1.5).buffer(0.5)
    lines = {"exit": [(6, 1), (6, 2)], "left": [(0, 0), (0, 3)], "gate": [(3, 0), (3, 3)]}
    curves = {name: shapely.LineString(ends) for name, ends in lines.items()}
    return cf.load_mesh(cf.Plan(floor, curves, {"stair": shapely.box(3.25, 0, 3.75, 3)}), 0.25, cells="grid")


@settings(max_examples=10)
@given(
    seed=st.integers(0, 999),
    route=st.sampled_from([cf.Quickest(), cf.Shortest(0), cf.Direction((1, -1))]),
    diagram=st.sampled_from([UNIT, cf.Weidmann(), cf.Triangular(1, 1, 3)]),
    groups=st.sampled_from(["a", "ab"]),
)
def test_bounds_and_head_count_hold_among_obstacles(obstacles, seed, route, diagram, groups):
    most = diagram.max_density
    crowds = [cf.Crowd(density=random_density(seed, most / len(groups)), group=group) for group in groups]
    rules = {
        "exit": cf.Exit(capacity=0.1),
        "left": cf.Inflow(density=most / 2, group="a"),
        "gate": cf.Gate(open=(0.5, None)),
        "stair": cf.SpeedFactor(0.5),
    }

    def check(run):
        assert run.solver.density.min() >= -1e-14
        assert run.solver.density.sum(axis=0).max() <= most + 1e-12

    scenario = cf.Scenario(obstacles, cf.Hughes(diagram, route), crowds, rules, until=1, order=5, cfl=1)
    result = cf.simulate(scenario.replace(save_every=1), callbacks=[check])
    assert result.imbalance < 1e-12
    assert result.passed("gate", 0.5) == 0
    assert result.passed("exit") <= 0.1 + 1e-12


def test_a_room_empties_at_its_doors_capacity():
    mesh = cf.load_mesh("door", 0.25, {"side": 3}, "grid")
    result = cf.simulate(cf.Scenario(mesh, cf.Hughes(UNIT), [cf.Crowd(density=0.6)], order=5))
    assert result.time_to_clear(0.9) == pytest.approx(0.9 * 5.4 / 0.25, rel=0.02)


@pytest.mark.parametrize("model", [cf.Hughes(), cf.Nonlocal()])
@pytest.mark.parametrize("cells", ["triangles", "mixed"])
def test_other_meshes_are_refused(model, cells):
    with pytest.raises(cf.CrowdError, match='cells="grid"'):
        cf.Run(cf.Scenario(box(6, 5, 0.4, cells), model, [cf.Crowd(people=1)], order=5))


def test_terms_without_a_fifth_order_refuse_it():
    with pytest.raises(cf.CrowdError, match="no scheme of order 5"):
        cf.GodunovTerm(UNIT, cf.Shortest(), order=5)
    with pytest.raises(cf.CrowdError, match="no scheme of order 5"):
        cf.SendingReceivingTerm(UNIT, cf.Shortest(), max_density=np.ones(3), order=5)
