import fipy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import fitted_order, random_density, random_room
from support.congestion_cases import diffusion_order, unit_square

import crowdfv as cf
from crowdfv.numerics.fluxes.conservation import Conservation
from crowdfv.numerics.fluxes.diffusion import Diffusion, conductances


@pytest.mark.parametrize(("kind", "least"), [("triangles", 1.8), ("warped", 1), ("right", 1), ("quads", 1)])
def test_order_on_a_manufactured_solution(kind, least):
    assert diffusion_order(kind, [8, 16, 32])[0] >= least


@pytest.mark.parametrize("kind", ["triangles", "warped", "right", "quads"])
def test_the_explicit_flux_converges_to_a_decaying_cosine(kind):
    meshes, errors = [unit_square(kind, n) for n in (8, 16, 32)], []
    for mesh in meshes:
        diffusion, conservation = Diffusion(mesh.arrays), Conservation(mesh.arrays)
        start = np.cos(np.pi * mesh.arrays.centroids).prod(axis=1)
        values, steps = start[None].copy(), int(0.02 * diffusion.rate.max()) + 1
        for _ in range(steps):
            conservation.apply(values, diffusion.flux(values[0])[None], 0.02 / steps, values)
        errors.append(np.abs(values[0] - start * np.exp(-0.04 * np.pi**2)) @ mesh.arrays.volumes)
    assert fitted_order([mesh.size for mesh in meshes], errors) > 1.5


@given(st.integers(0, 10_000))
def test_an_explicit_step_makes_no_new_extremum(seed):
    arrays = random_room(seed).arrays
    diffusion, values = Diffusion(arrays), random_density(seed, 1)(*arrays.centroids.T)
    after = values - Conservation(arrays).divergence(diffusion.flux(values)[None])[0] / diffusion.rate.max()
    around = np.column_stack([values, values[arrays.neighbours]])
    assert np.all((after >= around.min(axis=1) - 1e-14) & (after <= around.max(axis=1) + 1e-14))
    assert conductances(arrays).min() > 0


@pytest.mark.parametrize("monotone", [False, True])
def test_a_step_loses_nobody_and_the_monotone_one_keeps_the_bounds(monotone):
    mesh = random_room(3)
    start = random_density(3, 1)(*mesh.arrays.centroids.T)
    var = fipy.CellVariable(mesh=mesh, value=start)
    (fipy.TransientTerm() == cf.NonlinearDiffusionTerm(lambda u: u**2, monotone=monotone)).solve(var, dt=0.1)
    assert var.value @ mesh.arrays.volumes == pytest.approx(start @ mesh.arrays.volumes, rel=1e-13)
    assert np.abs(var.value - start).max() > 0.05
    assert not monotone or 0 <= var.value.min() <= var.value.max() <= 1


@pytest.mark.parametrize("kind", [float, fipy.Variable, fipy.CellVariable, fipy.FaceVariable])
def test_it_equals_fipys_own_term_on_a_grid(kind):
    mesh, answers = fipy.Grid2D(nx=6, ny=4, dx=0.3, dy=0.2), []
    coefficient = kind(2.0) if kind in (float, fipy.Variable) else kind(mesh=mesh, value=2.0)
    for term in (cf.NonlinearDiffusionTerm, fipy.DiffusionTerm):
        var = fipy.CellVariable(mesh=mesh, value=mesh.x * mesh.y)
        var.constrain(1.0, mesh.facesLeft)
        var.faceGrad.constrain([[0.0], [0.5]], mesh.facesTop)
        (fipy.TransientTerm() == term(coefficient)).solve(var, dt=0.1)
        answers.append(var.value)
    assert answers[0] == pytest.approx(answers[1], rel=1e-9)


def test_an_inflow_holds_its_density_and_a_closed_gate_stops_diffusion():
    mesh = cf.interval(0, 1, 10, points={"gate": 0.5})
    var = fipy.CellVariable(mesh=mesh, value=0.0)
    rules = {"left": cf.Inflow(density=2), "gate": cf.Gate(open=(1e9, None))}
    (fipy.TransientTerm() == cf.NonlinearDiffusionTerm(1, rules)).solve(var, dt=1e8)
    assert var.value == pytest.approx([2] * 5 + [0] * 5)


@pytest.mark.parametrize("coefficient", [-1, np.nan, "one", (1, 2), lambda u: u - 1])
def test_a_bad_coefficient_is_refused(coefficient):
    var = fipy.CellVariable(mesh=cf.interval(0, 1, 5), value=0.0)
    with pytest.raises(cf.CrowdError, match="coefficient"):
        (fipy.TransientTerm() == cf.NonlinearDiffusionTerm(coefficient)).solve(var, dt=1)
