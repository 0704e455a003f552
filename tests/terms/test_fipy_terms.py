"""The terms through FiPy's own `solve`, against `simulate` and against FiPy's stock terms."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from support import UNIT, box, fitted_order, l1_error, random_density, random_room

import crowdfv as cf
from crowdfv import fipy_access  # noqa: F401  (imports FiPy without its warnings)

import fipy  # isort: skip

DT = 0.004


def variable(mesh):
    return fipy.CellVariable(mesh=mesh, value=random_density(3, 0.9)(*mesh.cellCenters.value), hasOld=True)


def stepped(equation_for, steps=5, dt=DT, mesh=None, **options):
    rho = variable(mesh or random_room(1))
    equation = equation_for(rho)
    for _ in range(steps):
        rho.updateOld()
        equation.solve(rho, dt=dt, **options)
    return rho.value.copy()


def walking(**options):
    return cf.SendingReceivingTerm(UNIT, cf.Quickest(), **options)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("route", [cf.Shortest(), cf.Quickest(refresh=0.05), cf.Direction((1, 1))])
def test_fipy_equals_simulate(route, order):
    mesh, rules, dt = random_room(2), {"exit": cf.Exit(open=(0.125, 9), capacity=0.05)}, 1 / 256
    crowd = cf.Crowd(density=random_density(2, 1))
    result = cf.simulate(
        cf.Scenario(mesh, cf.Hughes(UNIT, route), [crowd], rules, until=60 * dt, dt=dt, order=order)
    )
    rho = fipy.CellVariable(mesh=mesh, value=result.field(t=0), hasOld=True)
    equation = fipy.TransientTerm() + cf.SendingReceivingTerm(UNIT, route, rules, order=order)
    for _ in range(60):
        rho.updateOld()
        equation.solve(rho, dt=dt)
    assert result.steps == 60
    assert result.passed("exit") > 0
    np.testing.assert_allclose(rho.value, result.field(), atol=1e-12, rtol=0)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "form",
    [
        lambda term, rho: fipy.TransientTerm() == -term(),
        lambda term, rho: -term() == fipy.TransientTerm(),
        lambda term, rho: fipy.TransientTerm(2.0) + 2 * term(),
        lambda term, rho: fipy.TransientTerm(0.5) + np.float64(0.5) * term(),
        lambda term, rho: 3 * (fipy.TransientTerm(0.25) + term().copy() / 4),
        lambda term, rho: fipy.TransientTerm(var=rho) + term(var=rho),
    ],
)
def test_algebra(form, order):
    def term(**options):
        return walking(order=order, **options)

    plain = stepped(lambda rho: fipy.TransientTerm() + term())
    np.testing.assert_allclose(stepped(lambda rho: form(term, rho)), plain, atol=1e-13)


def test_sweeps_do_not_advance_the_clock():
    rules = {"exit": cf.Exit(open=(2.5 * DT, 9))}
    rho, equation = variable(random_room(1)), fipy.TransientTerm() + walking(boundaries=rules)
    for _ in range(5):
        rho.updateOld()
        residuals = [equation.sweep(rho, dt=DT) for _ in range(3)]
    assert residuals[-1] < 1e-10 < residuals[0]
    np.testing.assert_allclose(
        rho.value, stepped(lambda _: fipy.TransientTerm() + walking(boundaries=rules)), atol=1e-13
    )


@pytest.mark.parametrize("dt", [DT, 1e-9])
def test_coupled_equations_and_very_small_steps(dt):
    """FiPy's default solver would skip the smaller step altogether."""
    mesh = random_room(1)
    a, b = variable(mesh), variable(mesh)
    ((fipy.TransientTerm(var=a) + walking(var=a)) & (fipy.TransientTerm(var=b) + 0.5 * walking(var=b))).solve(
        dt=dt
    )
    start = variable(mesh).value
    rate = (stepped(lambda _: fipy.TransientTerm() + walking(), steps=1) - start) / DT
    alone = stepped(lambda _: fipy.TransientTerm() + walking(), steps=1, dt=dt)
    for values, scale in [(alone, 1), (a.value, 1), (b.value, 0.5)]:
        np.testing.assert_allclose((values - start) / dt, scale * rate, atol=1e-5)


