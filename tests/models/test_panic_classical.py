"""Godunov's flux for several humps, on any mesh and route."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import box, fitted_order, l1_error, random_density, random_room

import crowdfv as cf
from crowdfv.domain.site import Site
from crowdfv.fipy_access import CellVariable

import fipy  # isort: skip

QUARTIC = cf.Quartic(speed=1.3)
WAVY = cf.Diagram.from_speed(lambda r: (1 - r / 3) * (1 + 0.6 * np.cos(6 * r)), 3)  # no standstill between
ROUTES = [cf.Quickest(), cf.Shortest(0), cf.Shortest(3), cf.Direction(lambda x, y: (y - 2, 3 - x))]


def classical(diagram=QUARTIC, route=None):
    return cf.ColomboRosini(nonclassical=False, diagram=diagram, route=route)


@pytest.mark.parametrize(("diagram", "tolerance"), [(QUARTIC, 1e-6), (WAVY, 1e-3)])
def test_the_flux_is_godunovs_by_its_definition(diagram, tolerance):
    """Where the flux falls below an earlier valley, Godunov's has a corner, which the table rounds off."""
    density = np.random.default_rng(0).uniform(0, 3, (1, 300))
    site = Site(cf.interval(0, 1, 300))
    operator, flux = cf.GodunovTerm(diagram, cf.Direction(1)).operator(site), np.zeros((1, 301))
    operator.prepare(0, density)
    operator.fill_flux(density, flux)
    u, v = density[0, site.arrays.left[:299]], density[0, site.arrays.right[:299]]
    between = diagram.flux(np.linspace(u, v, 2001))
    expected = np.where(u < v, between.min(axis=0), between.max(axis=0))
    np.testing.assert_allclose(flux[0, :299], expected, atol=tolerance)


@pytest.mark.parametrize("order", [1, 2])
def test_with_one_hump_it_is_hughes(order):
    crowds = [cf.Crowd(density=random_density(g, 2.7), group=f"g{g}") for g in range(2)]
    rules = {"left": cf.Inflow(rate=1, group="g0"), "exit": cf.Exit(capacity=0.5)}
    scenario = cf.Scenario(random_room(3), cf.Hughes(), crowds, rules, until=2, order=order)
    ours = cf.simulate(scenario.replace(model=classical(cf.Weidmann())))
    np.testing.assert_allclose(ours.field(group="g1"), cf.simulate(scenario).field(group="g1"), atol=1e-6)


@pytest.mark.parametrize(
    ("diagram", "left", "right"), [(QUARTIC, 0.2, 2.9), (QUARTIC, 3, 0), (WAVY, 0.1, 2.8)]
)
def test_converges_in_1d(diagram, left, right):
    exact, cells = cf.RiemannSolution(diagram, left, right), np.array([50, 200, 800])
    until = 0.35 / max(abs(speed) for wave in exact.waves for speed in wave[3:])
    results = [cf.simulate(exact.scenario(count, until)) for count in cells]
    errors = [l1_error(result.mesh, result.field(), lambda x: exact(x, until)) for result in results]
    assert fitted_order(1 / cells, errors) > 0.5  # what is proven for monotone schemes
    assert results[-1].imbalance < 1e-12


def test_converges_on_triangles():
    exact, sizes, errors = cf.RiemannSolution(QUARTIC, 2.9, 0.2, at=2), [0.2, 0.1, 0.05], []
    crowds = [cf.Crowd(density=0.2), cf.Crowd(density=2.7, region=shapely.box(0, 0, 2, 1))]
    for size in sizes:
        mesh, model = box(4, 1, size), classical(route=cf.Direction((1, 0)))
        result = cf.simulate(cf.Scenario(mesh, model, crowds, {"left": cf.Inflow(density=2.9)}, until=1.5))
        errors.append(l1_error(mesh, result.field(), lambda x, y: exact(x, 1.5)))
    assert fitted_order(sizes, errors) > 0.5


@given(
    st.integers(0, 10_000),
    st.sampled_from([(QUARTIC, 2), (QUARTIC, 3), (WAVY, 3)]),
    st.sampled_from(ROUTES),
    st.sampled_from([1, 2]),
)
def test_nobody_is_lost_and_a_calm_crowd_stays_calm(seed, case, route, order):
    diagram, top = case
    rules = {"left": cf.Inflow(density=top, open=(1, 3)), "exit": cf.Exit(capacity=0.2, open=(2, 9))}

    def in_bounds(run):
        assert 0 <= run.solver.density.min() <= run.solver.density.max() <= top

    crowd = cf.Crowd(density=random_density(seed, top))
    scenario = cf.Scenario(random_room(seed), classical(diagram, route), crowd, rules, until=4, order=order)
    assert cf.simulate(scenario, callbacks=[in_bounds]).imbalance < 1e-12


def test_an_inflow_brings_its_rate_and_never_presses_a_jam_into_panic():
    scenario = cf.Scenario(cf.interval(0, 1, 20), classical(), [], {"left": cf.Inflow(rate=0.05)}, until=200)
    result = cf.simulate(scenario)
    assert result.passed("left", 10) == pytest.approx(0.5, rel=1e-12)
    assert 1.95 < result.field().max() <= 2


def test_a_slow_region_lowers_the_capacity():
    mesh = cf.load_mesh(
        cf.Plan(
            shapely.box(0, 0, 4, 1),
            {"left": shapely.LineString([(0, 0), (0, 1)]), "exit": shapely.LineString([(4, 0), (4, 1)])},
            {"stair": shapely.box(2, 0, 4, 1)},
        ),
        0.25,
        cells="grid",
    )
    rules = {"left": cf.Inflow(density=1), "stair": cf.SpeedFactor(0.5)}
    result = cf.simulate(cf.Scenario(mesh, classical(route=cf.Direction((1, 0))), [], rules, until=100))
    flow = (result.passed("exit") - result.passed("exit", 90)) / 10
    assert flow == pytest.approx(0.5 * QUARTIC.capacity, rel=0.01)


def test_godunov_term_in_fipy_equals_simulate():
    mesh, crowd = random_room(2), cf.Crowd(density=random_density(2, 3))
    result = cf.simulate(cf.Scenario(mesh, classical(), crowd, until=20 / 256, dt=1 / 256))
    rho = CellVariable(mesh=mesh, value=result.field(t=0), hasOld=True)
    equation = fipy.TransientTerm() + cf.GodunovTerm(QUARTIC, cf.Quickest())
    for _ in range(20):
        rho.updateOld()
        equation.solve(rho, dt=1 / 256)
    np.testing.assert_allclose(rho.value, result.field(), atol=1e-12, rtol=0)


def test_crush_example(example):
    """While the queue stands in front of it, the door passes the calm crowd's capacity."""
    result = example("panic/crush", size=0.6)
    assert result.passed("exit", 60) == pytest.approx(60 * 2 * cf.Quartic(1.34, 5.4, 8).capacity, rel=0.01)
    assert result.status == "empty"
