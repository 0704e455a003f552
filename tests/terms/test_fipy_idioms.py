"""Our terms, written as FiPy's users write them. Expected values are exact, or those of FiPy's own terms."""

import numpy as np
import pytest
from support import UNIT, box, fitted_order

import crowdfv as cf
from crowdfv import fipy_access  # noqa: F401  (imports FiPy without its warnings)

import fipy  # isort: skip

pytestmark = pytest.mark.filterwarnings("error::crowdfv.CrowdWarning")

GRID = fipy.Grid2D(dx=np.linspace(0.1, 0.2, 7), dy=np.linspace(0.2, 0.1, 5))
EVEN = fipy.Grid2D(nx=7, ny=5, dx=0.2, dy=0.15)


def bump(mesh, **options):
    return fipy.CellVariable(mesh=mesh, value=0.8 * np.exp(-4 * (mesh.x.value - 0.5) ** 2), **options)


def stepped(equation, var, steps=3, dt=0.01, **options):
    for _ in range(steps):
        if var.old is not var:
            var.updateOld()
        equation.solve(var, dt=dt, solver=fipy.LinearLUSolver(criterion="initial"), **options)
    return var.value.copy()


def people(var):
    return var.value @ var.mesh.cellVolumes


@pytest.mark.parametrize(
    "form",
    [
        lambda term: fipy.TransientTerm() == term,
        lambda term: fipy.TransientTerm(-1.0) + term,
        lambda term: fipy.TransientTerm(2.0) - 3 * term,
        lambda term: fipy.TransientTerm() == fipy.DiffusionTerm(0.0) + term,
    ],
)
def test_a_negative_factor_turns_the_velocity_round(form):
    ours = stepped(form(cf.UpwindTerm((1.0, -0.5))), bump(GRID))
    stock = stepped(form(fipy.ExplicitUpwindConvectionTerm((1.0, -0.5))), bump(GRID))
    np.testing.assert_allclose(ours, stock, atol=1e-12)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "make",
    [
        lambda route, order: cf.SendingReceivingTerm(UNIT, route, order=order),
        lambda route, order: cf.GodunovTerm(cf.Quartic(1.0), route, order=order),
        lambda route, order: cf.BurgersTerm(route, order=order),
    ],
)
def test_a_negative_factor_turns_a_direction_round(make, order):
    right = stepped(fipy.TransientTerm() == make(cf.Direction(lambda x, y: (1, y)), order), bump(GRID))
    left = stepped(fipy.TransientTerm() + make(cf.Direction(lambda x, y: (-1, -y)), order), bump(GRID))
    np.testing.assert_allclose(right, left, atol=1e-13)


@pytest.mark.parametrize(
    "term",
    [
        cf.SendingReceivingTerm(UNIT, cf.Shortest(), {"right": cf.Exit()}),
        cf.SendingReceivingTerm(UNIT, cf.Direction((1, 0), sidestep=1)),
        cf.NonlocalTerm(UNIT, cf.Direction((1, 0)), cf.Bump(0.5), 0.5),
    ],
)
def test_a_flux_with_no_reverse_is_refused_on_the_right(term):
    with pytest.raises(cf.CrowdError, match="opposite sign"):
        stepped(fipy.TransientTerm() == term, bump(GRID), dt=1e-4)


def test_the_stable_step_holds_for_any_factor_and_side():
    var, term = bump(EVEN), cf.UpwindTerm(lambda x, y: (0.7 - x, 0.375 - y))
    assert (4 * term).stable_step(var) == pytest.approx(term.stable_step(var) / 4)
    equation = fipy.TransientTerm() == term  # the flow now diverges
    assert stepped(equation, var, 20, term.stable_step(var)).min() >= 0


def test_explicit_terms_that_are_unstable_together_are_warned_of():
    var, term = bump(EVEN), cf.UpwindTerm((1.0, 0.0))
    with pytest.warns(cf.CrowdWarning, match="their sum"):
        stepped(fipy.TransientTerm() + term + cf.UpwindTerm((0.0, 1.0)), var, 1, 0.7 * term.stable_step(var))


