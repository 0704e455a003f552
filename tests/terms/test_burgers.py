"""`BurgersTerm` and the other parts of the model, against exact solutions."""

import numpy as np
import pytest
from support import box, fitted_order, l1_error, random_room

import crowdfv as cf
from crowdfv import fipy_access  # noqa: F401  (imports FiPy without its warnings)
from crowdfv.domain.site import Site
from crowdfv.numerics.convolution.half_disc import HalfDisc
from crowdfv.numerics.fluxes.boost import slope_from_behind
from crowdfv.numerics.mesh.reconstruction import Stencil

import fipy  # isort: skip


def advanced(mesh, term, start, until):
    operator, t = term.operator(Site(mesh, term.boundaries)), 0.0
    values = np.array([start(*mesh.arrays.centroids.T)], float)
    while t < until:
        dt = min(0.9 * operator.prepare(t, values), until - t)
        operator.advance(values, dt)
        t += dt
    return values[0]


@pytest.mark.parametrize("order", [1, 2])
def test_order_on_a_smooth_wave_of_both_signs(order):
    def exact(x):
        u = np.sin(x)
        for _ in range(60):  # u = sin(x - u t) at t = 0.5, by fixed point
            u = np.sin(x - 0.5 * u)
        return u

    meshes = [cf.interval(0, 2 * np.pi, cells, periodic=True) for cells in (100, 200, 400)]
    term = cf.BurgersTerm(cf.Direction(1), order=order)
    errors = [l1_error(mesh, advanced(mesh, term, lambda x, y: np.sin(x), 0.5), exact) for mesh in meshes]
    assert fitted_order([mesh.size for mesh in meshes], errors) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("route", [cf.Shortest(), cf.Direction((1, 0))])
def test_a_fan_through_zero_and_two_shocks_on_triangles(route):
    def exact(x, y):
        return np.where(np.abs(x - 5) < 3, np.clip((x - 5) / 2, -1, 1), 0)

    mesh = box(10, 1, 0.1)
    values = advanced(mesh, cf.BurgersTerm(route, order=2), lambda x, y: np.sign(x - 5) * (abs(x - 5) < 2), 2)
    assert l1_error(mesh, values, exact) < 2 * mesh.size  # each unit shock is smeared over under a cell
    assert np.abs(values).max() <= 1 + 1e-6


def test_through_fipy_waves_leave_at_a_closed_gate_and_never_cross_it():
    mesh = cf.interval(0, 10, 100, points={"gate": 5})
    x = mesh.arrays.centroids[:, 0]
    u = fipy.CellVariable(mesh=mesh, value=np.where(x < 5, 1.0, -0.5), hasOld=True)
    equation = fipy.TransientTerm() + cf.BurgersTerm(cf.Direction(1), {"gate": cf.Gate(open=[])})
    for _ in range(10):
        u.updateOld()
        equation.solve(u, dt=0.05)
    np.testing.assert_allclose(u.value[[49, 50]], [1, -0.5])
    assert 0.1 * u.value[:50].sum() == pytest.approx(5 - 0.5 * 1 / 2)
    assert 0.1 * u.value[50:].sum() == pytest.approx(-2.5 + 0.5 * 0.25 / 2)


def test_a_route_that_needs_a_crowd_is_refused():
    with pytest.raises(cf.CrowdError, match="Give Shortest"):
        cf.BurgersTerm(cf.Quickest())


def test_a_fipy_variable_sets_the_maximal_density_and_is_read_anew():
    mesh, diagram = cf.interval(0, 2, 2), cf.Triangular(0.5, 0.5, 1)
    rho, tau = fipy.CellVariable(mesh=mesh, value=1.0, hasOld=True), fipy.CellVariable(mesh=mesh, value=1.0)
    equation = fipy.TransientTerm() + cf.SendingReceivingTerm(diagram, cf.Direction(1), max_density=tau)
    equation.solve(rho, dt=0.5)
    np.testing.assert_allclose(rho.value, 1)
    tau.value = [1, 1.5]
    equation.solve(rho, dt=0.5)
    np.testing.assert_allclose(rho.value, [0.875, 1.125])  # f(1, 1.5) = 0.25
    tau.value = 0.9
    with pytest.raises(cf.CrowdError, match="none below the diagram's 1"):
        equation.solve(rho, dt=0.5)


def mean_ahead(arrays, radius, direction, values):
    ahead = HalfDisc(arrays, radius, np.ones(arrays.cell_count, bool))
    ahead.face(np.tile(np.array(direction, float), (arrays.cell_count, 1)))
    return ahead.mean(values, np.empty_like(values))


@pytest.mark.parametrize("radius", [0.4, 0.8, 2.0])  # cells alone, a few to a patch, and many
def test_the_mean_of_a_linear_field_is_its_value_at_the_half_discs_centroid(radius):
    arrays = box(10, 5, 0.2).arrays
    along, clear = arrays.centroids @ [0.8, 0.6], np.all(np.abs(arrays.centroids - [5, 2.5]) < [2, 0.3], 1)
    offsets = (mean_ahead(arrays, radius, [0.8, 0.6], along) - along)[clear] / (4 * radius / (3 * np.pi))
    assert offsets.mean() == pytest.approx(1, abs=0.015)
    assert offsets.std() < 0.03
    np.testing.assert_allclose(mean_ahead(arrays, radius, [0, 1], along**0), 1, rtol=1e-14)


@pytest.mark.parametrize("cells", [50, 1000])
def test_the_mean_ahead_wraps_round_a_ring(cells):
    arrays = cf.interval(0, 2 * np.pi, cells, periodic=True).arrays
    x = arrays.centroids[:, 0]
    np.testing.assert_allclose(mean_ahead(arrays, 1, [1, 0], np.cos(x)), np.sin(x + 1) - np.sin(x), atol=3e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_slope_from_behind_is_exact_for_a_linear_field(seed):
    arrays = random_room(seed).arrays
    stencil, values = Stencil(arrays), arrays.centroids @ [2.0, -3.0]
    weights = slope_from_behind(stencil, np.tile([0.6, 0.8], (arrays.cell_count, 1)))
    slopes = (weights * (values[stencil.neighbours] - values[:, None])).sum(axis=1)
    at_walls = arrays.left[arrays.inner :]
    np.testing.assert_allclose(np.delete(slopes, at_walls), 2 * 0.6 - 3 * 0.8)
