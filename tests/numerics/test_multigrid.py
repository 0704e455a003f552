"""Multigrid, which takes over from factorisation in a large jam, against SciPy and against that."""

import numpy as np
import pytest
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve
from support import box, random_density, random_room

import crowdfv as cf
from crowdfv.numerics.fluxes.diffusion import conductances
from crowdfv.numerics.solvers import multigrid, stiff_cells


@pytest.fixture
def always_multigrid(monkeypatch):
    """Lowers the sizes at which it starts and stops, so that small meshes have several levels."""

    def switch_on():
        monkeypatch.setattr(stiff_cells, "MANY", 0)
        monkeypatch.setattr(multigrid, "COARSEST", 20)

    return switch_on


def poisson(mesh, excess):
    arrays = mesh.arrays
    neighbours = arrays.neighbours.T.copy()
    weights = conductances(arrays)[arrays.cell_faces.T] * (neighbours != np.arange(arrays.cell_count))
    solver = multigrid.Multigrid(neighbours, weights)
    solver.update(weights, excess)
    rows = np.tile(np.arange(arrays.cell_count), arrays.slots)
    links = coo_array((weights.ravel(), (rows, neighbours.ravel())))
    return solver, (diags_array(excess + weights.sum(axis=0)) - links).tocsc()


@pytest.mark.parametrize("seed", range(6))
def test_it_solves_as_scipy_does_with_any_mix_of_jam_and_vacuum(seed, always_multigrid):
    always_multigrid()
    mesh, rng = random_room(seed, 40, 25), np.random.default_rng(seed)
    count = len(mesh.cells)
    excess = np.where(rng.random(count) < 0.05 * (seed % 2), 1e30, 10 ** rng.uniform(-6, -1, count))
    (solver, matrix), known = poisson(mesh, excess), rng.normal(size=count)
    found, accurate = solver.iterate(known, np.full(count, 1e-10), 0)
    assert accurate
    assert found == pytest.approx(spsolve(matrix, known), abs=1e-7)


def test_its_cycles_hardly_grow_with_the_mesh(always_multigrid, monkeypatch):
    """Plain conjugate gradients would need four times as many on a mesh four times as fine."""
    always_multigrid()
    cycles = []
    for size in (0.2, 0.05):
        mesh = box(10, 5, size)
        (solver, _), known = poisson(mesh, 1e-3 * mesh.arrays.volumes), np.sin(mesh.arrays.centroids[:, 0])
        cycles.append(0)

        def counted(residual, solve=solver.solve):
            cycles[-1] += 1
            return solve(residual)

        monkeypatch.setattr(solver, "solve", counted)
        assert solver.iterate(known, np.full(len(known), 1e-6), 0)[1]
    assert cycles[1] < 2 * cycles[0]


def jam(epsilon):
    crowd = cf.Crowd(density=lambda x, y: 0.95 * (x > 5), velocity=lambda x, y: (1 - 0.05 * x, 0 * y))
    return cf.Scenario(box(10, 5, 0.2), cf.DissipativeAwRascle(epsilon), crowd, {"exit": cf.Wall()}, until=1)


@pytest.mark.parametrize("epsilon", [1e-2, 1e-8])
def test_a_jam_beside_vacuum_is_the_factorised_one_within_newtons_tolerance(epsilon, always_multigrid):
    factorised = cf.simulate(jam(epsilon))
    always_multigrid()
    result = cf.simulate(jam(epsilon))
    assert 0 < np.abs(result.field() - factorised.field()).max() < 1e-4
    assert result.steps == factorised.steps
    assert result.imbalance < 1e-13
    assert 0 <= result.field().min() < result.field().max() < 1


def test_if_it_does_not_converge_the_matrix_is_factorised(always_multigrid, monkeypatch):
    factorised = cf.simulate(jam(1e-2))
    always_multigrid()
    monkeypatch.setattr(multigrid, "ITERATIONS", 1)
    assert cf.simulate(jam(1e-2)).field() == pytest.approx(factorised.field(), abs=1e-4)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, always_multigrid):
    always_multigrid()
    model, crowd = cf.DissipativeAwRascle(1e-3, route=cf.Quickest()), cf.Crowd(density=random_density(1, 0.9))
    scenario = cf.Scenario(random_room(5, 40, 9), model, crowd, until=2)
    cf.simulate(scenario, tmp_path / "run.h5", callbacks=[lambda run: run.t > 1 and run.stop()])
    assert np.array_equal(
        cf.resume(tmp_path / "run.h5", scenario=scenario).field(), cf.simulate(scenario).field()
    )