def held(mesh):
    var = fipy.CellVariable(mesh=mesh, value=0.0)
    var.constrain(1 + mesh.faceCenters[1], mesh.facesLeft)
    var.faceGrad.constrain([[0.5], [0.0]], mesh.facesRight)
    return var


@pytest.mark.parametrize(
    "form",
    [
        lambda convection, diffusion: convection((2.0, 0.5)) == diffusion(0.3),
        lambda convection, diffusion: diffusion(3.0) + convection((2.0, 0.5)) + 1.0,
        lambda convection, diffusion: diffusion(0.3) == convection((2.0, 0.0)) + fipy.ImplicitSourceTerm(2.0),
    ],
)
@pytest.mark.parametrize("convection", [cf.UpwindTerm, fipy.UpwindConvectionTerm])
def test_steady_equations_equal_fipys(form, convection):
    stock = stepped(form(fipy.UpwindConvectionTerm, fipy.DiffusionTerm), held(EVEN), 1, None)
    ours = stepped(form(convection, cf.NonlinearDiffusionTerm), held(EVEN), 1, None)
    np.testing.assert_allclose(ours, stock, atol=1e-9)


def test_fipys_exponential_scheme_is_exact_beside_our_diffusion():
    mesh = fipy.Grid1D(nx=10, dx=0.1)
    var = fipy.CellVariable(mesh=mesh, value=0.0)
    var.constrain(0.0, mesh.facesLeft)
    var.constrain(1.0, mesh.facesRight)
    (cf.NonlinearDiffusionTerm(1.0) + fipy.ExponentialConvectionTerm((20.0,))).solve(var)
    np.testing.assert_allclose(var.value, np.expm1(-20 * mesh.x.value) / np.expm1(-20), atol=1e-10)


def test_a_steady_nonlinear_flux_is_loud():
    for term in (cf.SendingReceivingTerm(UNIT, cf.Direction((1, 0))), cf.UpwindTerm((1.0, 0.0), order=2)):
        with pytest.raises(cf.CrowdError, match=r"TransientTerm|sweep"):
            (term == cf.NonlinearDiffusionTerm()).solve(bump(EVEN))
        with pytest.warns(cf.CrowdWarning, match="no TransientTerm"):
            (term + fipy.ImplicitSourceTerm(1.0)).solve(bump(EVEN), dt=1.0)


def test_sweeps_find_a_steady_state_at_second_order():
    errors = []
    for cells in (20, 40, 80):
        mesh = fipy.Grid1D(nx=cells, dx=1 / cells)
        var = fipy.CellVariable(mesh=mesh, value=0.0)
        var.constrain(1.0, mesh.facesLeft)
        equation = cf.UpwindTerm(1.0, {"right": cf.Exit()}, order=2) + fipy.ImplicitSourceTerm(1.0)
        for _ in range(40):
            equation.sweep(var)
        errors.append(np.abs(var.value - np.exp(-mesh.x.value)).mean())
    assert fitted_order([4, 2, 1], errors) > 1.8


def test_boundary_conditions_equal_fipys():
    def run(convection, diffusion):
        conditions = fipy.FixedValue(EVEN.facesLeft, EVEN.faceCenters[1]), fipy.FixedFlux(EVEN.facesTop, 0.3)
        equation = fipy.TransientTerm() + convection((1.0, 0.0)) == diffusion(0.4)
        return stepped(equation, bump(EVEN), boundaryConditions=conditions)

    stock = run(fipy.ExplicitUpwindConvectionTerm, fipy.DiffusionTerm)
    np.testing.assert_allclose(run(cf.UpwindTerm, cf.NonlinearDiffusionTerm), stock, atol=1e-12)