def test_mix_with_diffusion_is_an_explicit_step_then_an_implicit_one():
    mesh = random_room(1)
    rho = fipy.CellVariable(mesh=mesh, value=stepped(lambda _: fipy.TransientTerm() + walking(), steps=1))
    (fipy.TransientTerm() == fipy.DiffusionTerm(0.3)).solve(
        rho, dt=DT, solver=fipy.LinearLUSolver(criterion="initial")
    )
    mixed = stepped(lambda _: fipy.TransientTerm() + walking() == fipy.DiffusionTerm(0.3), steps=1)
    np.testing.assert_allclose(mixed, rho.value, atol=1e-12)


@pytest.mark.parametrize(
    "mesh", [random_room(4), fipy.Grid2D(nx=6, ny=5, dx=0.5, dy=0.4)], ids=["ours", "stock"]
)
@pytest.mark.parametrize("kind", [tuple, fipy.FaceVariable, fipy.CellVariable, fipy.Variable])
def test_upwind_equals_fipys_explicit_upwind(mesh, kind):
    place = {"mesh": mesh, "rank": 1} if kind in (fipy.FaceVariable, fipy.CellVariable) else {}
    velocity = (1.0, -0.5) if kind is tuple else kind(value=(1.0, -0.5), **place)
    exact = fipy.LinearLUSolver(criterion="initial")
    stock = stepped(
        lambda _: fipy.TransientTerm() + fipy.ExplicitUpwindConvectionTerm((1.0, -0.5)),
        mesh=mesh,
        solver=exact,
    )
    ours = stepped(
        lambda _: (
            fipy.TransientTerm()
            + cf.UpwindTerm(velocity, {"exit": cf.Wall()} if "exit" in getattr(mesh, "curves", ()) else None)
        ),
        mesh=mesh,
    )
    np.testing.assert_allclose(ours, stock, atol=1e-12)


def test_second_order_upwind_carries_a_wave_round_a_ring():
    errors = []
    for cells in (20, 40, 80):
        mesh, term = cf.interval(0, 1, cells, periodic=True), cf.UpwindTerm(1.0, order=2)
        rho = fipy.CellVariable(mesh=mesh, value=2 + np.sin(2 * np.pi * mesh.x.value))
        assert term.stable_step(rho) == pytest.approx(0.5 / cells)
        for _ in range(cells):
            (fipy.TransientTerm() + term).solve(rho, dt=0.4 / cells)
        errors.append(l1_error(mesh, rho.value, lambda x: 2 + np.sin(2 * np.pi * (x - 0.4))))
    assert fitted_order([4, 2, 1], errors) > 1.7


def test_unstable_step_and_integer_variable_are_refused():
    with pytest.raises(cf.CrowdError, match="unstable"):
        stepped(lambda _: fipy.TransientTerm() + walking(), dt=1.0)
    with pytest.raises(cf.CrowdError, match="floats"):
        walking().stable_step(fipy.CellVariable(mesh=random_room(1), value=0))


@pytest.mark.parametrize("cells", ["triangles", "quads", "mixed"])
def test_mesh_is_a_sound_fipy_mesh(cells):
    """A 10 x 5 rectangle: its area, its centroid, and the divergence theorem."""
    mesh = pickle.loads(pickle.dumps(box(10, 5, 0.4, cells)))
    assert mesh.cellVolumes @ mesh.cellCenters.value.T == pytest.approx([250, 125])
    np.testing.assert_allclose(fipy.FaceVariable(mesh=mesh, value=mesh.faceCenters, rank=1).divergence, 2)
    np.testing.assert_allclose(mesh.faceCenters.value[0, mesh.physicalFaces["exit"].value], 10)


def test_importing_fipy_leaves_the_command_line_alone():
    script = "import crowdfv, sys; crowdfv.Hughes; print(sys.argv[1:])"
    done = subprocess.run(
        [sys.executable, "-Werror", "-c", script, "--cache-dir"], capture_output=True, text=True
    )
    assert done.stdout.strip() == "['--cache-dir']", done.stderr