def test_a_constraint_that_a_crowd_would_not_obey_is_loud():
    fixed = fipy.FixedValue(EVEN.facesLeft, 0.2)
    walking = cf.SendingReceivingTerm(UNIT, cf.Direction((1, 0)))
    with pytest.warns(cf.CrowdWarning, match="Inflow"):
        stepped(fipy.TransientTerm() + walking, bump(EVEN), boundaryConditions=fixed)
    with pytest.raises(cf.CrowdError, match="Inflow"):
        stepped(fipy.TransientTerm() == cf.CongestionDiffusionTerm(0.1), bump(EVEN), boundaryConditions=fixed)


@pytest.mark.parametrize(
    "velocity",
    [
        ((1.0,), (-0.5,)),
        np.array([1.0, -0.5]),
        fipy.Variable(((1.0,), (-0.5,))),
        fipy.Variable(2.0) * np.array([0.5, -0.25]),
        GRID.faceCenters.value[::-1],
        GRID.faceCenters[1] * ((1.0,), (-0.5,)),
        fipy.CellVariable(mesh=GRID, rank=1, value=GRID.cellCenters.value**2),
    ],
)
def test_every_shape_of_velocity_equals_fipys(velocity):
    stock = velocity
    if np.shape(velocity)[-1] == GRID.numberOfFaces and isinstance(velocity, np.ndarray):
        stock = fipy.FaceVariable(mesh=GRID, rank=1, value=velocity)
    np.testing.assert_allclose(
        stepped(fipy.TransientTerm() + cf.UpwindTerm(velocity), bump(GRID)),
        stepped(fipy.TransientTerm() + fipy.ExplicitUpwindConvectionTerm(stock), bump(GRID)),
        atol=1e-12,
    )


@pytest.mark.parametrize(
    "coefficient",
    [
        (0.3,),
        [fipy.Variable(0.3)],
        [((0.3, 0.0), (0.0, 0.1))],
        fipy.Variable(((0.3, 0.0), (0.0, 0.1))),
        0.1 + GRID.x,
        [GRID.faceCenters[0]],
        fipy.FaceVariable(mesh=GRID, rank=1, value=GRID.faceCenters.value),
    ],
)
def test_every_shape_of_diffusion_coefficient_equals_fipys(coefficient):
    np.testing.assert_allclose(
        stepped(fipy.TransientTerm() == cf.NonlinearDiffusionTerm(coefficient), bump(GRID)),
        stepped(fipy.TransientTerm() == fipy.DiffusionTerm(coefficient), bump(GRID)),
        atol=1e-10,
    )


def test_a_full_tensor_converges_on_triangles():
    """`div(D grad(u)) = 2 (1 - 0.6 * 1.5 + 0.5 * 1)` for this parabola."""

    def exact(x, y):
        return x**2 - 1.5 * x * y + y**2

    errors, sizes = [], (0.2, 0.1, 0.05)
    for size in sizes:
        mesh = box(1, 1, size)
        var = fipy.CellVariable(mesh=mesh, value=0.0)
        var.constrain(exact(*mesh.faceCenters.value), mesh.exteriorFaces)
        (cf.NonlinearDiffusionTerm([((1, 0.6), (0.6, 0.5))]) == 1.2).solve(var)
        errors.append(np.abs(var.value - exact(*mesh.cellCenters.value)) @ mesh.cellVolumes)
    assert fitted_order(sizes, errors) > 1.6


@pytest.mark.parametrize("coefficient", [(1.0, 1.0), [((1, 2), (2, 1))], fipy.Grid2D(nx=7, ny=5).x])
def test_a_coefficient_with_no_meaning_here_is_refused(coefficient):
    with pytest.raises(cf.CrowdError, match="coefficient"):
        stepped(fipy.TransientTerm() == cf.NonlinearDiffusionTerm(coefficient), bump(EVEN))


RIGHT = cf.Direction((1, 0))
WITH_A_PARAMETER = {
    "speed": lambda p: cf.SendingReceivingTerm(cf.Greenshields(p, 1), RIGHT),
    "speed function": lambda p: cf.SendingReceivingTerm(
        cf.Diagram.from_speed(lambda rho: float(p) * (1 - rho), 1), RIGHT
    ),
    "direction": lambda p: cf.SendingReceivingTerm(UNIT, cf.Direction((p, 1))),
    "sidestep": lambda p: cf.SendingReceivingTerm(UNIT, cf.Shortest(p), {"right": cf.Exit()}),
    "capacity": lambda p: cf.SendingReceivingTerm(UNIT, RIGHT, {"left": cf.Exit(capacity=p / 100)}),
    "inflow": lambda p: cf.UpwindTerm((1, 0), {"left": cf.Inflow(density=p)}),
    "maximum": lambda p: cf.SendingReceivingTerm(UNIT, RIGHT, max_density=1 + p),
    "components": lambda p: cf.UpwindTerm((p, 0.2)),
    "velocity function": lambda p: cf.UpwindTerm(lambda x, y: (float(p) * y, 0)),
    "factor": lambda p: p * cf.UpwindTerm((1, 0)),
    "epsilon": lambda p: cf.NonlocalTerm(UNIT, RIGHT, cf.Bump(0.5), p),
    "radius": lambda p: cf.NonlocalTerm(UNIT, RIGHT, cf.Bump(p), 0.5),
    "congestion": lambda p: -cf.CongestionDiffusionTerm(p / 100),
    "diffusion": lambda p: -cf.NonlinearDiffusionTerm([(p, 0.1)]),
}


@pytest.mark.parametrize("name", WITH_A_PARAMETER)
def test_a_variable_is_followed(name):
    """The same steps as those of two terms with plain numbers, one after the other."""
    make, parameter, var, plain = WITH_A_PARAMETER[name], fipy.Variable(0.4), bump(EVEN), bump(EVEN)
    equation = fipy.TransientTerm() + make(parameter)
    for value in (0.4, 0.9):
        parameter.value = value
        stepped(equation, var, dt=0.005)
        stepped(fipy.TransientTerm() + make(value), plain, dt=0.005)
    np.testing.assert_allclose(var.value, plain.value, atol=1e-10)
    assert np.abs(var.value - stepped(fipy.TransientTerm() + make(0.4), bump(EVEN), 6, 0.005)).max() > 1e-6


def test_a_field_is_a_direction_and_is_followed():
    potential, var = fipy.CellVariable(mesh=EVEN, value=EVEN.x), bump(EVEN)
    equation = fipy.TransientTerm() + cf.SendingReceivingTerm(UNIT, cf.Direction(potential.grad))
    potential.value = EVEN.y
    plain = fipy.TransientTerm() + cf.SendingReceivingTerm(UNIT, cf.Direction((0, 1)))
    np.testing.assert_allclose(stepped(equation, var), stepped(plain, bump(EVEN)), atol=1e-12)


@pytest.mark.parametrize("has_old", [True, False])
def test_only_a_solved_step_moves_the_clock(has_old):
    """The door opens at t = 1, which ten steps of 0.1 miss by rounding, and then passes its capacity."""
    var = fipy.CellVariable(mesh=cf.interval(0, 4, 8), value=0.5, hasOld=has_old)
    term = cf.SendingReceivingTerm(UNIT, cf.Direction(1), {"right": cf.Exit(open=(1, None))})
    equation = fipy.TransientTerm() + term
    for _ in range(13):
        for _ in range(2 * has_old):
            var.updateOld()
        equation.justResidualVector(var, dt=0.01)
        with pytest.raises(cf.CrowdError, match="unstable"):
            equation.solve(var, dt=50)
        equation.solve(var, dt=0.1)
        term.justResidualVector(var)
        term.stable_step(var)
        var.value = var.value.copy()
    assert people(var) == pytest.approx(2 - 0.3 * 0.25)


def test_a_new_term_in_every_step_is_warned_of():
    var = bump(EVEN)
    with pytest.warns(cf.CrowdWarning, match="outside the loop"):
        for _ in range(2):
            stepped(fipy.TransientTerm() + cf.UpwindTerm((1, 0), {"right": cf.Exit(open=(1, 2))}), var, 1)


def test_rules_that_a_term_cannot_keep_are_warned_of():
    jam = fipy.CellVariable(mesh=cf.interval(0, 4, 8), value=0.9)
    with pytest.warns(cf.CrowdWarning, match="turned people away: 0.0009 of 0.002"):
        stepped(
            fipy.TransientTerm() + cf.SendingReceivingTerm(UNIT, RIGHT, {"left": cf.Inflow(rate=0.2)}), jam
        )
    hall = fipy.CellVariable(mesh=cf.load_mesh("hall", 2.0), value=0.0)
    with pytest.warns(cf.CrowdWarning, match="only simulate"):
        cf.UpwindTerm((1, 0), {"start": cf.FixedDensity(1)}).stable_step(hall)


@pytest.mark.parametrize(
    "mesh", [fipy.PeriodicGrid1D(nx=9, dx=0.1), fipy.PeriodicGrid2D(nx=6, ny=4, dx=0.2, dy=0.3)]
)
def test_fipys_periodic_grids(mesh):
    velocity = fipy.CellVariable(mesh=mesh, rank=1, value=1 + mesh.cellCenters.value**2)
    ours = fipy.TransientTerm() + cf.UpwindTerm(velocity) == cf.NonlinearDiffusionTerm(1 + mesh.x)
    stock = fipy.TransientTerm() + fipy.ExplicitUpwindConvectionTerm(velocity) == fipy.DiffusionTerm(
        1 + mesh.x
    )
    np.testing.assert_allclose(stepped(ours, bump(mesh)), stepped(stock, bump(mesh)), atol=1e-10)


def walking(**options):
    return cf.SendingReceivingTerm(UNIT, cf.Direction((1, 0)), **options)


@pytest.mark.parametrize("solver", [fipy.LinearLUSolver, fipy.LinearGMRESSolver])
@pytest.mark.parametrize("coupled", [False, True])
def test_a_solver_that_skips_a_short_step_is_warned_of(solver, coupled):
    variables = [bump(EVEN, hasOld=True) for _ in range(1 + coupled)]
    first, *others = (fipy.TransientTerm(var=var) + walking(var=var) for var in variables)
    equation = first & others[0] if coupled else first
    with pytest.warns(cf.CrowdWarning, match='criterion="initial"'):
        equation.solve(dt=1e-7, solver=solver())
    assert np.array_equal(variables[0].value, variables[0].old.value)
    equation.solve(dt=1e-7, solver=solver(criterion="initial"))
    assert not np.array_equal(variables[0].value, variables[0].old.value)
    for _ in range(3):  # the later sweeps have nothing left to do, and rightly so
        equation.sweep(dt=0.01, solver=solver())


@pytest.mark.parametrize("value", [1.5, -0.5])
def test_a_density_outside_the_diagram_is_warned_of(value):
    with pytest.warns(cf.CrowdWarning, match="below 0 or above"):
        stepped(fipy.TransientTerm() + walking(), fipy.CellVariable(mesh=EVEN, value=value))
    stepped(fipy.TransientTerm() + walking(max_density=2.0), fipy.CellVariable(mesh=EVEN, value=1.5))


def test_a_mask_is_no_name_for_a_rule():
    with pytest.raises(cf.CrowdError, match=r"takes names.*'right'"):
        stepped(fipy.TransientTerm() + walking(boundaries={EVEN.facesRight: cf.Exit()}), bump(EVEN))


def test_a_cell_variable_starts_a_crowd_as_the_error_advises():
    variable = bump(EVEN)
    with pytest.raises(cf.CrowdError, match=r"lambda x, y: variable\(\(x, y\)\)"):
        cf.Crowd(density=variable)
    crowd, model = cf.Crowd(density=lambda x, y: variable((x, y))), cf.Hughes(UNIT, cf.Direction((1, 0)))
    assert cf.Run(cf.Scenario(EVEN, model, crowd, until=1)).field() == pytest.approx(variable.value)
